"""How far apart must two groups' means be for the test to find them?"""

import panelcluster as pc

rates = pc.simulation.rejection_rates(
    pc.simulation.draw_panel,
    lambda panel: pc.GroupedMeans(panel).fit(2),
    {"n_units": 150, "n_periods": 50, "means": [(0, 0), (0, 0.2), (0, 0.4)]},
    reps=200,  # use thousands, with n_jobs=-1, for a figure to publish
)
print(rates)
