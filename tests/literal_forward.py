"""The forward test with two groups, one unit and one formula at a time, from the data each time.

Arrays are shaped (T, N, ...), with NaN for a missing value. k-means tries every partition.
"""

from itertools import pairwise, product

import numpy as np
from scipy.special import softmax


def less_fit(values, regressors):
    return values - regressors @ np.linalg.lstsq(regressors, values, rcond=1e-9)[0]


def best_two_groups(points, weights):
    second = np.array(list(product([False, True], repeat=len(points))))[1 : 2 ** (len(points) - 1)]
    explained = sum(
        (((side * weights) @ points) ** 2).sum(axis=1) / (side @ weights)
        for side in (second, ~second)
    )
    return second[explained.argmax()]


def rows_of(y, x, roots, unit, periods):
    """One unit's complete rows, weighted, and their periods."""
    periods = np.array(periods)
    periods = periods[~np.isnan(y[periods, unit].sum(axis=1) + x[periods, unit].sum(axis=1))]
    root = roots[periods, unit, None]
    return y[periods, unit] * root, x[periods, unit] * root, periods


def from_past(y, x, roots, grouped, n_past):
    """By unit: its expected centre (grouped × variables), its s², and its past's rows."""
    free, fits = np.delete(np.arange(x.shape[2]), grouped), {}
    for unit in range(y.shape[1]):
        endog, exog, _ = rows_of(y, x, roots, unit, range(n_past))
        df = len(endog) - (np.linalg.matrix_rank(exog) if len(exog) else 0)
        tilde = less_fit(exog[:, grouped], exog[:, free]) if df > 0 else None
        if df > 0 and np.linalg.matrix_rank(tilde, 1e-8) == len(grouped):
            gram, squares = tilde.T @ tilde, (less_fit(endog, exog) ** 2).sum(axis=0)
            fits[unit] = gram, np.linalg.solve(gram, tilde.T @ endog), squares, df, exog
    if len(fits) < 2:
        return {}
    grams, params, squares, dfs, pasts = zip(*fits.values(), strict=True)
    median = np.median([ssr / df for ssr, df in zip(squares, dfs, strict=True)], axis=0)
    variances = [(ssr + 20 * median) / (df + 20) for ssr, df in zip(squares, dfs, strict=True)]
    metric = np.mean([gram / len(past) for gram, past in zip(grams, pasts, strict=True)], axis=0)
    values, vectors = np.linalg.eigh(metric)
    whiten = vectors * np.sqrt(values) @ vectors.T
    points = np.array([(whiten @ b / np.sqrt(median)).ravel() for b in params])
    traces = np.array(
        [
            np.trace(whiten @ np.linalg.inv(gram) @ whiten) * (s2 / median).sum()
            for gram, s2 in zip(grams, variances, strict=True)
        ]
    )
    second = best_two_groups(points, np.minimum(1, np.median(traces) / traces))
    centres = {}
    for side in (False, True):
        members = np.flatnonzero(second == side)
        centres[side] = np.column_stack(
            [
                np.linalg.solve(
                    sum(grams[i] / variances[i][v] for i in members),
                    sum(grams[i] @ params[i][:, v] / variances[i][v] for i in members),
                )
                for v in range(y.shape[2])
            ]
        )
    past = {}
    for i, unit in enumerate(fits):
        odds = []
        for side, centre in centres.items():
            distance = np.trace(
                (params[i] - centre).T @ grams[i] @ (params[i] - centre) / variances[i]
            )
            odds.append(np.log(np.mean(second == side)) - distance / 2)
        past[unit] = np.tensordot(softmax(odds), list(centres.values()), 1), variances[i], pasts[i]
    return past


def plain_score(y, x, roots, grouped, past, block):
    """Σw'r / √Σw'Bw, with w centred so that ΣBw = 0."""
    free = np.delete(np.arange(x.shape[2]), grouped)
    w, r, big_b = [], [], []
    for unit, (centre, s2, _) in past.items():
        endog, exog, _ = rows_of(y, x, roots, unit, block)
        tilde = less_fit(exog[:, grouped], exog[:, free])
        w.append(centre.ravel())
        r.append((tilde.T @ endog / s2).ravel())
        big_b.append(np.kron(tilde.T @ tilde, np.diag(1 / s2)))
    w = np.array(w) - np.linalg.solve(sum(big_b), np.einsum("nab,nb->a", big_b, w))
    return np.vdot(w, r) / np.sqrt(np.einsum("na,nab,nb->", w, big_b, w))


def forward_deviations(free):
    """Row t gives the scaled residual of period t, in a fit on periods t and later."""
    matrix = np.zeros((len(free), len(free)))
    for t in range(len(free)):
        row = less_fit(np.eye(len(free) - t)[0], free[t:])
        if row[0] > 1e-6:
            matrix[t, t:] = row / np.sqrt(row[0])
    return matrix


def instrumented_score(y, x, roots, grouped, past, block):
    """The same with instruments, over a standard deviation that the past predicts."""
    free = np.delete(np.arange(x.shape[2]), grouped)
    w, r, big_b, expected = [], [], [], []
    for unit, (centre, s2, earlier) in past.items():
        endog, exog, _ = rows_of(y, x, roots, unit, block)
        fit = np.linalg.lstsq(earlier[:, free], earlier[:, grouped])[0]
        instruments = exog[:, grouped] - exog[:, free] @ fit
        deviations = forward_deviations(exog[:, free])
        w.append(centre.ravel())
        r.append((instruments.T @ deviations @ endog / s2).ravel())
        big_b.append(instruments.T @ deviations @ exog[:, grouped] / s2)
        tilde = earlier[:, grouped] - earlier[:, free] @ fit
        expected.append(tilde.T @ tilde / len(tilde) / s2 * deviations.any(axis=1).sum())
    w = np.array(w) - np.linalg.solve(sum(big_b).T, np.einsum("na,nab->b", w, big_b))
    return np.vdot(w, r) / np.sqrt(np.einsum("na,nab,nb->", w, expected, w))


def without_time_effects(values):
    """Less each period's mean distance of the units from their own earlier means."""
    values = values.copy()
    for t in range(len(values)):
        seen = (~np.isnan(values[:t])).sum(axis=0)
        distances = values[t] - np.nansum(values[:t], axis=0) / np.where(seen, seen, np.nan)
        values[t] -= np.nanmean(values[t] if np.isnan(distances).all() else distances, axis=0)
    return values


def dummy_score(y, x, roots, grouped, past, block, demeaned):
    """The score test of one more regressor, w'x, in the null's regression with all its dummies."""
    free = np.delete(np.arange(x.shape[2]), grouped)
    endogs, extras, nulls = [], [], []
    for place, (unit, (centre, s2, _)) in enumerate(past.items()):
        endog, exog, periods = rows_of(y, x, roots, unit, block)
        root = roots[periods, unit, None]
        own = np.kron(np.eye(len(past))[place], exog[:, free])
        dummies = (periods[:, None] == np.array(block)) * root
        nulls.append(np.hstack([own, dummies, exog[:, grouped]]) / np.sqrt(s2))
        extras.append(root * demeaned[periods, unit][:, grouped] @ centre / np.sqrt(s2))
        endogs.append(endog / np.sqrt(s2))
    extra = less_fit(np.vstack(extras), np.vstack(nulls))
    return np.vdot(extra, np.vstack(endogs)) / np.linalg.norm(extra)


def scores(y, x, grouped, n_blocks, gap, weights=None, instrumented=False, time_effects=False):
    """`y` is (T, N, variables) and `x` is (T, N, regressors). The constant comes first."""
    roots = np.ones(y.shape[:2]) if weights is None else np.sqrt(weights)
    y_past, x_past = y, x
    if time_effects:
        both = np.dstack([y, x[:, :, 1:]])
        both[np.isnan(both).any(axis=2)] = np.nan
        both = without_time_effects(both)
        y_past, x_past = both[:, :, :1], np.dstack([x[:, :, :1], both[:, :, 1:]])
    found = []
    for start, stop in pairwise(len(y) * j // n_blocks for j in range(n_blocks + 1)):
        if start <= gap or not (past := from_past(y_past, x_past, roots, grouped, start - gap)):
            continue
        arguments = y, x, roots, grouped, past, range(start, stop)
        if time_effects:
            score = dummy_score(*arguments, x_past)
        else:
            score = (instrumented_score if instrumented else plain_score)(*arguments)
        found.append(np.sqrt(start - gap) * score)
    return np.array(found)


def jackknifed(estimator, y, start, stop):
    """Twice each unit's estimate, less the mean of its halves' by their observations."""
    middle, found = (start + stop) // 2, []
    for unit in y.T:
        halves = [part[~np.isnan(part)] for part in (unit[start:middle], unit[middle:stop])]
        mean = np.average([estimator(half)[0] for half in halves], weights=list(map(len, halves)))
        found.append(2 * estimator(np.concatenate(halves))[0] - mean)
    return np.array(found)


def refitted_scores(estimator, y, n_blocks, gap, jackknife):
    """For an `estimator` of one parameter and its variance, on `y` shaped (T, N)."""
    found = []
    for start, stop in pairwise(len(y) * j // n_blocks for j in range(n_blocks + 1)):
        if start - gap < len(y) // n_blocks // 2:
            continue
        past, block = y[: start - gap], y[start:stop]
        n_past, n_block = ((~np.isnan(part)).sum(axis=0) for part in (past, block))
        params, variances = np.array([estimator(unit[~np.isnan(unit)]) for unit in past.T]).T
        fresh = np.array([estimator(unit[~np.isnan(unit)])[0] for unit in block.T])
        if jackknife:
            fresh = jackknifed(estimator, y, start, stop)
        s2 = variances * n_past
        s2 = (s2 * n_past + 20 * np.median(s2)) / (n_past + 20)
        second = best_two_groups(
            params[:, None], np.minimum(1, np.median(s2 / n_past) * n_past / s2)
        )
        low, high = (np.average(params[g], weights=(n_past / s2)[g]) for g in (~second, second))
        distances = (params[:, None] - [low, high]) ** 2 * (n_past / s2)[:, None]
        expected = softmax(np.log(np.bincount(second)) - distances / 2, axis=1) @ [low, high]
        root = np.sqrt(n_block / s2)
        w = less_fit(root * expected, np.column_stack([root, root / n_block]))
        found.append(np.sqrt(start - gap) * w @ (root * fresh) / np.linalg.norm(w))
    return np.array(found)
