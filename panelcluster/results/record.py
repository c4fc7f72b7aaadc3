"""What one fit found, as plain data. The results class is a view of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariance import GroupCovariance
from panelcluster.inference.dependence import DependenceCheck, check_dependence
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.options import CovarianceOptions
from panelcluster.inference.wald import WaldTest


@dataclass(frozen=True)
class FitRecord:
    """One fit. Its fields are part of the saved format."""

    model_name: str
    endog_names: tuple[str, ...]
    # The samples
    all_units: pd.Index
    kept: IntArray  # positions in `all_units`, one for each row of the arrays below
    dropped: dict[int, str]
    periods: pd.Index
    train_positions: IntArray
    test_positions: IntArray
    # The units' estimates
    names: tuple[str, ...]
    tested: IntArray
    train_params: FloatArray
    test_params: FloatArray
    unit_nobs: IntArray
    n_regressors: int
    estimates: UnitEstimates | None  # the test sample itself, unless it has been removed
    # The groups
    grouping: Grouping
    given_labels: pd.Index | None  # the user's name for each group, if k-means did not run
    scale: FloatArray  # what k-means divided the train estimates by
    inertia: float
    settings: dict[str, float | int | bool]
    # The test
    options: CovarianceOptions
    to_tested: FloatArray
    working_means: FloatArray
    covariance: GroupCovariance
    test: WaldTest
    cautions: dict[str, str]  # the warnings about samples and groups, by the name of their class
    dependence: DependenceCheck | None = None  # `dependence_check`, once `frozen` has run it

    @property
    def tested_names(self) -> list[str]:
        """The names of the coefficients on which units are grouped."""
        return [self.names[column] for column in self.tested]

    def group_means(self, params: FloatArray) -> FloatArray:
        """Groups × grouped parameters, from either sample's units × coefficients."""
        return self.grouping.means(params.take(self.tested, axis=1))

    @cached_property
    def dependence_check(self) -> DependenceCheck | None:
        """None if the data allow no check. It costs as much as the test, so it runs on demand."""
        if self.dependence is not None or self.estimates is None:
            return self.dependence
        return check_dependence(self.estimates, self.grouping, self.options, self.covariance)

    def frozen(self, estimates: UnitEstimates | None) -> "FitRecord":
        """The record with its check done, and with a smaller copy of the test sample or none."""
        return replace(self, estimates=estimates, dependence=self.dependence_check)
