"""Generators of panels, in the form that the models take."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from panelcluster._arguments import check_choice, check_integer
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count, listing
from panelcluster.errors import InputError
from panelcluster.panel.forms import to_pandas
from panelcluster.panel.limits import limits
from panelcluster.simulation import processes

# The largest persistence that is allowed. It already needs a burn-in of 69,000 periods.
_MAX_DECAY = 0.9999


def draw_panel(
    rng: np.random.Generator | int,
    *,
    n_units: int,
    n_periods: int,
    n_vars: int = 1,
    means: ArrayLike = 0.0,
    scales: ArrayLike = 1.0,
    shares: ArrayLike | None = None,
    errors: str = "normal",
    df: float = 5.0,
    garch: tuple[float, float] | None = None,
    common_shock: float = 0.0,
    mean_loading: float = 0.0,
    ar: ArrayLike = (),
    ma: ArrayLike = (),
    missing: float = 0.0,
    short_histories: tuple[float, float] | None = None,
) -> FloatArray:
    """Draw a panel: each unit's mean, plus errors. All the options combine.

    The errors start as independent noise with variance 1. GARCH, the common shock, the ARMA filter
    and the scale are applied in that order. The series are stationary from the first period.

    Parameters
    ----------
    rng : numpy.random.Generator or int
        The source of randomness, or a seed.
    n_units, n_periods, n_vars : int
        N, T and d. The d variables are drawn independently.
    means, scales : float or sequence
        One number for all units, one for each group, or a row of `n_vars` numbers for each group.
        `scales` multiplies the errors.
    shares : sequence of float, optional
        Each group's share of the units; equal by default. The first units form the first group.
        Sizes are rounded by largest remainder, so a tiny share may get no unit.
    errors : {"normal", "mix", "t"}
        The noise. With "mix" each unit draws from one of N(0, 1), Exp(2), Unif(−3, 3), χ²(4) and
        t(5), chosen at random, as in the paper. "t" is Student's t with `df` degrees of freedom.
    df : float
        More than 2. Only ``errors="t"`` uses it.
    garch : (float, float), optional
        GARCH(1, 1): the coefficients on the last squared error and on the last variance.
    common_shock, mean_loading : float
        The standard deviation and the mean of the units' normal loadings on one shock that they
        share. The shock is drawn like a unit's noise, GARCH included.
    ar, ma : float or sequence
        The coefficients on lags 1, 2, ..., for all units, or a row of them for each group:
        ``ar=(0.5, 0.2)`` is an AR(2), and ``ar=[[0.5], [0.2]]`` is two groups of AR(1).
    missing : float
        The chance that a unit lacks a period.
    short_histories : (float, float), optional
        A share of the units, chosen at random, and the share of the periods that they keep. They
        keep the middle ones, so that they are in both halves of the sample.

    Returns
    -------
    ndarray
        (T, N), or (d, T, N) for several variables, with NaN where a value is missing.

    Examples
    --------
    >>> from panelcluster.simulation import draw_panel
    >>> panel = draw_panel(0, n_units=4, n_periods=5000, means=(1, 3), errors="t", ma=0.5)
    >>> panel.mean(axis=0).round()
    array([1., 1., 3., 3.])
    """
    rng = check_rng(rng)
    n_units = check_integer("n_units", n_units, 1)
    n_periods = check_integer("n_periods", n_periods, 1)
    n_vars = check_integer("n_vars", n_vars, 1)
    check_size(n_vars, n_periods, n_units)
    mean_rows = group_values("means", means, n_vars)
    scale_rows = group_values("scales", scales, n_vars)
    ar_rows, ma_rows = coefficient_rows("ar", ar), coefficient_rows("ma", ma)
    sizes = group_sizes(n_units, shares, means=mean_rows, scales=scale_rows, ar=ar_rows, ma=ma_rows)
    check_choice("errors", errors, processes.DISTRIBUTIONS)
    if errors == "t" and check_number("df", df) <= 2:
        raise InputError(f"df must be above 2 for the errors to have a variance, and it is {df!r}.")
    spread = check_number("common_shock", common_shock, 0)
    has_shock = check_number("mean_loading", mean_loading) != 0 or spread != 0
    reaction, memory = (0.0, 0.0) if garch is None else _pair_of_shares("garch", garch)

    n_unused = _burn_in(ar_rows, ma_rows, reaction + memory)
    check_size(n_vars, n_unused + n_periods, n_units)
    shape = (n_vars, n_unused + n_periods, n_units + has_shock)
    values = processes.white_noise(rng, shape, errors, df)
    if reaction:
        values = processes.with_garch(values, reaction, memory)
    if has_shock:
        loadings = rng.normal(mean_loading, spread, (n_vars, 1, n_units))
        values = values[:, :, :-1] + loadings * values[:, :, -1:]
    if ar_rows.size or ma_rows.size:
        _filter_groups(values, ar_rows, ma_rows, sizes)
    values = np.ascontiguousarray(values[:, n_unused:])
    if (scale_rows != 1).any():
        values *= by_unit(scale_rows, sizes)[:, None]
    if mean_rows.any():
        values += by_unit(mean_rows, sizes)[:, None]
    _remove_values(rng, values, missing, short_histories)
    return values[0] if n_vars == 1 else values


def draw_factor_panel(
    rng: np.random.Generator | int,
    *,
    n_units: int,
    n_periods: int,
    betas: ArrayLike = 1.0,
    factors: pd.DataFrame | ArrayLike | None = None,
    shares: ArrayLike | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Draw a factor model: a panel from `draw_panel`, plus betas times factors that all share.

    Parameters
    ----------
    rng : numpy.random.Generator or int
        The source of randomness, or a seed.
    n_units, n_periods : int
        N and T.
    betas : float or sequence
        One beta for each factor, for all units, or a row of them for each group.
    factors : DataFrame, Series or array, optional
        (T, k) values to use in every draw. By default they are drawn as independent N(0, 1).
    shares : sequence of float, optional
        Each group's share of the units; equal by default.
    **options
        Any other option of `draw_panel` but `n_vars`. Its `means` are the intercepts.

    Returns
    -------
    endog, exog : DataFrame
        The units' series, and ``const`` with the factors, so that ``pc.GroupedOLS(endog, exog)``
        is the true model. Factors given as a DataFrame keep their dates and names.

    Examples
    --------
    >>> from panelcluster.simulation import draw_factor_panel
    >>> endog, exog = draw_factor_panel(0, n_units=50, n_periods=80, betas=[[1, 0], [1, 0.5]])
    >>> endog.shape, list(exog)
    ((80, 50), ['const', 'f1', 'f2'])
    """
    rng = check_rng(rng)
    if options.get("n_vars", 1) != 1:
        raise InputError("A factor panel has one variable. Leave out n_vars.")
    beta_rows = coefficient_rows("betas", betas)
    panel = draw_panel(rng, n_units=n_units, n_periods=n_periods, shares=shares, **options)
    sizes = group_sizes(
        n_units,
        shares,
        betas=beta_rows,
        **{key: group_values(key, options[key], 1) for key in options.keys() & {"means", "scales"}},
        **{key: coefficient_rows(key, options[key]) for key in options.keys() & {"ar", "ma"}},
    )
    shape = (n_periods, beta_rows.shape[1])
    factors = to_pandas(factors)
    if isinstance(factors, pd.Series):
        factors = factors.to_frame("f1" if factors.name is None else factors.name)
    values = rng.standard_normal(shape) if factors is None else check_array("factors", factors, 2)
    if values.ndim == 1:
        values = values[:, None]
    if values.shape != shape:
        raise InputError(
            f"factors has the shape {values.shape}, and n_periods and betas call for {shape}. "
            "Give one row for each period and one column for each beta, without a constant."
        )
    panel += values @ by_unit(beta_rows, sizes)
    if isinstance(factors, pd.DataFrame):
        periods, names = factors.index, list(factors.columns)
        if "const" in names:
            raise InputError("factors has a column 'const'. Drop it: means gives the intercepts.")
    else:
        periods, names = pd.RangeIndex(n_periods), [f"f{j + 1}" for j in range(shape[1])]
    exog = np.column_stack([np.ones(n_periods), values])
    return pd.DataFrame(panel, periods, copy=False), pd.DataFrame(exog, periods, ["const", *names])


def _pair_of_shares(name: str, value: ArrayLike) -> tuple[float, float]:
    pair = check_array(name, value, 1)
    if pair.shape != (2,) or pair.min() < 0 or pair.max() > 1:
        raise InputError(f"{name} must be a pair of numbers from 0 to 1, and it is {value!r}.")
    return float(pair[0]), float(pair[1])


def _burn_in(ar_rows: FloatArray, ma_rows: FloatArray, garch_sum: float) -> int:
    """The periods to throw away, so that the first one kept is like any other."""
    if garch_sum >= 1:
        raise InputError(
            f"The garch coefficients add up to {garch_sum:g}. "
            "They must add up to less than 1 for the errors to have a variance."
        )
    decays = [processes.persistence(row) for row in ar_rows]
    # The margin is for a unit root that rounding has moved inside the circle.
    if max(decays) > 1 - 1e-9:
        raise InputError(
            f"The ar coefficients {listing(ar_rows[np.argmax(decays)].tolist())} are not "
            "stationary. A flat sequence holds lags; for groups, give rows, as in [[0.5], [0.7]]."
        )
    decay = max(garch_sum, *decays)
    if decay > _MAX_DECAY:
        raise InputError(
            f"ar or garch keeps {decay:.9g} of a shock each period, and would take "
            f"{processes.burn_in(decay):,} periods to become stationary. Use at most {_MAX_DECAY}."
        )
    return int(ar_rows.shape[1] + ma_rows.shape[1]) + processes.burn_in(decay)


def _filter_groups(values: FloatArray, ar: FloatArray, ma: FloatArray, sizes: IntArray) -> None:
    """Turn each group's noise into its ARMA series, in place."""
    for group, block in enumerate(np.split(values, np.cumsum(sizes)[:-1], axis=2)):
        if block.size:
            block[:] = processes.with_arma(block, ar[group % len(ar)], ma[group % len(ma)])


def _remove_values(
    rng: np.random.Generator,
    values: FloatArray,
    missing: float,
    short_histories: tuple[float, float] | None,
) -> None:
    """Blank random gaps and the ends of the short histories, in place."""
    _, n_periods, n_units = values.shape
    if check_number("missing", missing, 0, 1):
        values[:, rng.random((n_periods, n_units)) < missing] = np.nan
    if short_histories is not None:
        unit_share, period_share = _pair_of_shares("short_histories", short_histories)
        units = rng.choice(n_units, round(unit_share * n_units), replace=False)
        length = round(period_share * n_periods)
        first = (n_periods - length) // 2
        values[:, :first, units] = np.nan
        values[:, first + length :, units] = np.nan


def check_rng(rng: np.random.Generator | int) -> np.random.Generator:
    """The random generator itself, or a new one with this seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a numpy.random.Generator or a seed of at least 0, and it is {rng!r}."
        ) from None


def check_size(n_vars: int, n_periods: int, n_units: int) -> None:
    """Refuse a panel that is past the limit, before its memory is asked for."""
    if (n_cells := n_vars * n_periods * n_units) > limits.max_cells:
        raise InputError(
            f"{count(n_units, 'unit')}, {count(n_periods, 'period')} (with any burn-in) and "
            f"{count(n_vars, 'variable')} make {n_cells:,} cells, and the limit is "
            f"{limits.max_cells:,}. Draw a smaller panel, or raise pc.limits.max_cells."
        )


def check_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, and it is {value!r}.")
    if not low <= float(value) <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {bounds}, and it is {value!r}.")
    return float(value)


def check_array(name: str, value: ArrayLike, max_ndim: int) -> FloatArray:
    """`value` as an array of finite numbers, with at most `max_ndim` dimensions."""
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > max_ndim or not np.isfinite(array).all():
        rows = ", in one sequence" if max_ndim == 1 else ", in one sequence or in equal rows"
        raise InputError(f"{name} must hold finite numbers{rows}, and it is {value!r}.")
    return array


def coefficient_rows(name: str, value: ArrayLike) -> FloatArray:
    """A row of coefficients for each group. A flat sequence is the one row that all share."""
    return np.atleast_2d(check_array(name, value, 2))


def group_values(name: str, value: ArrayLike, n_vars: int) -> FloatArray:
    """A row for each group, with one value for all variables or one for each."""
    array = check_array(name, value, 2)
    rows = array if array.ndim == 2 else array.reshape(-1, 1)
    if rows.shape[1] not in (1, n_vars):
        raise InputError(
            f"Each row of {name} has {rows.shape[1]} values, and n_vars is {n_vars}. "
            "Give each group one value, or one for each variable."
        )
    return rows


def group_sizes(n_units: int, shares: ArrayLike | None, **by_group: FloatArray) -> IntArray:
    """The units in each group. Each of `by_group` has one row, or one for each group."""
    counts = {name: len(rows) for name, rows in by_group.items() if len(rows) != 1}
    if shares is not None:
        weights = np.atleast_1d(check_array("shares", shares, 1))
        if (weights < 0).any() or abs(weights.sum() - 1) > 1e-8:
            raise InputError(f"shares must be at least 0 and add up to 1, and they are {shares!r}.")
        counts["shares"] = len(weights)
    if len(set(counts.values())) > 1 or 0 in counts.values():
        raise InputError(
            f"The options give these numbers of groups: {listing(counts.items(), 10)}. "
            "Give each option one entry for all groups, or one for each group."
        )
    n_groups = max(counts.values(), default=1)
    exact = n_units * (np.full(n_groups, 1 / n_groups) if shares is None else weights)
    # Hamilton's rule: round down, and give the units left over to the largest remainders.
    sizes = np.floor(exact).astype(np.intp)
    sizes[np.argsort(sizes - exact, kind="stable")[: n_units - sizes.sum()]] += 1
    return sizes


def by_unit(rows: FloatArray, sizes: IntArray) -> FloatArray:
    """The groups' rows as the columns of their units. A row that all share stays one column."""
    return (rows if len(rows) == 1 else np.repeat(rows, sizes, axis=0)).T
