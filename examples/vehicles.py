"""The paper's Table 2: do car makers fall into two kinds? Needs the "vehicles" extra."""

import panelcluster as pc

results = pc.replication.vehicles()

print(results.summary())
for group, makers in results.groups.groupby(results.groups):
    print(f"Group {group}: {', '.join(makers.index)}")
