"""The model for the user's own estimator, or for estimates made elsewhere."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from panelcluster._arguments import check_jobs
from panelcluster._typing import IntArray
from panelcluster.errors import InputError
from panelcluster.estimators.custom import Estimator, estimate_custom
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.estimators.given import read_estimates
from panelcluster.models.base import GroupedModel
from panelcluster.models.samples import Samples, join_samples
from panelcluster.models.settings import FitSettings
from panelcluster.panel.inputs import as_rows
from panelcluster.panel.long import Entity
from panelcluster.panel.split import Split


class GroupedParams(GroupedModel):
    """Group the units on the parameters of any estimator.

    Parameters
    ----------
    data : Series, DataFrame, PanelData or array
        In any form that `GroupedMeans` takes. Wide data become one column, ``y``.
    estimator : callable
        It takes one unit's rows of one sample, in time order and indexed by period. It returns
        fitted statsmodels results, or ``(params, cov)``. Those support ``cluster``, and
        ``nonrobust``, which here means the estimator's own covariance. To support the other types,
        return ``(params, cov, influence)``, where `influence` is periods × parameters and its sum
        is the estimation error. A unit whose fit raises or does not converge is dropped.
    cluster_on : str or list of str, optional
        The parameters to group on and test: by default, all but ``const`` or ``Intercept``.
    entity, time : str, optional
        The label columns of long data.
    n_jobs : int, optional
        The number of processes, as in joblib: -1 uses every core.
    progress : bool, optional
        By default, long work shows a bar on a terminal.

    Examples
    --------
    >>> import numpy as np, panelcluster as pc
    >>> def log_volatility(frame):
    ...     return np.log(frame["y"].std()), 0.5 / (len(frame) - 1)
    >>> returns = np.random.default_rng(0).normal(size=(200, 30)) * np.repeat([1, 3], [20, 10])
    >>> pc.GroupedParams(returns, log_volatility).fit(2).group_sizes.tolist()
    [20, 10]
    """

    _needs_runs = True

    def __init__(
        self,
        data: Any,
        estimator: Estimator,
        cluster_on: Any = None,
        *,
        entity: Entity = None,
        time: Hashable = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        if not callable(estimator):
            raise InputError(
                f"estimator must be a function of one unit's rows, not {type(estimator).__name__}."
            )
        check_jobs(n_jobs)
        rows = as_rows(data, entity, time).on_full_calendar()
        self._rows = replace(rows, frame=rows.frame.copy())
        self.units, self.periods = rows.units, rows.periods
        self.endog_names = (getattr(estimator, "__name__", "estimator"),)
        variables = rows.frame.drop(columns=rows.label_columns)
        self._observed = np.unique(rows.period_codes[variables.notna().any(axis=1).to_numpy()])
        self._arguments = (estimator, cluster_on, n_jobs, progress)

    @staticmethod
    def from_estimates(
        train_params: Any, test_params: Any, test_cov: Any, cluster_on: Any = None
    ) -> GroupedModel:
        """Make a model from estimates on two samples that share no period.

        It offers `fit` and `fit_range`, with ``nonrobust`` (that is, `test_cov`) or ``cluster``.

        Parameters
        ----------
        train_params, test_params : DataFrame
            Units × parameters, aligned by label.
        test_cov : array
            Shaped (units, parameters, parameters), in the order of `test_params`.
        cluster_on : str or list of str, optional
            The parameters to group on and test: by default, all.
        """
        return GroupedEstimates(train_params, test_params, test_cov, cluster_on)

    def _estimate(self, positions: IntArray) -> UnitEstimates:
        return estimate_custom(self._rows, positions, *self._arguments)


class GroupedEstimates(GroupedParams):
    """Estimates made elsewhere, whose samples are fixed."""

    def __init__(self, train_params: Any, test_params: Any, test_cov: Any, cluster_on: Any) -> None:
        self.units, self._train, self._test = read_estimates(
            train_params, test_params, test_cov, cluster_on
        )
        self.periods, self._observed = pd.RangeIndex(0), np.arange(0)
        self.endog_names = ("estimates",)

    def _samples(
        self, split: Split | None, settings: FitSettings, excluded: dict[int, str] | None = None
    ) -> Samples:
        if split is not None:
            self._refuse()
        sides = (self._observed, self._train), (self._observed, self._test)
        return join_samples(*sides, self.units, settings.covariance, excluded or {})

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            "These estimates were made elsewhere, so there are no periods to divide or pool. Use "
            "fit or fit_range without split=, or give GroupedParams the data and the estimator."
        )

    fit_splits = select_groups = slope_homogeneity = _refuse
