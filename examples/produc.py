"""Do US states differ in how output responds to employment? Munnell's panel, 1970 to 1986."""

import panelcluster as pc

data = pc.datasets.produc()
growth = "diff(np.log(gsp)) ~ diff(np.log(emp))"

# National booms raise output and employment everywhere, and the plain slope takes the credit.
effects = {
    "no common effects": {},
    "time effects": {"time_effects": True},
    "CCE": {"cce": True},  # each state has its own exposure to the boom
}
for name, option in effects.items():
    model = pc.GroupedOLS.from_formula(growth, data, entity="state", time="year", **option)
    fit = model.fit(2, cov_type="cluster")  # which allows for serial correlation within a state
    elasticity = fit.unit_params["diff(np.log(emp))"].mean()
    print(f"{name:<18} mean elasticity {elasticity:.2f}, p-value of equal groups {fit.pvalue:.2f}")

# One split tests on eight years of growth, and the forward test on nearly all sixteen.
model = pc.GroupedOLS.from_formula(f"{growth} + TimeEffects", data, entity="state", time="year")
forward = model.fit_forward()
print(forward.summary())
