"""The compiled loops that look for the groups with the smallest sum of squared residuals.

Least squares given the groups needs only sums over each group's units. Moving a unit updates those
sums, so no step refits the regression from the data. The variables are always in the same order:
the regressors with group slopes, those with common slopes, and the dependent variable. A group's
residual is their product with its row of `coefficients`, (−β_g, −θ, 1), less its row of `paths`.

The callers allocate every array and draw every random number, so these loops run without Python's
lock and give the same result on any thread.
"""

import math
from typing import NamedTuple

import numpy as np

from panelcluster._compiling import compiled, helper
from panelcluster._typing import BoolArray, FloatArray, IntArray

# A restart moves between 2 and this many units at random.
MOST_MOVED = 20
# A column with less than this share of its sum of squares left by the others is collinear with
# them. Sums of squares carry about 16 digits, and the repeated updates cost a few of those.
_COLLINEAR = 1e-10
_UNASSIGNED = -1
_TILE = 32  # the number of units that `_screen` takes at once


class Moments(NamedTuple):
    """A panel as the loops read it. Unit effects are already removed from the variables.

    A model without time effects needs only `products`, and its arrays have no periods.
    """

    values: FloatArray  # (units, variables, periods), zero where a unit is not observed
    weights: FloatArray  # (units, periods), zero where a unit is not observed
    products: FloatArray  # (units, variables, variables): each unit's weighted cross products
    period_inverse: FloatArray  # with common time effects, the inverse of their normal matrix
    n_grouped: int  # the number of regressors with group slopes
    group_paths: bool  # whether each group has its own time effects
    balanced: bool  # whether every weight is 1, apart from periods that no unit has
    # With unit effects and unequal weights, time effects are no longer period means. They solve a
    # system of equations that couples the periods.
    coupled: bool


class State(NamedTuple):
    """A grouping, the sums over each group, the current estimates, and room to work in."""

    labels: IntArray  # (units,)
    misfits: FloatArray  # (units,): how badly each unit fitted its group in the last pass
    sizes: FloatArray  # (groups,)
    counts: FloatArray  # (groups, periods): the number of units that are observed
    weights: FloatArray  # (groups, periods)
    totals: FloatArray  # (groups, variables, periods): weighted sums of the variables
    products: FloatArray  # (groups, variables, variables)
    overlaps: FloatArray  # (groups, periods, periods): what unit effects take from time effects
    changed: BoolArray  # (groups,): whether `effects` and `within` are out of date
    effects: FloatArray  # (groups, variables, periods): each variable's group-time effects
    within: FloatArray  # (groups, variables, variables): `products` net of those effects
    inverses: FloatArray  # (groups, grouped, grouped): of the grouped regressors' `products`
    coefficients: FloatArray  # (groups, variables)
    paths: FloatArray  # (groups, periods)
    matrix: FloatArray  # scratch for a square system
    vectors: FloatArray  # scratch for three vectors
    rows: FloatArray  # scratch, (2, columns of the whole regression, periods)
    tile: FloatArray  # scratch for `_screen`, (periods + groups, _TILE)

    @classmethod
    def empty(cls, data: Moments, n_groups: int) -> "State":
        """Room for a search with this many groups."""
        n_units, n_variables, n_periods = data.values.shape
        n_columns = (n_groups - 1) * data.n_grouped + n_variables
        n_coupled = n_periods if data.coupled and data.group_paths else 0
        side = max(n_columns, n_coupled)
        return cls(
            labels=np.full(n_units, _UNASSIGNED, dtype=np.intp),
            misfits=np.zeros(n_units),
            sizes=np.zeros(n_groups),
            counts=np.zeros((n_groups, n_periods)),
            weights=np.zeros((n_groups, n_periods)),
            totals=np.zeros((n_groups, n_variables, n_periods)),
            products=np.zeros((n_groups, n_variables, n_variables)),
            overlaps=np.zeros((n_groups, n_coupled, n_coupled)),
            changed=np.ones(n_groups, dtype=bool),
            effects=np.zeros((n_groups, n_variables, n_periods)),
            within=np.zeros((n_groups, n_variables, n_variables)),
            inverses=np.zeros((n_groups, data.n_grouped, data.n_grouped)),
            coefficients=np.zeros((n_groups, n_variables)),
            paths=np.zeros((n_groups, n_periods)),
            matrix=np.zeros((side, side)),
            vectors=np.zeros((3, max(n_columns, n_periods))),
            rows=np.zeros((2, n_columns, n_periods)),
            tile=np.zeros((n_periods + n_groups, _TILE)),
        )


@helper
def _cholesky(matrix: FloatArray, n: int, scales: FloatArray) -> float:
    """Factor the lower triangle in place, and return what is left of the last diagonal element.

    The diagonal then holds reciprocals. That of a collinear column is zero, which drops the column.
    """
    left = 0.0
    for row in range(n):
        for column in range(row + 1):
            left = matrix[row, column]
            for k in range(column):
                left -= matrix[row, k] * matrix[column, k]
            matrix[row, column] = left * matrix[column, column]
        matrix[row, row] = 1 / math.sqrt(left) if left > _COLLINEAR * scales[row] else 0.0
    return left


@helper
def _solve(factor: FloatArray, n: int, vector: FloatArray) -> None:
    """Solve the system that `_cholesky` has factored, in place."""
    for row in range(n):
        left = vector[row]
        for k in range(row):
            left -= factor[row, k] * vector[k]
        vector[row] = left * factor[row, row]
    for row in range(n - 1, -1, -1):
        vector[row] *= factor[row, row]
        for k in range(row):
            vector[k] -= factor[row, k] * vector[row]


@helper
def _move(data: Moments, state: State, unit: int, target: int) -> None:
    """Take a unit out of its group's sums, if it has a group, and add it to those of `target`."""
    _, n_variables, n_periods = data.values.shape
    source = state.labels[unit]
    state.labels[unit] = target
    for group, sign in ((source, -1.0), (target, 1.0)):
        if group < 0:
            continue
        state.sizes[group] += sign
        state.changed[group] = True
        for j in range(n_variables):
            for k in range(n_variables):
                state.products[group, j, k] += sign * data.products[unit, j, k]
            for t in range(n_periods):
                state.totals[group, j, t] += sign * data.weights[unit, t] * data.values[unit, j, t]
        unit_weight = 0.0
        for t in range(n_periods):
            weight = data.weights[unit, t]
            unit_weight += weight
            state.weights[group, t] += sign * weight
            state.counts[group, t] += sign * (weight > 0)
        for t in range(state.overlaps.shape[1]):
            share = sign * data.weights[unit, t] / unit_weight
            for s in range(t + 1):
                state.overlaps[group, t, s] += share * data.weights[unit, s]


@helper
def _dissolve(state: State, group: int) -> None:
    """Empty a group, and leave its units without one until the next pass."""
    for unit in range(len(state.labels)):
        if state.labels[unit] == group:
            state.labels[unit] = _UNASSIGNED
    state.sizes[group] = 0.0
    state.changed[group] = True
    state.counts[group].fill(0.0)
    state.weights[group].fill(0.0)
    state.totals[group].fill(0.0)
    state.products[group].fill(0.0)
    state.overlaps[group].fill(0.0)


@helper
def _remove_group_paths(data: Moments, state: State, group: int) -> None:
    """Find each variable's time effects in one group, and the cross products net of them."""
    _, n_variables, n_periods = data.values.shape
    if data.coupled:
        for t in range(n_periods):
            for s in range(t + 1):
                state.matrix[t, s] = -state.overlaps[group, t, s]
            state.matrix[t, t] += state.weights[group, t]
            state.vectors[0, t] = state.weights[group, t] if state.counts[group, t] else np.inf
        _cholesky(state.matrix, n_periods, state.vectors[0])
    for j in range(n_variables):
        for t in range(n_periods):
            divisor = 1.0 if data.coupled else state.weights[group, t]
            mean = state.totals[group, j, t] / divisor
            state.effects[group, j, t] = mean if state.counts[group, t] else 0.0
        if data.coupled:
            _solve(state.matrix, n_periods, state.effects[group, j])
        for k in range(j + 1):
            product = state.products[group, j, k]
            for t in range(n_periods):
                product -= state.effects[group, j, t] * state.totals[group, k, t]
            state.within[group, j, k] = product
    state.changed[group] = False


@helper
def _column(data: Moments, n_groups: int, group: int, variable: int) -> int:
    """A variable's column in the whole regression, where each group's slopes come first."""
    return (group if variable < data.n_grouped else n_groups - 1) * data.n_grouped + variable


@helper
def _remove_common_path(data: Moments, state: State) -> None:
    """Take common time effects out of the normal equations, and keep each column's in `rows`."""
    n_groups, n_variables, n_periods = state.totals.shape
    totals, effects = state.rows[0], state.rows[1]
    totals.fill(0.0)
    for group in range(n_groups):
        for j in range(n_variables):
            column = _column(data, n_groups, group, j)
            for t in range(n_periods):
                totals[column, t] += state.totals[group, j, t]
    for column in range(len(totals)):
        for t in range(n_periods):
            if data.coupled:
                effect = 0.0
                for s in range(n_periods):
                    effect += data.period_inverse[t, s] * totals[column, s]
                effects[column, t] = effect
            else:
                effects[column, t] = data.period_inverse[t, 0] * totals[column, t]
        for other in range(column + 1):
            product = 0.0
            for t in range(n_periods):
                product += effects[column, t] * totals[other, t]
            state.matrix[column, other] -= product


@helper
def _least_squares(data: Moments, state: State) -> float:
    """Estimate all coefficients and paths given the groups, and return the sum of squares."""
    n_groups, n_variables, n_periods = state.totals.shape
    last = state.rows.shape[1] - 1
    for group in range(n_groups):
        if data.group_paths and state.changed[group]:
            _remove_group_paths(data, state, group)

    normal, scales, slopes = state.matrix, state.vectors[0], state.vectors[1]
    for row in range(last + 1):
        scales[row] = 1.0  # the variables have a mean square of 1
        for column in range(row + 1):
            normal[row, column] = 0.0
    products = state.within if data.group_paths else state.products
    for group in range(n_groups):
        for j in range(n_variables):
            row = _column(data, n_groups, group, j)
            scales[row] += state.products[group, j, j]
            for k in range(j + 1):
                normal[row, _column(data, n_groups, group, k)] += products[group, j, k]
    if n_periods and not data.group_paths:
        _remove_common_path(data, state)
    for column in range(last):
        slopes[column] = -normal[last, column]
    ssr = _cholesky(normal, last + 1, scales)
    _solve(normal, last, slopes)
    slopes[last] = 1.0

    state.paths.fill(0.0)
    for group in range(n_groups):
        for j in range(n_variables):
            slope = slopes[_column(data, n_groups, group, j)]
            state.coefficients[group, j] = slope
            for t in range(n_periods if data.group_paths else 0):
                state.paths[group, t] += slope * state.effects[group, j, t]
        for column in range(0 if data.group_paths else last + 1):
            for t in range(n_periods):
                state.paths[group, t] += slopes[column] * state.rows[1, column, t]
    return max(ssr, 0.0)


@helper
def _refit_slopes(data: Moments, state: State, group: int) -> None:
    """Estimate one group's slopes, with the common slopes and time effects held as they are."""
    _, n_variables, n_periods = data.values.shape
    k = data.n_grouped
    for j in range(k):
        state.vectors[0, j] = 1.0 + state.products[group, j, j]
        state.coefficients[group, j] = 0.0
        for m in range(k):
            state.matrix[j, m] = state.products[group, j, m]
            state.inverses[group, j, m] = j == m
    _cholesky(state.matrix, k, state.vectors[0])
    for j in range(k):
        _solve(state.matrix, k, state.inverses[group, j])
        moment = 0.0
        for m in range(k, n_variables):
            moment += state.products[group, j, m] * state.coefficients[group, m]
        for t in range(n_periods):
            moment -= state.totals[group, j, t] * state.paths[group, t]
        for m in range(k):
            state.coefficients[group, m] -= state.inverses[group, j, m] * moment


@helper
def _reassign_by_slopes(data: Moments, state: State) -> int:
    """One pass of Hartigan's rule for group slopes. It returns the number of units that moved.

    A unit's cost in a group is what it adds to that group's sum of squares, allowing for its pull
    on the group's slopes. The pull is taken along the Newton direction alone, which saves a matrix
    inverse for each unit and can only understate the gain from a move.
    """
    n_units, n_variables, n_periods = data.values.shape
    n_groups, k = len(state.sizes), data.n_grouped
    moments, score, step = state.vectors[0], state.vectors[1], state.vectors[2]
    for group in range(n_groups):
        _refit_slopes(data, state, group)
    n_moved = 0
    for unit in range(n_units):
        own = state.labels[unit]
        if own >= 0 and state.sizes[own] == 1:
            state.misfits[unit] = 0.0
            continue
        for j in range(k):
            moment = 0.0
            for m in range(k, n_variables):
                moment += data.products[unit, j, m] * state.coefficients[0, m]
            for t in range(n_periods):
                moment -= data.weights[unit, t] * data.values[unit, j, t] * state.paths[0, t]
            moments[j] = moment
        best, lowest = max(own, 0), np.inf
        for group in range(n_groups):
            cost = pull = curvature = 0.0
            for j in range(k):
                total = moments[j]
                for m in range(k):
                    total += data.products[unit, j, m] * state.coefficients[group, m]
                score[j] = total
                cost += state.coefficients[group, j] * (moments[j] + total)
            for j in range(k):
                total = 0.0
                for m in range(k):
                    total += state.inverses[group, j, m] * score[m]
                step[j] = total
                pull += total * score[j]
            if group != own and cost - pull > lowest:
                continue
            for j in range(k):
                for m in range(k):
                    curvature += step[j] * data.products[unit, j, m] * step[m]
            sign = -1.0 if group == own else 1.0
            if pull + sign * curvature > _COLLINEAR * pull:
                cost -= sign * pull * pull / (pull + sign * curvature)
            if group == own:
                state.misfits[unit] = pull * state.sizes[own]
            if cost < lowest or (cost == lowest and group == own):
                best, lowest = group, cost
        if best != own:
            n_moved += 1
            _move(data, state, unit, best)
            _refit_slopes(data, state, best)
            if own >= 0:
                _refit_slopes(data, state, own)
    return n_moved


@helper
def _less_regressors(
    values: FloatArray, coefficients: FloatArray, unit: int, group: int, out: FloatArray
) -> None:
    """A unit's dependent variable, less the regressors' part at one group's slopes."""
    _, n_variables, n_periods = values.shape
    for t in range(n_periods):
        out[t] = values[unit, n_variables - 1, t]
    for j in range(n_variables - 1):
        for t in range(n_periods):
            out[t] += coefficients[group, j] * values[unit, j, t]


@helper
def _screen(data: Moments, state: State, first: int) -> int:
    """Mark the units of a tile that may gain by a move, as the bits of the returned integer.

    It is for balanced panels with common slopes. A short panel has too few periods to fill the
    processor's vectors, so this works across units, and spares most of them a closer look.
    """
    n_units, n_variables, n_periods = data.values.shape
    n_groups, width, tile = len(state.sizes), min(_TILE, n_units - first), state.tile
    for lane in range(width):
        values = data.values[first + lane]
        for t in range(n_periods):
            tile[t, lane] = values[n_variables - 1, t]
        for j in range(n_variables - 1):
            slope = state.coefficients[0, j]
            for t in range(n_periods):
                tile[t, lane] += slope * values[j, t]
    for group in range(n_groups):
        distances = tile[n_periods + group]
        for lane in range(_TILE):
            distances[lane] = 0.0
        for t in range(n_periods):
            effect = state.paths[group, t]
            for lane in range(_TILE):
                distances[lane] += (tile[t, lane] - effect) ** 2
        shrinkage = state.sizes[group] / (state.sizes[group] + 1)
        for lane in range(_TILE):
            distances[lane] *= shrinkage
    marked = 0
    for lane in range(width):
        own, n_cheaper = state.labels[first + lane], 2
        if own >= 0 and state.sizes[own] > 1:
            cost = tile[n_periods + own, lane] * (state.sizes[own] + 1) / (state.sizes[own] - 1)
            state.misfits[first + lane], n_cheaper = cost, 0
            for group in range(n_groups):
                n_cheaper += tile[n_periods + group, lane] <= cost  # its own row always is
        marked |= int(n_cheaper > 1) << lane
    return marked


@helper
def _reassign_by_paths(data: Moments, state: State) -> int:
    """One pass of Hartigan's rule for group-time effects, with all slopes held as they are.

    A residual r of weight w adds r²·wW/(W + w) to a cell whose other units weigh W.
    """
    n_units, _, n_periods = data.values.shape
    n_groups, series = len(state.sizes), state.vectors[0]
    n_moved, marked = 0, -1
    for unit in range(n_units):
        if data.balanced and not data.n_grouped and unit % _TILE == 0:
            marked = _screen(data, state, unit)
        if not marked >> (unit % _TILE) & 1:
            continue
        own = state.labels[unit]
        if own >= 0 and state.sizes[own] == 1:
            state.misfits[unit] = 0.0
            continue
        best, lowest, best_level, own_level = max(own, 0), np.inf, 0.0, 0.0
        for group in range(n_groups):
            if group == 0 or data.n_grouped:
                _less_regressors(data.values, state.coefficients, unit, group, series)
            sign = -1.0 if group == own else 1.0
            cost = level = 0.0
            if data.balanced:
                for t in range(n_periods):
                    cost += (series[t] - state.paths[group, t]) ** 2
                cost *= state.sizes[group] / (state.sizes[group] + sign)
            else:
                mass = first = 0.0
                for t in range(n_periods):
                    weight, cell = data.weights[unit, t], state.weights[group, t]
                    has_others = weight > 0 and state.counts[group, t] > (group == own)
                    weight = weight * cell / (cell + sign * weight) if has_others else 0.0
                    residual = series[t] - state.paths[group, t]
                    mass += weight
                    first += weight * residual
                    cost += weight * residual * residual
                if data.coupled and mass > 0:
                    level = first / mass  # the unit's own effect, were it in this group
                    cost -= level * first
            if group == own:
                state.misfits[unit], own_level = cost, level
            if cost < lowest or (cost == lowest and group == own):
                best, lowest, best_level = group, cost, level
        if best == own:
            continue
        n_moved += 1
        _move(data, state, unit, best)
        for group, sign, level in ((own, -1.0, own_level), (best, 1.0, best_level)):
            if group < 0:
                continue
            if data.n_grouped:
                _less_regressors(data.values, state.coefficients, unit, group, series)
            for t in range(n_periods):
                if state.counts[group, t]:
                    share = sign * data.weights[unit, t] / state.weights[group, t]
                    state.paths[group, t] += share * (series[t] - level - state.paths[group, t])
    return n_moved


@helper
def _descend(data: Moments, state: State, tolerance: float, incomplete: bool) -> float:
    """Reassign units and re-estimate in turn, until the sum of squares stops falling.

    If the grouping is `incomplete`, the first pass places the units by the estimates as they are.
    """
    ssr = np.inf if incomplete else _least_squares(data, state)
    while True:
        if data.group_paths:
            n_moved = _reassign_by_paths(data, state)
        else:
            n_moved = _reassign_by_slopes(data, state)
        if n_moved == 0 and ssr < np.inf:
            return ssr
        previous, ssr = ssr, _least_squares(data, state)
        if not ssr < previous * (1 - tolerance):
            return ssr


@helper
def _found_group(data: Moments, state: State, group: int, uniform: float) -> None:
    """Start an empty group from one unit, drawn with a chance in proportion to its misfit."""
    n_units = len(state.labels)
    total = 0.0
    for unit in range(n_units):
        total += state.misfits[unit]
    unit, left = 0, uniform * total - state.misfits[0]
    while left > 0 and unit < n_units - 1:
        unit += 1
        left -= state.misfits[unit]
    while state.labels[unit] >= 0 and state.sizes[state.labels[unit]] == 1:
        unit = (unit + 1) % n_units
    _move(data, state, unit, group)
    if data.group_paths:
        _less_regressors(data.values, state.coefficients, unit, group, state.paths[group])


@helper
def _assign(data: Moments, state: State, labels: IntArray) -> float:
    """Move to this grouping, and return its sum of squares."""
    for unit in range(len(labels)):
        if state.labels[unit] != labels[unit]:
            _move(data, state, unit, labels[unit])
    return _least_squares(data, state)


@helper
def _begin(data: Moments, state: State, random: FloatArray) -> None:
    """Found every group on one random unit, and leave the other units without a group."""
    n_groups = len(state.sizes)
    if data.group_paths:
        # Slopes and paths can stand in for each other, above all the slope on a lagged outcome.
        # The best groupings may lie at very different slopes, so each start shrinks them at random.
        for group in range(n_groups):
            for j in range(state.coefficients.shape[1] - 1):
                state.coefficients[group, j] *= random[n_groups]
    state.misfits.fill(1.0)
    for group in range(n_groups):
        _dissolve(state, group)
    for group in range(n_groups):
        _found_group(data, state, group, random[group])


@compiled
def search(
    data: Moments,
    state: State,
    uniforms: FloatArray,
    tolerance: float,
    labels: IntArray,
    ssrs: FloatArray,
) -> None:
    """Run some starts, write each one's `labels` and sum of squares, and leave `state` at the best.

    `uniforms` is shaped (starts, 1 + restarts, numbers). Each restart disturbs the start's best
    grouping and descends again. Restarts take turns at refounding a whole group on a unit that
    fits badly, and at moving a few units at random.
    """
    n_units, n_groups = len(state.labels), len(state.sizes)
    # The first start takes its slopes from groups that ignore the data, and so nearly from the
    # pooled fit. Each later start takes them from the one before.
    for group in range(n_groups):
        _dissolve(state, group)
    for unit in range(n_units):
        labels[0, unit] = unit % n_groups
    ssrs[0] = _assign(data, state, labels[0])
    if n_groups == 1:
        return
    winner = 0
    for start in range(len(uniforms)):
        best = labels[start]
        for restart in range(uniforms.shape[1]):
            random = uniforms[start, restart]
            if restart == 0:
                _begin(data, state, random)
            elif restart % 2:
                _assign(data, state, best)
                group = int(random[0] * n_groups)
                _dissolve(state, group)
                _found_group(data, state, group, random[1])
            else:
                _assign(data, state, best)
                for k in range(2 + int(random[0] * (MOST_MOVED - 1))):
                    unit, place = divmod(int(random[k + 1] * n_units * n_groups), n_groups)
                    if state.sizes[state.labels[unit]] > 1:
                        _move(data, state, unit, place)
            ssr = _descend(data, state, tolerance, restart == 0 or restart % 2 == 1)
            if restart == 0 or ssr < ssrs[start] * (1 - 1e-12):
                ssrs[start] = ssr
                for unit in range(n_units):
                    best[unit] = state.labels[unit]
        if ssrs[start] < ssrs[winner]:
            winner = start
    _assign(data, state, labels[winner])


@compiled
def try_every_move(data: Moments, state: State, labels: IntArray, rises: FloatArray) -> int:
    """Write the exact rise in the sum of squares for each unit and group that it could move to.

    Every coefficient is estimated again for each move. A move that lowers the sum is made in
    `labels`, and the number of those is returned: `rises` is final only when it is zero.
    """
    n_groups = len(state.sizes)
    for group in range(n_groups):
        _dissolve(state, group)
    n_moved = 0
    for unit in range(len(labels)):
        ssr = _assign(data, state, labels) if unit == 0 else _least_squares(data, state)
        own, lowest = labels[unit], -_COLLINEAR * (1 + ssr)
        is_alone = state.sizes[own] == 1
        for group in range(n_groups):
            rises[unit, group] = 0.0
            if group != own:
                _move(data, state, unit, group)
                rises[unit, group] = _least_squares(data, state) - ssr
                if rises[unit, group] < lowest and not is_alone:
                    labels[unit], lowest = group, rises[unit, group]
        n_moved += labels[unit] != own
        _move(data, state, unit, labels[unit])
    return n_moved
