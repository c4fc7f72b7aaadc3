"""The default options, which the command's help shows without loading a numerical library."""

from typing import NamedTuple


class FitOptions(NamedTuple):
    """All that `fit` takes, but for the groups and the split."""

    cov_type: str = "nonrobust"
    cov_kwds: None = None
    small_sample: bool = True
    min_share: float = 0.0
    standardize: bool = False
    robust: bool = False
    n_init: int = 100
    seed: int = 0


FIT, FIT_GROUPS = FitOptions(), 2
STUDY, STUDY_GROUPS = FitOptions(cov_type="bootstrap", n_init=1000), 8

# The significance level at which summaries, plots and reports state their conclusions.
LEVEL = 0.05
