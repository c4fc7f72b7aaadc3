"""From the user's panels and options to a regression, with the checks on what they allow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list
from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Member, Option, Phrase, count, listing, show
from panelcluster.errors import (
    DataWarning,
    DroppedUnitsWarning,
    Finding,
    InputError,
    UndefinedTestError,
)
from panelcluster.estimators.estimates import Names, choose_tested
from panelcluster.estimators.own_lags import find_own_lags
from panelcluster.panel.calendar import check_model_calendar
from panelcluster.panel.lags import Dynamics
from panelcluster.panel.panel import Panel
from panelcluster.questions.grouped_panel.regression import (
    CollinearError,
    LeastSquares,
    PanelRegression,
    estimate,
)


@saved_as(
    "panel specification",
    "endog_name names n_grouped units periods used_periods nobs effects weighted dynamic "
    "bias_correction nonlinear_lags dropped_units dropped_reasons findings regression",
)
@dataclass(frozen=True)
class Specification:
    """A regression with its labels. All but `regression` is kept when the data are removed."""

    endog_name: str
    names: Sequence[str]  # of the regressors: those with group slopes, then the others
    n_grouped: int
    units: pd.Index
    periods: pd.Index  # consecutive, so some may have no observations
    used_periods: IntArray  # the positions of those that have
    nobs: int
    effects: Sequence[str]  # any of "unit", "time" and "group-time"
    weighted: bool
    dynamic: bool  # whether some regressor is made of the dependent variable's past
    bias_correction: bool
    nonlinear_lags: Sequence[str]  # those of such regressors that a bootstrap cannot rebuild
    dropped_units: pd.Index
    dropped_reasons: Sequence[str]
    findings: Sequence[Finding]
    regression: PanelRegression | None

    def _for_saving(self, remove_data: bool) -> "Specification":
        return replace(self, regression=None) if remove_data else self

    @property
    def has_lag_bias(self) -> bool:
        """Whether least squares has Nickell's bias: a lagged outcome beside unit effects."""
        return self.dynamic and "unit" in self.effects

    @property
    def has_paths(self) -> bool:
        """Whether each group has its own time effects."""
        return "group-time" in self.effects

    def data(self, purpose: str) -> PanelRegression:
        """The regression, or an error that says what it was needed for."""
        if self.regression is None:
            raise InputError(
                Phrase(
                    "The data were removed from these results, and they are needed for ",
                    purpose,
                    ". Fit the model again.",
                )
            )
        return self.regression

    def estimate(self, labels: IntArray) -> LeastSquares:
        """The estimates given the groups, or an error that says which group lacks what."""
        regression, n_groups = self.data("a fit"), int(labels.max()) + 1
        if self.has_paths:
            self._check_cells(regression.observed, labels)
        try:
            fit = estimate(regression, labels)
        except CollinearError as error:
            raise self.unidentified(error, labels) from None
        if fit.rank >= self.nobs:
            raise UndefinedTestError(
                f"With {count(n_groups, 'group')} the model has {fit.rank:,} parameters and "
                f"effects, and there are only {count(self.nobs, 'observation')}. Use fewer "
                f"{'groups' if n_groups > 1 else 'regressors or effects'}."
            )
        return fit

    def _check_cells(self, observed: BoolArray, labels: IntArray) -> None:
        for group in range(int(labels.max()) + 1):
            members = labels == group
            empty = self.used_periods[~observed[members].any(axis=0)[self.used_periods]]
            if len(empty):
                raise UndefinedTestError(
                    f"In the best grouping into {labels.max() + 1}, group {group + 1} has no unit "
                    f"that is observed in {listing(self.periods[empty])}, so it has no effect "
                    f"there. Its units are {listing(self.units[members])}. Use fewer groups, or "
                    "leave out the periods that few units have or the units that have few periods."
                )

    def unidentified(self, error: CollinearError, labels: IntArray) -> InputError:
        """The message for a parameter that cannot be estimated with these groups."""
        n_groups = int(labels.max()) + 1
        group, regressor = divmod(error.column, self.n_grouped or 1)
        is_grouped = error.column < n_groups * self.n_grouped
        if not is_grouped:
            regressor = error.column - (n_groups - 1) * self.n_grouped
        name, effects = show(self.names[regressor]), " and ".join(self.effects)
        where = ""
        if is_grouped and n_groups > 1:
            members = self.units[labels == group]
            where = f" in group {group + 1}, which has {count(len(members), 'unit')} "
            where += f"({listing(members)})"
        if error.in_half:
            return UndefinedTestError(
                Phrase(
                    "The correction for the lagged dependent variable fits each half of the "
                    f"periods alone, and one half has too little data for the slope on {name}"
                    f"{where}. Use {'fewer groups, or ' * (n_groups > 1)}",
                    Option("bias_correction", False),
                    ", which leaves the bias in the slopes.",
                )
            )
        if where:
            return UndefinedTestError(
                Phrase(
                    f"There is too little data to estimate the slope on {name}{where}. Use fewer "
                    "groups, or give that regressor a common slope by leaving it out of ",
                    Option("cluster_on", bare=True),
                    ".",
                )
            )
        if n_groups > 1:
            return UndefinedTestError(
                f"With the best {n_groups} groups, {name} is collinear with the groups' effects "
                "and slopes, so its own slope cannot be estimated. Use fewer groups, or leave it "
                "out."
            )
        if error.absorbed and self.effects:
            return InputError(
                f"The {effects} effects absorb {name}, so its slope cannot be estimated. Unit "
                "effects absorb what never changes within a unit, and time effects absorb what is "
                "the same for all units in a period. Leave out that regressor, or those effects."
            )
        others = f"the other regressors{f' and the {effects} effects' * bool(effects)}"
        return InputError(f"The regressor {name} is collinear with {others}. Leave it out.")


def specify(
    endog: Panel,
    exog: Panel | None,
    root_weights: Panel | None,
    cluster_on: Names,
    dynamics: Dynamics,
    *,
    entity_effects: bool,
    time_effects: bool,
    group_time_effects: bool,
    bias_correction: bool,
) -> Specification:
    """Choose the regressors and the observations, and check that one group can be estimated."""
    time_effects |= group_time_effects
    effects = ["unit"] * entity_effects
    effects += ["group-time" if group_time_effects else "time"] * time_effects
    endog = endog.require_one_variable("A regression").on_full_calendar()
    y = endog.values[:, 0]
    x = np.empty((1, 0, y.shape[1])) if exog is None else exog.on_full_calendar().values
    weights = 1.0 if root_weights is None else root_weights.on_full_calendar().values[:, 0] ** 2
    order, n_grouped = _choose_regressors(exog, cluster_on, effects)
    names = [] if exog is None else [exog.variables[j] for j in order]

    observed = ~(np.isnan(y) | np.isnan(x).any(axis=1) | np.isnan(weights))
    n_rows = observed.sum(axis=1)
    kept = n_rows > entity_effects  # a unit effect would fit a single observation exactly
    if kept.sum() < 2:
        raise InputError(
            f"Only {count(int(kept.sum()), 'unit')} of {len(kept):,} can be used, and groups need "
            f"at least two. A unit needs {'two periods' if entity_effects else 'a period'} in "
            "which it has every variable. Check the missing values and the lags."
        )
    used = np.flatnonzero(observed[kept].any(axis=0))
    span = slice(used[0], used[-1] + 1)
    findings = check_model_calendar(
        y, endog.units, endog.periods, time_effects=time_effects, lags=dynamics.reach > 0
    )

    def cut(cells: FloatArray | float) -> FloatArray:
        return np.broadcast_to(cells, y.shape)[kept, span]

    present = observed[kept, span]
    values = np.zeros((len(present), len(order) + 1, present.shape[1]))
    for position, variable in enumerate([*(x[:, j] for j in order), y]):
        values[:, position] = np.where(present, cut(variable), 0.0)

    lags: dict[int, dict[int, FloatArray | float]] = {
        j: {own.lag: own.slope if own.is_plain else cut(own.slope)}
        for j, own in find_own_lags(y, x, dynamics.reach).items()
    }
    for j, polynomial in dynamics.filters.items():
        lags[j] = _in_outcome_lags(polynomial, dynamics.outcome, present.shape[1])
    nonlinear = [
        name
        for j, name in zip(order, names, strict=True)
        if j in dynamics.lagged_outcome and j not in lags
    ]
    dynamic = bool(lags or nonlinear)
    regression = PanelRegression(
        values,
        np.where(present, cut(weights), 0.0),
        n_grouped,
        entity_effects,
        time_effects,
        group_time_effects,
        outcome_lags={position: lags[j] for position, j in enumerate(order) if j in lags},
        jackknife=dynamic and entity_effects and bias_correction,
    )
    reasons = ["one observation" if n else "no complete observation" for n in n_rows[~kept]]
    specification = Specification(
        endog_name=endog.variables[0],
        names=names,
        n_grouped=n_grouped,
        units=endog.units[kept],
        periods=endog.periods[span],
        used_periods=used - used[0],
        nobs=regression.nobs,
        effects=effects,
        weighted=root_weights is not None,
        dynamic=dynamic,
        bias_correction=bias_correction,
        nonlinear_lags=nonlinear,
        dropped_units=endog.units[~kept],
        dropped_reasons=reasons,
        findings=findings + _dropped(endog.units[~kept], entity_effects),
        regression=regression,
    )
    pooled = specification.estimate(np.zeros(len(present), dtype=np.intp))
    if pooled.ssr <= 1e-26 * np.sum(regression.weights * values[:, -1] ** 2):
        raise UndefinedTestError(
            f"One group fits {show(endog.variables[0])} exactly, so nothing is left for more "
            "groups to explain. Check that it varies, and that no regressor is a copy of it."
        )
    return specification


def _choose_regressors(
    exog: Panel | None, cluster_on: Names, effects: Sequence[str]
) -> tuple[list[int], int]:
    """The positions of the regressors, with the grouped ones first, and the number of those."""
    names = [] if exog is None else list(exog.variables)
    constants = [] if exog is None else exog.constants()
    if cluster_on is None and ("group-time" in effects or (effects and names == constants)):
        cluster_on = []
    grouped = []
    if names if cluster_on is None else as_list(cluster_on):
        grouped = choose_tested(names, cluster_on, constants).tolist()
    if not grouped and "group-time" not in effects:
        raise InputError(
            Phrase(
                "Nothing in this model differs by group. Add a regressor and name it in ",
                Option("cluster_on", bare=True),
                ", or give the model group-time effects.",
            )
        )
    # The effects take the constant's place.
    left_out = [names.index(name) for name in constants[:1]] if effects else []
    common = [j for j in range(len(names)) if j not in grouped and j not in left_out]
    return [*grouped, *common], len(grouped)


def _in_outcome_lags(
    regressor: Sequence[float], outcome: Sequence[float], n_periods: int
) -> dict[int, FloatArray | float]:
    """A regressor's coefficients on the outcome's lags, where both are lag polynomials of a series.

    In ``diff(y) ~ lag(y)``, the regressor moves with every earlier value of the outcome.
    """
    quotient = np.zeros(n_periods)
    for lag in range(1, n_periods):
        known = sum(weight * quotient[lag - k] for k, weight in enumerate(outcome[1:lag], 1))
        quotient[lag] = ((regressor[lag] if lag < len(regressor) else 0.0) - known) / outcome[0]
    return {int(lag): float(quotient[lag]) for lag in np.flatnonzero(quotient)}


def _dropped(units: pd.Index, entity_effects: bool) -> list[Finding]:
    if not len(units):
        return []
    lack = "fewer than two periods" if entity_effects else "no period"
    problem = (
        f"The fit leaves out {count(len(units), 'unit')} with {lack} in which every variable is "
        f"present: {listing(units)}."
    )
    remedy = Phrase("They are listed in ", Member("dropped"), ".")
    return [Finding(DroppedUnitsWarning, "dropped", problem, remedy, {"n_dropped": len(units)})]


def nonlinear_lag_findings(specification: Specification) -> list[Finding]:
    """A finding if the bootstrap must hold fixed a regressor that is made of the outcome's past."""
    if not specification.nonlinear_lags:
        return []
    problem = (
        f"The bootstrap cannot rebuild {listing(specification.nonlinear_lags)} from its own draws "
        "of the dependent variable, and keeps the observed values. The p-value may be too small."
    )
    remedy = "Check it against a model whose lags of the dependent variable are plain lag() terms."
    return [Finding(DataWarning, "nonlinear_lags", problem, remedy)]
