"""The models that estimate by least squares."""

import sys
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from panelcluster._arguments import check_flag, check_integer
from panelcluster._typing import IntArray
from panelcluster.errors import InputError
from panelcluster.estimators.ar import estimate_ar
from panelcluster.estimators.estimates import UnitEstimates, choose_tested
from panelcluster.estimators.means import estimate_means
from panelcluster.estimators.ols import estimate_ols
from panelcluster.estimators.sample import Sample
from panelcluster.models.base import GroupedModel
from panelcluster.panel.formula import formula_panels
from panelcluster.panel.inputs import as_frame, as_panel, as_regressors
from panelcluster.panel.long import Entity, as_long
from panelcluster.panel.panel import Panel


class _PanelModel(GroupedModel):
    def _set_data(self, endog: Panel, exog: Panel | None = None) -> None:
        endog, exog = endog.on_full_calendar(), None if exog is None else exog.on_full_calendar()
        self.units, self.periods, self.endog_names = endog.units, endog.periods, endog.variables
        self._data = Sample.of(endog.values, None if exog is None else exog.values)
        self._observed = np.flatnonzero(self._data.observed())


class GroupedMeans(_PanelModel):
    """Group the units on the means of one or more variables.

    Parameters
    ----------
    endog : Series, DataFrame, PanelData or array
        On an (entity, time) MultiIndex; long, with `entity` and `time`; wide, with periods down
        and units across; or shaped (T, N) or (d, T, N). A unit's period counts only if it has
        every variable.
    entity : str or list of str, optional
        The columns that identify a unit in long data.
    time : str, optional
        The column that holds the period.

    Examples
    --------
    >>> import numpy as np, panelcluster as pc
    >>> noise = np.random.default_rng(0).normal(size=(100, 60))
    >>> res = pc.GroupedMeans(noise + np.repeat([0, 1], [40, 20])).fit(2)
    >>> res.group_sizes.tolist(), res.pvalue < 0.001
    ([40, 20], True)
    """

    def __init__(self, endog: Any, *, entity: Entity = None, time: Hashable = None) -> None:
        self._set_data(as_panel(endog, entity, time))

    def _estimate(self, positions: IntArray) -> UnitEstimates:
        return estimate_means(self._data.at(positions), self.endog_names)


class GroupedOLS(_PanelModel):
    """Group the units on their regression coefficients.

    Parameters
    ----------
    endog : Series, DataFrame, PanelData or array
        One variable, in any form that `GroupedMeans` takes.
    exog : Series, DataFrame, PanelData or array
        A panel too, or a frame indexed by time alone that all units share. It is aligned with
        `endog` by label. No constant is added.
    cluster_on : str or list of str, optional
        The coefficients to group on and test: by default, all but the constant. The others stay
        free for each unit.
    entity, time : str, optional
        The label columns of long data.
    """

    def __init__(
        self,
        endog: Any,
        exog: Any,
        cluster_on: Any = None,
        *,
        entity: Entity = None,
        time: Hashable = None,
    ) -> None:
        panel = as_panel(endog, entity, time)
        self._set_regression(panel, as_regressors(exog, endog, panel, entity, time), cluster_on)

    def _set_regression(self, endog: Panel, exog: Panel, cluster_on: Any) -> None:
        self._set_data(endog.require_one_variable("A regression"), exog)
        self._names = exog.variables
        self._tested = choose_tested(exog.variables, cluster_on, exog.constants())

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        cluster_on: Any = None,
        *,
        entity: Entity = None,
        time: Hashable = None,
    ) -> Self:
        """Make the model from a formula such as ``"y ~ x1 + np.log(x2)"``, which adds a constant.

        `data` is long. Each term must come from its own row: ``scale(x)`` and ``x.shift()`` are
        refused, because they would mix the two samples.

        Examples
        --------
        >>> import panelcluster as pc
        >>> from statsmodels.datasets import grunfeld
        >>> data = grunfeld.load_pandas().data
        >>> model = pc.GroupedOLS.from_formula(
        ...     "invest ~ value + capital", data, entity="firm", time="year"
        ... )
        >>> model.fit(2, split=pc.Split.at(1945), cov_type="ewc").params.index.tolist()
        ['g1_value', 'g1_capital', 'g2_value', 'g2_capital']
        """
        frame = as_frame(data)
        if frame is None or not isinstance(formula, str):
            raise InputError('from_formula takes a formula such as "y ~ x", then a long DataFrame.')
        caller = sys._getframe(1)
        context = {**caller.f_globals, **caller.f_locals}
        model = cls.__new__(cls)
        panels = formula_panels(formula, as_long(frame, entity, time), context)
        model._set_regression(*panels, cluster_on)
        return model

    def _estimate(self, positions: IntArray) -> UnitEstimates:
        return estimate_ols(self._data.at(positions), self._names, self._tested)


class GroupedAR(_PanelModel):
    """Group the units on their autoregressive coefficients, named ``L1``, ``L2`` and so on.

    Each unit has its own constant. Lags never cross a gap or the boundary between the samples.

    Parameters
    ----------
    endog : Series, DataFrame, PanelData or array
        One variable, in any form that `GroupedMeans` takes.
    lags : int
        The order of the autoregression.
    bias_correction : bool
        Whether to remove OLS's first-order bias. Without it, units with shorter histories look
        less persistent, and the test rejects too often.
    entity, time : str, optional
        The label columns of long data.
    """

    _needs_runs = True

    def __init__(
        self,
        endog: Any,
        lags: int = 1,
        bias_correction: bool = True,
        *,
        entity: Entity = None,
        time: Hashable = None,
    ) -> None:
        self._lags = check_integer("lags", lags, 1)
        self._bias_correction = check_flag("bias_correction", bias_correction)
        self._set_data(as_panel(endog, entity, time).require_one_variable("GroupedAR"))

    def _estimate(self, positions: IntArray) -> UnitEstimates:
        return estimate_ar(self._data.endog[:, 0], positions, self._lags, self._bias_correction)

    def _estimate_for_homogeneity(self) -> UnitEstimates:
        # Swamy's and Pesaran and Yamagata's statistics are defined on plain OLS.
        return estimate_ar(
            self._data.endog[:, 0], self._observed, self._lags, bias_correction=False
        )
