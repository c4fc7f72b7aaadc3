"""The paper's study: do funds grouped on their factor loadings really differ in style?"""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np

from panelcluster._typing import IntArray
from panelcluster.errors import InputError, check_flag
from panelcluster.estimators.ols import RegressionEstimates, estimate_ols
from panelcluster.funds import calendar, checks
from panelcluster.funds.factors import factor_table, split_risk_free
from panelcluster.funds.results import FundRecord, FundStudyResults
from panelcluster.inference.covariance import group_covariance
from panelcluster.inference.options import CovarianceOptions
from panelcluster.inference.wald import wald
from panelcluster.models.linear import GroupedOLS
from panelcluster.models.samples import Samples
from panelcluster.panel.inputs import as_panel, as_shared
from panelcluster.panel.long import Entity
from panelcluster.panel.panel import Panel, align
from panelcluster.panel.split import Split
from panelcluster.results.record import FitRecord


def fund_study(
    returns: Any,
    factors: Any,
    *,
    train: Any,
    test: Any,
    n_groups: int = 8,
    min_coverage: float = 0.5,
    cov_type: str = "ewc",
    n_init: int = 1000,
    excess: bool = False,
    drop_absurd: bool = False,
    max_return: float | None = None,
    periods_per_year: float | None = None,
    cluster_on: Any = None,
    entity: Entity = None,
    time: Hashable = None,
    **options: Any,
) -> FundStudyResults:
    """Group funds on their factor betas in one sample, and test the groups in another.

    Parameters
    ----------
    returns : DataFrame or Series
        Decimal returns, daily or monthly: dates down and funds across, or any other form of panel.
        Dates on which no fund has a return are skipped.
    factors : DataFrame or list of DataFrame
        Decimal factor returns and the risk-free rate, by date. The usual spellings, such as
        ``Mkt-RF`` and ``Mom``, become MKT, SMB, HML, UMD and RF. Any other column is a factor too.
    train, test : str, tuple or list
        The two samples, as in `Split.periods`.
    n_groups : int
    min_coverage : float
        The share of each sample's periods in which a fund must have a return.
    cov_type : str
        The default allows for the shocks that funds share.
    n_init : int
        The number of k-means starts.
    excess : bool
        Whether the risk-free rate is already subtracted from `returns`.
    drop_absurd : bool
        Whether to treat absurd returns as missing. They get a warning in either case.
    max_return : float, optional
        A larger gain is absurd, and so is the loss that would undo it. The default is 1.0: a
        doubling or a halving in one period.
    periods_per_year : float, optional
        For annualizing. By default 252 for daily data and 12 for monthly data.
    cluster_on : str or list of str, optional
        The betas to group on: by default, all.
    entity, time : str, optional
        The label columns, if `returns` is long.
    **options
        The other options of `GroupedOLS.fit`, such as `min_share`, `groups` and `seed`.

    Returns
    -------
    FundStudyResults
        Its `model` offers `fit_range`, `fit_splits` and `select_groups` on the same data.
    """
    if not isinstance(min_coverage, Real) or not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share, from 0 to 1, and it is {min_coverage!r}.")
    if "split" in options:
        raise InputError("fund_study takes its samples from train= and test=. Omit split=.")
    split = Split.periods(train, test)
    funds, table, frequency = _on_one_calendar(as_panel(returns, entity, time), factors, split)
    per_year = _positive(
        "periods_per_year", periods_per_year, calendar.periods_in_a_year(frequency)
    )
    checks.check_units(funds, table, per_year)
    regressors, risk_free = split_risk_free(table, check_flag("excess", excess))
    problems = [
        checks.describe_lacking_factors(table, np.concatenate(split.positions(funds.periods)))
    ]
    absurd = checks.absurd_returns(funds.values[:, 0], _positive("max_return", max_return, 1.0))
    if absurd.any():
        problems.append(checks.describe_absurd(funds, absurd, drop_absurd))
    if check_flag("drop_absurd", drop_absurd):
        funds.values[:, 0][absurd] = np.nan
    cautions = {"DataWarning": " ".join(filter(None, problems))} if any(problems) else {}
    funds.values[:] -= risk_free
    funds = replace(funds, variables=("excess return",))
    model = FundModel(funds, regressors, cluster_on, split, min_coverage, per_year, cautions)
    return cast(FundStudyResults, model.fit(n_groups, cov_type=cov_type, n_init=n_init, **options))


def _positive(name: str, value: float | None, default: float) -> float:
    if value is not None and not (isinstance(value, Real) and value > 0):
        raise InputError(f"{name} must be a positive number, and it is {value!r}.")
    return default if value is None else float(value)


def _on_one_calendar(funds: Panel, factors: Any, split: Split) -> tuple[Panel, Panel, str]:
    """Returns and factors on the traded periods that the samples span, and their frequency."""
    table, frequency = factor_table(factors)
    funds.require_one_variable("fund_study")
    traded = np.flatnonzero(~np.isnan(funds.values[:, 0]).all(axis=0))
    if not len(traded):
        raise InputError("Every return is missing. Check how the file was read.")
    dates = calendar.as_dates(funds.periods, "returns")[traded]
    found = {"returns": calendar.frequency(dates), "factors": frequency}
    calendar.check_same_frequency(found)
    labels = calendar.on_calendar(dates, frequency, "returns")
    samples = dict(zip(("train", "test"), split.positions(labels), strict=True))
    for role, positions in samples.items():
        if len(positions) > 2 and np.median(np.diff(positions)) == 1:
            found = {f"{role} returns": calendar.frequency(dates[positions]), "factors": frequency}
            calendar.check_same_frequency(found)
    used = np.concatenate(list(samples.values()))
    span = slice(used.min(), used.max() + 1)
    if len(labels[span]) < len(funds.periods):
        funds = replace(funds, values=np.take(funds.values, traded[span], axis=2))
    funds = replace(funds, periods=labels[span])
    return funds, align(funds, as_shared(table), warn_of_holes=False), frequency


class FundModel(GroupedOLS):
    """Excess returns on factors, with the coverage filter. Its default split is the study's."""

    def __init__(
        self,
        returns: Panel,
        regressors: Panel,
        cluster_on: Any,
        split: Split,
        min_coverage: float,
        periods_per_year: float,
        cautions: dict[str, str],
    ) -> None:
        self._set_regression(returns, regressors, cluster_on)
        self._observed = np.intersect1d(
            self._observed, np.concatenate(split.positions(self.periods))
        )
        self._returns, self._split, self._cautions = returns, split, cautions
        self._min_coverage, self._periods_per_year = min_coverage, periods_per_year

    def _positions(
        self, split: Split | None, options: CovarianceOptions
    ) -> tuple[IntArray, IntArray]:
        return super()._positions(split or self._split, options)

    def _estimate(self, positions: IntArray) -> RegressionEstimates:
        estimates = estimate_ols(self._sample(positions), self._names, self._tested)
        # One more than the coefficients, so that every fund has a sigma.
        needed = max(self._min_coverage * len(positions) - 1e-9, len(self._names) + 1)
        thin = {
            int(unit): f"too few observations ({estimates.nobs[unit]} of {len(positions)} periods, "
            f"min_coverage={self._min_coverage:g})"
            for unit in np.flatnonzero(estimates.nobs < needed)
        }
        return replace(estimates, failures=estimates.failures | thin)

    def _results(self, record: FitRecord, samples: Samples) -> FundStudyResults:
        train, test = (cast(RegressionEstimates, side) for side in (samples.train, samples.test))
        rows = record.grouping.restrictions(len(record.tested))
        classical = CovarianceOptions("nonrobust", record.options.small_sample)
        covariance = group_covariance(test, record.grouping, classical)
        study = FundRecord(
            self._periods_per_year,
            train.residual_deviations(),
            test.residual_deviations(),
            wald(rows, rows @ record.working_means.ravel(), covariance),
        )
        cautions = self._cautions | record.cautions | self._lone_funds(record)
        record = replace(record, cautions=cautions)
        return FundStudyResults.from_fields(record=record, study=study, model=self)

    def _lone_funds(self, record: FitRecord) -> dict[str, str]:
        """A warning for each group of one fund, with the return that most likely caused it."""
        grouping, train = record.grouping, record.train_positions
        sentences = []
        for group in np.flatnonzero(grouping.sizes == 1):
            fund = int(record.kept[np.argmax(grouping.labels == group)])
            period = train[np.nanargmax(np.abs(self._returns.values[fund, 0, train]))]
            largest = checks.describe_return(self._returns, fund, period)
            sentences.append(f"Group {group + 1} is one fund, and {largest}.")
        if not sentences:
            return {}
        advice = "Check its data, or leave such groups out of the test with min_share."
        earlier = record.cautions.get("SmallGroupWarning", advice)
        return {"SmallGroupWarning": " ".join([*sentences, earlier])}
