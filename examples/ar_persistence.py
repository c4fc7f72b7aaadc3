"""Are some series more persistent than others?"""

import panelcluster as pc

panel = pc.simulation.draw_panel(0, n_units=200, n_periods=200, ar=[[0.3], [0.7]])

# A gap keeps the end of the train sample from reaching into the test sample.
choice = pc.GroupedAR(panel, lags=1).select_groups(range(1, 6), split=pc.Split.halves(gap=5))

print(choice.summary())
print(choice.results.group_params)
