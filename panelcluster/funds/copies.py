"""Share classes found from their returns, for data that do not say which fund they belong to."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._arguments import check_level
from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.estimators.copies import MIN_OVERLAP, THRESHOLD, copies_in
from panelcluster.estimators.sample import Sample
from panelcluster.funds.factors import Factors
from panelcluster.funds.inputs import StudyData, study_data
from panelcluster.funds.share_classes import mean_return
from panelcluster.panel.forms import Entity, PanelLike, Time
from panelcluster.panel.selection import select_periods
from panelcluster.panel.split import Periods
from panelcluster.questions.split_test.known_groups import labels_by_unit


def find_copies(
    returns: PanelLike,
    factors: Factors,
    *,
    train: Periods,
    threshold: float = 0.95,
    excess: bool = False,
    frequency: str | None = None,
    drop_stale: bool = False,
    entity: Entity = None,
    time: Time = None,
    progress: bool | None = None,
) -> pd.Series:
    """Find the share classes that are near-copies of one another, from their train residuals.

    This is the package's own method, not the paper's. ``fund_study(merge_copies=True)`` uses it.

    Parameters
    ----------
    returns, factors : DataFrame
        As for `fund_study`.
    train : str, tuple or list
        The periods to look at, as in `Split.periods`. Leave out those on which you will test.
    threshold : float
        The correlation of two classes' residuals from which one is a copy of the other.
    excess, frequency, drop_stale : optional
        As for `fund_study`.
    entity, time : str, optional
        The label columns, if `returns` is long.
    progress : bool, optional
        Whether to show a bar. By default, only long work on a terminal gets one.

    Returns
    -------
    Series
        For each class, the label of the class that it copies, or else its own.

    Raises
    ------
    InputError
        If the train sample has fewer than 20 periods.

    Notes
    -----
    Classes are taken in turn, the longest history first. Each joins the earlier original with
    which it correlates best over their common periods, so a chain of copies never joins unlike
    funds. A pair needs 20 common periods, and a higher correlation if it has fewer than about 75.
    Residuals beyond six robust standard deviations are left out. Persistent residuals are
    prewhitened first, because unrelated random walks are often highly correlated by chance. Funds
    that track one index are copies too.

    Examples
    --------
    >>> import panelcluster as pc
    >>> returns, factors = pc.datasets.portfolios()
    >>> returns["Hlth C"] = returns["Hlth"].loc["2000":] - 0.001
    >>> copies = find_copies(returns, factors, train=("1997", "2006"))
    >>> copies["Hlth C"], copies.nunique()
    ('Hlth', 30)
    """
    threshold = check_level("threshold", threshold)
    data = study_data(
        returns,
        factors,
        lambda periods: (select_periods(train, periods, "train"),),
        excess=excess,
        frequency=frequency,
        drop_stale=drop_stale,
        entity=entity,
        time=time,
    )
    # The search leaves out outliers anyway, so absurd returns need no warning here.
    warn_of(finding for finding in data.findings if finding.kind != "absurd returns")
    return _named(_originals(data, threshold, progress), data.returns.units)


def merged_copies(data: StudyData, threshold: float = THRESHOLD) -> tuple[StudyData, pd.Series]:
    """Replace each set of copies in `data` by its mean return. Also give each class's original."""
    originals, funds = _originals(data, threshold, None), data.returns
    members = pd.Series(originals).groupby(originals).indices
    merged = np.array([mean_return(funds.values[classes, 0]) for classes in members.values()])
    returns = replace(funds, values=merged[:, None], units=funds.units[np.unique(originals)])
    return replace(data, returns=returns), _named(originals, funds.units)


def _originals(data: StudyData, threshold: float, progress: bool | None) -> IntArray:
    if len(data.train) < MIN_OVERLAP:
        raise InputError(
            Phrase(
                f"Finding copies needs {MIN_OVERLAP} train periods, and there are "
                f"{len(data.train)}. Give a longer ",
                Option("train", bare=True),
                " sample.",
            )
        )
    sample = Sample.of(data.returns.values, data.regressors.values).at(data.train)
    return copies_in(sample, threshold, progress)


def _named(originals: IntArray, units: pd.Index) -> pd.Series:
    return pd.Series(units.to_flat_index()[originals], units, name="original")


def labels_of_merged(
    groups: Any, copies: pd.Series, funds: pd.Index, argument: str = "groups"
) -> tuple[Any, list[Finding]]:
    """Turn labels of share classes into labels of the merged funds, and find any that disagree.

    A fund takes the label of the class that it is named after, or else that of another class.
    """
    if not isinstance(groups, pd.Series | pd.DataFrame | Mapping) and np.size(groups) == len(funds):
        return groups, []  # one label for each merged fund, in order
    labels = labels_by_unit(groups, copies.index, argument)
    fund_of = funds.to_flat_index().get_indexer(pd.Index(copies, tupleize_cols=False))
    by_fund = labels.groupby(fund_of)
    own = labels.iloc[copies.index.get_indexer(funds)].reset_index(drop=True)
    chosen = own.where(own.notna(), by_fund.first())
    overruled = labels.notna() & (labels.to_numpy() != chosen.to_numpy()[fund_of])
    findings = []
    if len(at := np.flatnonzero(overruled)):
        first = at[0]
        problem = (
            f"The labels of {len(at):,} of the share classes differ from those of the funds that "
            f"they were merged into, and are not used: {listing(copies.index[at])}. For example, "
            f"{show(copies.index[first])} is labelled {show(labels[first])}, and is now part of "
            f"{show(copies.iloc[first])}, in {show(chosen[fund_of[first]])}."
        )
        remedy = Phrase(
            "Give all classes of a fund one label, or omit ", Option("merge_copies", True), "."
        )
        facts = {"classes": list(copies.index[at])}
        findings.append(Finding(DataWarning, "labels of share classes", problem, remedy, facts))
    return chosen.set_axis(funds), findings
