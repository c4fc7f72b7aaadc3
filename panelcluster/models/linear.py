"""The models that estimate by least squares."""

import sys
from typing import Any, Self

import numpy as np

from panelcluster._arguments import check_choice, check_flag
from panelcluster.errors import InputError
from panelcluster.estimators.ar import lagged_regressors
from panelcluster.estimators.design import Design
from panelcluster.estimators.estimates import Names, choose_tested
from panelcluster.estimators.own_lags import with_own_lags
from panelcluster.estimators.sample import Sample
from panelcluster.models.designed import DesignedModel
from panelcluster.panel.forms import Entity, FrameLike, PanelLike, Time
from panelcluster.panel.formula import formula_panels
from panelcluster.panel.inputs import as_frame, as_panel, as_regressors
from panelcluster.panel.lags import Dynamics, check_autoregression
from panelcluster.panel.long import as_long
from panelcluster.panel.panel import Panel
from panelcluster.panel.weights import Weights, read_weights, take_weights


def _on_full_calendar(endog: Panel, *others: Panel | None) -> tuple[Panel, list[Any]]:
    """`endog`, and the values of the others, with a blank for each period that they all skip."""
    arrays = [None if panel is None else panel.on_full_calendar().values for panel in others]
    return endog.on_full_calendar(), arrays


class GroupedMeans(DesignedModel):
    """Group the units on the means of one or more variables.

    Parameters
    ----------
    endog : Series, DataFrame, PanelData or array
        On an (entity, time) MultiIndex; long, with `entity` and `time`; wide, with periods down
        and units across; or shaped (T, N) or (d, T, N). A unit's period counts only if it has
        every variable.
    entity : str or list of str, optional
        The columns that identify a unit in long data.
    time : str or list of str, optional
        The column that holds the period, or several such as ``["year", "quarter"]``.
    weights : str, Series, DataFrame or array, optional
        As in `GroupedOLS`.
    time_effects : bool
        Whether to remove an effect for each period, inside each sample. The means are then
        distances from the average unit.

    Raises
    ------
    InputError
        If the data are no panel of numbers, or a weight is negative.

    Examples
    --------
    >>> import numpy as np, panelcluster as pc
    >>> noise = np.random.default_rng(0).normal(size=(100, 60))
    >>> res = pc.GroupedMeans(noise + np.repeat([0, 1], [40, 20])).fit(2)
    >>> res.group_sizes.tolist(), res.pvalue < 0.001
    ([40, 20], True)
    """

    def __init__(
        self,
        endog: PanelLike,
        *,
        entity: Entity = None,
        time: Time = None,
        weights: Weights = None,
        time_effects: bool = False,
    ) -> None:
        time_effects = check_flag("time_effects", time_effects)
        endog, weights = take_weights(endog, weights, entity)
        panel = as_panel(endog, entity, time)
        panel, (roots,) = _on_full_calendar(
            panel, read_weights(weights, endog, panel, entity, time)
        )
        data, tested = Sample.of(panel.values, None, roots), np.arange(len(panel.variables))
        self._set_labels(panel)
        self._set_design(Design(data, panel.variables, tested, time_effects=time_effects))


class GroupedOLS(DesignedModel):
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
    entity, time : str or list of str, optional
        The label columns of long data.
    weights : str, Series, DataFrame or array, optional
        The name of a column of long data, or a panel in the form of `endog`. As in statsmodels'
        WLS, they are in inverse proportion to the errors' variance. They act within each unit, and
        a group's parameter stays the plain mean of its units. A weight that is zero or missing
        leaves its observation out.
    time_effects : bool
        Whether to remove each period's effect from `endog` and the regressors, inside each sample.
        That is for shocks that move all units alike.
    cce : bool
        Whether each unit's regression also takes the period averages of `endog` and the
        regressors, with free coefficients. That is for shocks that move some units more than
        others, and it covers time effects.

    Raises
    ------
    InputError
        If `time_effects` or `cce` is on, and all units share a regressor in `cluster_on`.

    Warns
    -----
    DependenceWarning
        In any test, if shocks that the units share also move their own regressors.

    References
    ----------
    Pesaran, M. H. (2006). Estimation and inference in large heterogeneous panels with a
    multifactor error structure. Econometrica 74, 967-1012.

    Examples
    --------
    >>> import panelcluster as pc
    >>> data = pc.datasets.grunfeld().set_index(["firm", "year"]).assign(const=1.0)
    >>> model = pc.GroupedOLS(data["invest"], data[["const", "value"]], time_effects=True)
    >>> model.fit(2, cov_type="ewc").params.index.tolist()
    ['g1_value', 'g2_value']
    """

    def __init__(
        self,
        endog: PanelLike,
        exog: PanelLike,
        cluster_on: Names = None,
        *,
        entity: Entity = None,
        time: Time = None,
        weights: Weights = None,
        time_effects: bool = False,
        cce: bool = False,
    ) -> None:
        endog, weights = take_weights(endog, weights, entity)
        panel = as_panel(endog, entity, time)
        regressors = as_regressors(exog, endog, panel, entity, time)
        roots = read_weights(weights, endog, panel, entity, time)
        self._set_regression(
            panel, regressors, cluster_on, roots, time_effects=time_effects, cce=cce
        )

    def _set_regression(
        self,
        endog: Panel,
        exog: Panel,
        cluster_on: Names,
        root_weights: Panel | None = None,
        dynamics: Dynamics | None = None,
        **flags: bool,
    ) -> None:
        flags = {name: check_flag(name, value) for name, value in flags.items()}
        tested = choose_tested(exog.variables, cluster_on, exog.constants())
        endog = endog.require_one_variable("A regression")
        endog, (regressors, roots) = _on_full_calendar(endog, exog, root_weights)
        dynamics = with_own_lags(dynamics or Dynamics(), endog.values[:, 0], regressors)
        if not (dynamics.reach and dynamics.filters):
            flags["bias_correction"] = False
        data = Sample.of(endog.values, regressors, roots)
        self._set_labels(endog)
        self._set_design(Design(data, exog.variables, tested, dynamics, **flags))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: FrameLike,
        cluster_on: Names = None,
        *,
        entity: Entity = None,
        time: Time = None,
        weights: Weights = None,
        time_effects: bool = False,
        cce: bool = False,
        bias_correction: bool = True,
    ) -> Self:
        """Make the model from a formula such as ``"y ~ x1 + np.log(x2)"``, which adds a constant.

        Parameters
        ----------
        formula : str
            ``lag(x, n)`` and ``diff(x, n)`` go back n periods, by default one, inside a unit and a
            sample. ``TimeEffects`` is `time_effects`, and ``EntityEffects`` is the constant. Any
            other term must come from its own row: ``scale(x)`` and ``x.shift()`` are refused,
            because they would mix the two samples.
        data : DataFrame or PanelData
            Long: a row for each unit and period.
        cluster_on, entity, time, weights, time_effects, cce
            As in `GroupedOLS`.
        bias_correction : bool
            Whether to remove the first-order bias that lags of the dependent variable bring.

        Returns
        -------
        GroupedOLS

        Examples
        --------
        >>> import panelcluster as pc
        >>> model = pc.GroupedOLS.from_formula(
        ...     "invest ~ value + lag(capital) + TimeEffects",
        ...     pc.datasets.grunfeld(),
        ...     entity="firm",
        ...     time="year",
        ... )
        >>> model.fit(2, cov_type="ewc").group_params.columns.tolist()
        ['value', 'lag(capital)']
        """
        frame = as_frame(data)
        if frame is None or not isinstance(formula, str):
            raise InputError('from_formula takes a formula such as "y ~ x", then a long DataFrame.')
        caller = sys._getframe(1)
        context = {**caller.f_globals, **caller.f_locals}
        rows, reserved = as_long(frame, entity, time), weights if isinstance(weights, str) else None
        parts = formula_panels(formula, rows, context, reserved)
        weights = take_weights(frame, weights, entity)[1]
        model = cls.__new__(cls)
        model._set_regression(
            parts.endog,
            parts.exog,
            cluster_on,
            read_weights(weights, frame, parts.endog, entity, time),
            parts.dynamics,
            time_effects=check_flag("time_effects", time_effects) or parts.time_effects,
            cce=cce,
            bias_correction=bias_correction,
        )
        return model


class GroupedAR(DesignedModel):
    """Group the units on their autoregressive coefficients, named ``L1``, ``L2`` and so on.

    Each unit has its own constant. Lags never cross a gap or the boundary between the samples.

    Parameters
    ----------
    endog : Series, DataFrame, PanelData or array
        One variable, in any form that `GroupedMeans` takes.
    lags : int
        The order of the autoregression: at most 366, and under half the number of periods.
    bias_correction : bool
        Whether to remove OLS's first-order bias. Without it, units with shorter histories look
        less persistent, and the test rejects too often.
    entity, time : str or list of str, optional
        The label columns of long data.
    trend : {"c", "ct"}
        With ``"ct"`` each unit also has its own linear trend, which is 1 in the first period.
    weights, time_effects, cce
        As in `GroupedOLS`.

    Raises
    ------
    InputError
        If `lags` is past its limits, or few units are observed in consecutive periods.

    Warns
    -----
    DataWarning
        In a fit, if the units' roots are so near 1 that the bias correction does not apply.

    References
    ----------
    Shaman, P. and Stine, R. A. (1988). The bias of autoregressive coefficient estimators. Journal
    of the American Statistical Association 83, 842-848.

    Examples
    --------
    >>> import numpy as np, panelcluster as pc
    >>> noise = np.random.default_rng(0).normal(size=(100, 60))
    >>> res = pc.GroupedAR(noise + np.arange(100)[:, None], trend="ct").fit(2)
    >>> res.unit_params.columns.tolist(), res.group_params.columns.tolist()
    (['const', 'L1', 'trend'], ['L1'])
    """

    def __init__(
        self,
        endog: PanelLike,
        lags: int = 1,
        bias_correction: bool = True,
        *,
        entity: Entity = None,
        time: Time = None,
        trend: str = "c",
        weights: Weights = None,
        time_effects: bool = False,
        cce: bool = False,
    ) -> None:
        check_choice("trend", trend, ("c", "ct"))
        flags = {"bias_correction": bias_correction, "time_effects": time_effects, "cce": cce}
        flags = {name: check_flag(name, value) for name, value in flags.items()}
        endog, weights = take_weights(endog, weights, entity)
        panel = as_panel(endog, entity, time).require_one_variable("GroupedAR")
        panel, (roots,) = _on_full_calendar(
            panel, read_weights(weights, endog, panel, entity, time)
        )
        lags, trending = check_autoregression(lags, panel.values[:, 0]), trend == "ct"
        data = Sample.of(panel.values, lagged_regressors(panel.values[:, 0], lags, trending), roots)
        names = ("const", *(f"L{lag}" for lag in range(1, lags + 1)), *["trend"] * trending)
        tested, dynamics = np.arange(1, lags + 1), Dynamics.autoregression(lags)
        self._set_labels(panel)
        self._set_design(Design(data, names, tested, dynamics, trend=trending, **flags))
        self._observed = np.flatnonzero(Sample.of(panel.values, None).observed())
