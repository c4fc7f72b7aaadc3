"""Each fund's alpha and peer alpha in the test sample, and the returns of the style portfolios."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from panelcluster._threads import one_blas_thread
from panelcluster._typing import BoolArray, FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.errors import DataWarning, Finding, InputError, VarianceWarning, warn_of
from panelcluster.estimators.copies import MIN_OVERLAP, copies_in
from panelcluster.estimators.sample import Sample
from panelcluster.funds.performance.regressions import (
    AlphaRegressions,
    alpha_regressions,
    peer_returns,
)
from panelcluster.funds.record import FundRecord, StudyCache, data_not_kept
from panelcluster.inference.false_discovery import qvalues
from panelcluster.panel import calendar
from panelcluster.panel.forms import PanelLike
from panelcluster.panel.inputs import as_panel
from panelcluster.panel.panel import describe_span
from panelcluster.questions.split_test.record import FitRecord

FundWeights: TypeAlias = PanelLike | Mapping[Any, float]

# On real fund residuals, a Newey-West test of alpha at the 5% level rejects under 7% of true nulls
# with this many returns, and more with fewer. See tests/studies/performance.py.
FEW_RETURNS = 60
_WEIGHTS = Option("weights", bare=True)


def regressions_of(
    record: FitRecord, study: FundRecord, cache: StudyCache, method: str, peers: bool
) -> tuple[Iterator[AlphaRegressions], int]:
    """The funds' test-sample regressions, with or without peers, and the periods that they span.

    `method` is the public method that asks, for the error if the study lacks the data.
    """
    returns, regressors = _on_time_axis(_test_sample(record, method))
    peer = None
    if peers:
        originals = _share_classes(record, study, cache, method)
        peer = peer_returns(returns, record.grouping.labels, originals)
    return alpha_regressions(returns, regressors, peer), returns.shape[1]


def fund_performance(
    record: FitRecord, study: FundRecord, cache: StudyCache
) -> dict[str, FloatArray]:
    """The columns of `fund_table` from ``r2`` on. They are computed once, and then kept."""
    if cache.performance is None:
        percent, columns = 100 * study.periods_per_year, dict[str, FloatArray]()
        with one_blas_thread(len(record.kept) * len(record.test_positions)):
            for name, peers in (("alpha", False), ("peer_alpha", True)):
                regressions, _ = regressions_of(record, study, cache, "fund_table", peers)
                r2, alphas, errors, df = _stacked(regressions)
                pvalues = 2 * stats.t.sf(np.abs(alphas / errors), df)
                columns.setdefault("r2", r2)
                columns[name], columns[f"{name}_se"] = percent * alphas, percent * errors
                columns[f"{name}_t"], columns[f"{name}_p"] = alphas / errors, pvalues
                columns[f"{name}_q"] = qvalues(pvalues)
        cache.performance = columns
    return cache.performance


def performance_findings(record: FitRecord, study: FundRecord) -> list[Finding]:
    """What speaks against the p-values and the peer alphas of `fund_table`."""
    findings, short = [], record.all_units[record.kept[record.unit_nobs < FEW_RETURNS]]
    if len(short):
        problem = (
            f"Newey-West standard errors are too small with fewer than {FEW_RETURNS} test returns, "
            f"so the p-values and q-values of {count(len(short), 'fund')} are too small as well: "
            f"{listing(short)}."
        )
        remedy = Phrase("Use a longer test sample. ", Call("luck"), " allows for short histories.")
        facts = {"n_funds": len(short)}
        findings.append(Finding(VarianceWarning, "short fund histories", problem, remedy, facts))
    return findings + share_class_findings(record, study)


def share_class_findings(record: FitRecord, study: FundRecord) -> list[Finding]:
    """A finding if a fund's own share classes could not be kept out of its peers."""
    if study.copies is not None or len(record.train_positions) >= MIN_OVERLAP:
        return []
    problem = (
        f"Share classes cannot be recognized in fewer than {MIN_OVERLAP} train periods, so a "
        "fund's peers may include its own other classes."
    )
    remedy = "Keep one class of each fund, or use a longer train sample."
    return [Finding(DataWarning, "unknown share classes", problem, remedy)]


def _stacked(regressions: Iterable[AlphaRegressions]) -> FloatArray:
    """Four rows with a value for each fund: R², alpha, its standard error, and the df."""
    return np.hstack([[fits.r2, fits.alphas, fits.std_errors, fits.df] for fits in regressions])


def _share_classes(
    record: FitRecord, study: FundRecord, cache: StudyCache, method: str
) -> IntArray:
    """A number for each fund that its share classes share, found from the train residuals."""
    if study.copies is not None:  # the classes have been merged already
        return np.arange(len(record.kept))
    if cache.originals is None:
        cache.originals = copies_in(_train_sample(record, study, method))
    return cache.originals


def _test_sample(record: FitRecord, method: str) -> Sample:
    if record.estimates is None:
        raise data_not_kept(record, method, "the funds' returns")
    return record.least_squares(method).sample


def _train_sample(record: FitRecord, study: FundRecord, method: str) -> Sample:
    if study.train_sample is None:
        raise data_not_kept(record, method, "the funds' returns in the train sample")
    return study.train_sample


def _on_time_axis(sample: Sample) -> tuple[FloatArray, FloatArray]:
    """A sample's returns and regressors on all the periods from its first to its last."""
    sample, places = sample.compact(), sample.positions - sample.positions[0]
    values = np.full((len(sample.endog) + sample.n_regressors, places[-1] + 1), np.nan)
    values[:, places] = np.vstack([sample.endog[:, 0], sample.exog[0]])
    return values[: len(sample.endog)], values[len(sample.endog) :]


def study_periods(record: FitRecord) -> IntArray:
    """The positions of the periods of both samples, in time order."""
    return np.union1d(record.train_positions, record.test_positions)


def group_returns(
    record: FitRecord, study: FundRecord, cache: StudyCache, weights: FundWeights | None
) -> FloatArray:
    """Periods × groups: the weighted mean excess return of the funds that have one."""
    if weights is None and cache.group_returns is not None:
        return cache.group_returns
    positions, members = study_periods(record), record.grouping.averaging > 0
    returns = np.full((len(record.kept), len(positions)), np.nan)
    train = _train_sample(record, study, "group_returns")
    for sample in (train.compact(), _test_sample(record, "group_returns").compact()):
        returns[:, np.searchsorted(positions, sample.positions)] = sample.endog[:, 0]
    held = (~np.isnan(returns)).astype(float)
    if weights is not None:
        given = _weights_by_fund(weights, record, study)
        warn_of(_unweighted_returns(np.isnan(given) & (held > 0), record))
        held *= np.nan_to_num(given)
    with one_blas_thread(held.size):
        totals, sums = members @ held, members @ (held * np.nan_to_num(returns))
    means = (sums / np.where(totals > 0, totals, np.nan)).T
    if weights is None:
        cache.group_returns = means
    return np.asarray(means)


def _weights_by_fund(weights: FundWeights, record: FitRecord, study: FundRecord) -> FloatArray:
    """Funds × the study's periods (or one column for all), with NaN where no weight is given."""
    table = _weight_table(weights, record.periods[study_periods(record)], record.all_units.nlevels)
    if ((table < 0) | np.isinf(table)).any(axis=None):
        wrong = table.index[((table < 0) | np.isinf(table)).any(axis=1)]
        problem = f" must be finite and not negative, and those of {listing(wrong)} are not. "
        raise InputError(Phrase(_WEIGHTS, problem, "Replace codes for missing values with NaN."))
    given, funds = table.index, record.all_units[record.kept].to_flat_index()
    # A merged fund has the total weight of its share classes.
    classes, originals = study.copies or (funds, funds)
    found = classes.to_flat_index().get_indexer(given)
    owners = np.where(found >= 0, funds.get_indexer(originals.to_flat_index())[found], -1)
    table = table.groupby(owners).sum(min_count=1).reindex(range(len(funds)))
    if table.isna().all(axis=None):
        raise InputError(
            Phrase(
                _WEIGHTS,
                f" has no value for any fund in the study's periods. Its funds are "
                f"{listing(given, 3)}, and the study's are {listing(funds, 3)}. Give it the same "
                "labels, and dates in the samples.",
            )
        )
    return table.to_numpy()


def _weight_table(weights: FundWeights, periods: pd.Index, n_keys: int) -> pd.DataFrame:
    """The weights with a row for each of their funds, and a column for each period or just one.

    `n_keys` is the number of labels that identify a fund.
    """
    if isinstance(weights, Mapping):
        weights = pd.Series(dict(weights))
    if isinstance(weights, pd.Series) and weights.index.nlevels == n_keys:
        if (
            weights.index.has_duplicates
            or pd.to_numeric(weights, "coerce").count() < weights.count()
        ):
            raise InputError(Phrase(_WEIGHTS, " must have one number for each fund."))
        return weights.astype(float).set_axis(weights.index.to_flat_index()).to_frame()
    if isinstance(weights, str | float | int | list | np.ndarray):
        forms = " must be a Series by fund, or a DataFrame with dates down and funds across."
        raise InputError(Phrase(_WEIGHTS, forms))
    panel = as_panel(weights).require_one_variable("group_returns")
    dates, wanted = calendar.as_dates(panel.periods, "weights"), calendar.as_dates(periods, "funds")
    frequency = calendar.frequency_of(dates)
    if calendar.periods_per_year(frequency) > calendar.periods_per_year(
        calendar.frequency_of(wanted)
    ):
        raise InputError(
            Phrase(
                _WEIGHTS,
                f" is {frequency}, and the returns are {calendar.frequency_of(wanted)}. Give one "
                "weight for each period of the returns, such as the assets at its start.",
            )
        )
    labels = calendar.one_period_each(dates, frequency, "weights")
    table = pd.DataFrame(panel.values[:, 0], panel.units.to_flat_index(), labels)
    return table.reindex(columns=calendar.periods_of(wanted, frequency))


def _unweighted_returns(lacking: BoolArray, record: FitRecord) -> list[Finding]:
    """A finding if some returns have no weight, and so are left out of their portfolios."""
    if not lacking.any():
        return []
    funds = record.all_units[record.kept[lacking.any(axis=1)]]
    periods = record.periods[study_periods(record)[lacking.any(axis=0)]]
    problem = (
        f"The group returns leave out {count(int(lacking.sum()), 'return')} with no weight, in "
        f"{describe_span(periods)}, of {count(len(funds), 'fund')}: {listing(funds)}."
    )
    remedy = "Give a weight of zero to leave a return out on purpose."
    return [Finding(DataWarning, "missing weights", problem, remedy, {"n_funds": len(funds)})]
