"""A panel of two periods: group on the first, and test on the second."""

import numpy as np

import panelcluster as pc

rng = np.random.default_rng(0)
noise = rng.normal(size=(2, 400))
skill = np.repeat([0.0, 1.5], 200)

# One test period gives a unit no variance of its own, so the spread within each group serves.
for name, scores in {"luck alone": noise, "skill and luck": skill + noise}.items():
    results = pc.GroupedMeans(scores).fit(2, cov_type="cluster")
    train_gap, test_gap = (
        np.ptp(means) for means in (results.train_group_params, results.group_params)
    )
    print(f"{name}: gap {train_gap:.2f}, then {test_gap:.2f}; p-value {results.pvalue:.3g}")
