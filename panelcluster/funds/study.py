"""The paper's study: do funds grouped on their factor loadings really differ in style?"""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list, check_flag
from panelcluster.errors import InputError
from panelcluster.funds import calendar, checks
from panelcluster.funds.factors import RISK_FREE, factor_table, split_risk_free, usual_name
from panelcluster.funds.model import FundModel, StudyPlan
from panelcluster.funds.results import FundStudyResults
from panelcluster.models.settings import FitSettings
from panelcluster.panel.inputs import as_panel, as_shared
from panelcluster.panel.long import Entity
from panelcluster.panel.panel import Panel, align
from panelcluster.panel.split import Split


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
        Its `model` offers `fit_range`, `fit_splits` and `select_groups` on the same data, with
        the study's options as their defaults.
    """
    if not isinstance(min_coverage, Real) or not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share, from 0 to 1, and it is {min_coverage!r}.")
    if "split" in options:
        raise InputError("fund_study takes its samples from train= and test=. Omit split=.")
    groups = options.pop("groups", None)
    options |= {"cov_type": cov_type, "n_init": n_init}
    FitSettings.parse(options)
    excess, drop_absurd = check_flag("excess", excess), check_flag("drop_absurd", drop_absurd)
    max_return = _positive("max_return", max_return, 1.0)
    split = Split.periods(train, test)
    table, frequency = factor_table(factors)
    if excess:
        table = table.drop(columns=RISK_FREE, errors="ignore")
    per_year = calendar.periods_in_a_year(frequency)
    annualizer = _positive("periods_per_year", periods_per_year, per_year)
    funds, doubts = _on_one_calendar(as_panel(returns, entity, time), table, frequency, split)
    aligned = align(funds, as_shared(table), warn_of_holes=False)
    train, test = split.positions(funds.periods)
    checks.check_factors_cover(aligned, {"train": train, "test": test})
    regressors, risk_free = split_risk_free(aligned, excess)
    checks.check_units(funds, aligned, per_year)
    checks.check_funds_frequency(funds, min_coverage * (len(train) + len(test)))
    doubts += checks.doubts(funds, aligned, per_year)
    absurd = checks.absurd_returns(funds.values[:, 0], max_return)
    if absurd.any():
        checks.check_not_habitual(funds, absurd)
        doubts.append(checks.describe_absurd(funds, absurd, drop_absurd))
    if drop_absurd:
        funds.values[:, 0][absurd] = np.nan
    funds.values[:] -= risk_free
    funds = replace(funds, variables=("excess return",))
    plan = StudyPlan(split, min_coverage, annualizer, options, " ".join(doubts))
    model = FundModel(funds, regressors, _usual_names(cluster_on), plan)
    return cast(FundStudyResults, model.fit(n_groups if groups is None else None, groups=groups))


def _positive(name: str, value: float | None, default: float) -> float:
    if value is not None and not (isinstance(value, Real) and 0 < value < np.inf):
        raise InputError(f"{name} must be a positive, finite number, and it is {value!r}.")
    return default if value is None else float(value)


def _usual_names(cluster_on: Any) -> list[str] | None:
    if cluster_on is None:
        return None
    return ["const" if name == "alpha" else usual_name(name) for name in as_list(cluster_on)]


def _on_one_calendar(
    funds: Panel, factors: pd.DataFrame, frequency: str, split: Split
) -> tuple[Panel, list[str]]:
    """The samples' returns, labelled like the factors, and a sentence if they skip periods."""
    funds.require_one_variable("fund_study")
    traded = np.flatnonzero(~np.isnan(funds.values[:, 0]).all(axis=0))
    if not len(traded):
        raise InputError("Every return is missing. Check how the file was read.")
    dates = calendar.as_dates(funds.periods, "returns")[traded]
    calendar.check_same_frequency({"returns": calendar.frequency(dates), "factors": frequency})
    labels = calendar.on_calendar(dates, frequency, "returns")
    used = np.sort(np.concatenate(split.positions(labels)))
    calendar.check_no_coarser_stretch(labels, factors.index, used)
    span = np.arange(used[0], used[-1] + 1)
    if len(span) < len(funds.periods):
        funds = replace(funds, values=np.take(funds.values, traded[span], axis=2))
    # Periods between the samples keep their place, so that lags and gaps count them.
    funds.values[:, :, ~np.isin(span, used)] = np.nan
    funds = replace(funds, periods=labels[span]).on_full_calendar()
    return funds, calendar.describe_skipped(labels, factors.index, used)
