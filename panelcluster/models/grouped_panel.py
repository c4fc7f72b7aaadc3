"""The model for short panels, which estimates the groups and their coefficients together."""

import sys
from collections.abc import Iterable
from typing import Self

from panelcluster._arguments import check_flag
from panelcluster._wording import count
from panelcluster.errors import InputError
from panelcluster.estimators.estimates import Names
from panelcluster.panel.forms import Entity, FrameLike, PanelLike, Time
from panelcluster.panel.formula import formula_panels
from panelcluster.panel.inputs import as_frame, as_panel, as_regressors
from panelcluster.panel.lags import Dynamics
from panelcluster.panel.long import as_long
from panelcluster.panel.weights import Weights, read_weights, take_weights
from panelcluster.questions.grouped_panel import method
from panelcluster.questions.grouped_panel.results import GroupedPanelResults, PanelSelection
from panelcluster.questions.grouped_panel.specification import specify


class GroupedPanelOLS:
    """A panel regression whose units fall into unknown groups, for panels with few periods.

    The model is y_it = x_it'β_g(i) + w_it'θ + unit effect + time or group-time effect + e_it. Least
    squares chooses each unit's group g(i) together with the coefficients, on all the periods.

    Parameters
    ----------
    endog : Series, DataFrame, PanelData or array
        One variable, in any form that `GroupedMeans` takes. The panel need not be balanced.
    exog : Series, DataFrame, PanelData or array, optional
        The regressors, as in `GroupedOLS`. No constant is added, and any effects replace one.
    cluster_on : str or list of str, optional
        The regressors whose slopes differ by group. The others have common slopes. The default is
        all but the constant, or none if the model has group-time effects.
    entity, time : str or list of str, optional
        The label columns of long data.
    weights : str, Series, DataFrame or array, optional
        For weighted least squares: the name of a column of long data, or a panel in the form of
        `endog`. A weight that is zero or missing leaves its observation out.
    entity_effects : bool
        Whether each unit has its own level.
    time_effects : bool
        Whether each period has an effect that all units share.
    group_time_effects : bool
        Whether each group has its own effect in each period. These cover common time effects.
    bias_correction : bool
        Whether to correct the slopes by the half-panel jackknife, if the model has both unit
        effects and a lag of the dependent variable. A lag that was made by hand is recognised.

    Raises
    ------
    InputError
        If the effects absorb a regressor, the regressors are collinear, or nothing in the model
        differs by group.

    References
    ----------
    Bonhomme, S. and Manresa, E. (2015). Grouped patterns of heterogeneity in panel data.
    Econometrica 83, 1147-1184.

    Lin, C.-C. and Ng, S. (2012). Estimation of panel data models with parameter heterogeneity when
    group membership is unknown. Journal of Econometric Methods 1, 42-55.

    Dhaene, G. and Jochmans, K. (2015). Split-panel jackknife estimation of fixed-effect models.
    Review of Economic Studies 82, 991-1030.

    Examples
    --------
    >>> import numpy as np, panelcluster as pc
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 10, 60))  # 10 periods, 60 units
    >>> y = x * np.repeat([1, 4], [40, 20]) + noise
    >>> res = pc.GroupedPanelOLS(y, x, entity_effects=True).fit(2)
    >>> res.group_sizes.tolist(), res.params.round().tolist()
    ([40, 20], [1.0, 4.0])
    """

    def __init__(
        self,
        endog: PanelLike,
        exog: PanelLike | None = None,
        cluster_on: Names = None,
        *,
        entity: Entity = None,
        time: Time = None,
        weights: Weights = None,
        entity_effects: bool = False,
        time_effects: bool = False,
        group_time_effects: bool = False,
        bias_correction: bool = True,
    ) -> None:
        endog, weights = take_weights(endog, weights, entity)
        panel = as_panel(endog, entity, time)
        self._specification = specify(
            panel,
            None if exog is None else as_regressors(exog, endog, panel, entity, time),
            read_weights(weights, endog, panel, entity, time),
            cluster_on,
            Dynamics(),
            entity_effects=check_flag("entity_effects", entity_effects),
            time_effects=check_flag("time_effects", time_effects),
            group_time_effects=check_flag("group_time_effects", group_time_effects),
            bias_correction=check_flag("bias_correction", bias_correction),
        )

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
        bias_correction: bool = True,
    ) -> Self:
        """Make the model from a formula such as ``"y ~ lag(y) + x + GroupTimeEffects"``.

        Parameters
        ----------
        formula : str
            The terms ``EntityEffects``, ``TimeEffects`` and ``GroupTimeEffects`` add effects. A
            formula with none of them gets a constant. ``lag(x, n)`` and ``diff(x, n)`` go back n
            periods within a unit, by default one.
        data : DataFrame or PanelData
            Long data, with a row for each unit and period.
        cluster_on, entity, time, weights, bias_correction
            As in `GroupedPanelOLS`.

        Returns
        -------
        GroupedPanelOLS
        """
        frame = as_frame(data)
        if frame is None or not isinstance(formula, str):
            raise InputError('from_formula takes a formula such as "y ~ x", then a long DataFrame.')
        caller = sys._getframe(1)
        context = {**caller.f_globals, **caller.f_locals}
        rows, reserved = as_long(frame, entity, time), weights if isinstance(weights, str) else None
        parts = formula_panels(formula, rows, context, reserved, pooled=True)
        weights = take_weights(frame, weights, entity)[1]
        model = cls.__new__(cls)
        model._specification = specify(
            parts.endog,
            parts.exog,
            read_weights(weights, frame, parts.endog, entity, time),
            cluster_on,
            parts.dynamics,
            entity_effects=bool(parts.effects & {"EntityEffects", "FixedEffects"}),
            time_effects=parts.time_effects,
            group_time_effects="GroupTimeEffects" in parts.effects,
            bias_correction=check_flag("bias_correction", bias_correction),
        )
        return model

    def __repr__(self) -> str:
        model = self._specification
        on = f" on {', '.join(model.names[:8])}{', ...' * (len(model.names) > 8)}"
        parts = [
            f"{model.endog_name}{on * bool(model.names)}",
            count(len(model.units), "unit"),
            count(len(model.used_periods), "period"),
            f"{' and '.join(model.effects) or 'no'} effects",
        ]
        return f"<GroupedPanelOLS: {'; '.join(parts)}>"

    def fit(
        self, n_groups: int = 2, seed: int = 0, *, n_init: int | None = None
    ) -> GroupedPanelResults:
        """Find the groups and the coefficients that minimize the sum of squared residuals.

        Parameters
        ----------
        n_groups : int
            One group gives the ordinary panel regression.
        seed : int
            For the random starts. The result does not depend on the number of threads.
        n_init : int, optional
            The number of starts. By default there are 20. A panel of up to 20,000 observations
            gets more, up to 100, until four of them agree on the best solution.

        Returns
        -------
        GroupedPanelResults

        Raises
        ------
        InputError
            If there are more groups than units.
        UndefinedTestError
            If a group has too little data for its slopes, or has no unit in some period for which
            it needs an effect.

        Warns
        -----
        DataWarning
            If only one start found the best solution.
        SmallGroupWarning
            If a group has too few units for clustered standard errors.
        """
        return method.fit(self, self._specification, n_groups, n_init, seed)

    def select_groups(
        self,
        n_groups: Iterable[int] = method.DEFAULT_CANDIDATES,
        *,
        reps: int = 999,
        seed: int = 0,
        n_init: int | None = None,
        progress: bool | None = None,
    ) -> PanelSelection:
        """Choose the number of groups, by testing each candidate against the next.

        The choice is the first candidate that the test of `test_groups` does not reject at the 5%
        level. One more group may gain little where several more gain much, so the choice must also
        stand against the largest candidate, at the 1% level. The table shows BIC beside the tests.

        Parameters
        ----------
        n_groups : iterable of int
            The candidates: by default 1 to 8.
        reps : int
            The number of draws in each test.
        seed, n_init
            As in `fit`.
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        PanelSelection
            It has `n_groups`, `table`, `results`, `summary()`, `plot()` and `save`.

        References
        ----------
        Our own extension.
        """
        specification = self._specification
        return method.select_groups(self, specification, n_groups, reps, n_init, seed, progress)
