"""The model for the user's own estimator, or for estimates made elsewhere."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from panelcluster._arguments import check_jobs
from panelcluster._typing import IntArray
from panelcluster._wording import Call, Option, Phrase
from panelcluster.diagnostics.estimator import unchecked_dependence
from panelcluster.diagnostics.false_values import false_values, variables_of_rows
from panelcluster.errors import Finding, InputError
from panelcluster.estimators.custom import Estimator, estimate_custom
from panelcluster.estimators.estimates import Names, UnitEstimates
from panelcluster.estimators.given import read_estimates
from panelcluster.inference.covariances import Covariance
from panelcluster.models.base import GroupedModel
from panelcluster.panel.consecutive import few_consecutive_rows
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.inputs import as_rows
from panelcluster.panel.long import LongData
from panelcluster.panel.split import Split
from panelcluster.questions.split_test.samples import Samples, join_samples
from panelcluster.questions.split_test.settings import FitSettings


class GroupedParams(GroupedModel):
    """Group the units on the parameters of any estimator.

    Parameters
    ----------
    data : Series, DataFrame, PanelData or array
        In any form that `GroupedMeans` takes. Wide data become one column, ``y``.
    estimator : callable
        It takes one unit's rows of one sample, in time order and indexed by period. It returns
        fitted results, or ``(params, cov)``, or ``(params, cov, influence)``, where `influence` is
        periods × parameters and its sum is the estimation error. ``nonrobust`` here means the
        estimator's own covariance. statsmodels' OLS, WLS, GLM, Logit, Probit and Poisson, and
        linearmodels' IV results, support every other type too. Any other results, and ``(params,
        cov)``, support only ``cluster`` besides. A unit whose fit raises or does not converge is
        dropped.
    cluster_on : str or list of str, optional
        The parameters to group on and test: by default, all but ``const`` or ``Intercept``.
    entity, time : str, optional
        The label columns of long data.
    n_jobs : int, optional
        The number of processes, as in joblib: -1 uses every core.
    progress : bool, optional
        By default, long work shows a bar on a terminal.

    Raises
    ------
    InputError
        In a fit, if the estimator fails for every unit or returns none of these forms.

    Warns
    -----
    DependenceWarning
        In a fit, if there are no influence terms to check the units' independence with.

    Examples
    --------
    >>> import numpy as np, panelcluster as pc, statsmodels.api as sm
    >>> def poisson(frame):
    ...     return sm.Poisson(frame["y"], np.ones(len(frame))).fit(disp=False)
    >>> counts = np.random.default_rng(0).poisson(np.repeat([2, 5], [20, 10]), size=(100, 30))
    >>> pc.GroupedParams(counts, poisson).fit(2).group_sizes.tolist()
    [20, 10]
    """

    _needs_runs = True
    _rows: LongData

    def __init__(
        self,
        data: PanelLike,
        estimator: Estimator,
        cluster_on: Names = None,
        *,
        entity: Entity = None,
        time: Time = None,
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
        train_params: PanelLike,
        test_params: PanelLike,
        test_cov: ArrayLike,
        cluster_on: Names = None,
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

        Returns
        -------
        GroupedParams
        """
        return GroupedEstimates(train_params, test_params, test_cov, cluster_on)

    def _estimate(self, positions: IntArray) -> UnitEstimates:
        return estimate_custom(self._rows, positions, *self._arguments)

    def _data_findings(self) -> list[Finding]:
        if not len(self.periods):  # The estimates were made elsewhere, so there are no data.
            return []
        return false_values(variables_of_rows(self._rows), self.units, self.periods)

    def _sample_findings(self, estimates: UnitEstimates, covariance: Covariance) -> list[Finding]:
        if covariance.allows_serial and "maxlags" in covariance.keys:
            return few_consecutive_rows(self._rows.unit_codes, self._rows.period_codes)
        return unchecked_dependence(estimates, has_periods=len(self.periods) > 0)


class GroupedEstimates(GroupedParams):
    """Estimates made elsewhere, whose samples are fixed."""

    def __init__(
        self,
        train_params: PanelLike,
        test_params: PanelLike,
        test_cov: ArrayLike,
        cluster_on: Names,
    ) -> None:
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
            Phrase(
                "These estimates were made elsewhere, so there are no periods to divide or pool. "
                "Use ",
                Call("fit"),
                " or ",
                Call("fit_range"),
                " without ",
                Option("split"),
                ", or give GroupedParams the data and the estimator.",
            )
        )

    fit_splits = select_groups = slope_homogeneity = _refuse
