"""Merging the share classes of a fund into one return, weighted by the assets that CRSP reports."""

import numpy as np
import pandas as pd

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import count, listing
from panelcluster.errors import DataWarning, Finding, warn_of

_MAX_AGE = 12  # months. Early in the database, funds report their assets once a quarter or a year.


def merge_share_classes(
    returns: pd.DataFrame, links: pd.DataFrame, assets: pd.DataFrame
) -> pd.DataFrame:
    """Each fund's return: the mean over its classes, weighted by their earlier assets.

    `returns` and `assets` have dates down and share classes across. `links` has the columns fund
    (the class), group and first.
    """
    values = returns.to_numpy().T
    weights, month_of = _lagged_assets(assets, returns)
    spells = _spells(links, returns)
    groups = spells.groupby("group").indices
    classes, starts, stops = (spells[name].to_numpy() for name in ("column", "start", "stop"))
    merged = np.empty((len(groups), len(returns)))
    positions = np.arange(len(returns))
    unweighted = []
    for row, (group, members) in enumerate(groups.items()):
        linked = (starts[members, None] <= positions) & (positions < stops[members, None])
        block = np.where(linked, values[classes[members]], np.nan)
        weight = weights[classes[members]][:, month_of] * ~np.isnan(block)
        unknown = ~weight.any(axis=0)
        weight[:, unknown] = 1.0
        if (np.count_nonzero(~np.isnan(block[:, unknown]), axis=0) > 1).any():
            unweighted.append(group)
        merged[row] = mean_return(block, weight)
    if unweighted:
        problem = (
            f"On some dates, no share class of {count(len(unweighted), 'fund')} has assets from an "
            f"earlier month, so the classes have equal weights there: {listing(unweighted)}."
        )
        remedy = "Start the table of assets at least a month before the returns."
        warn_of([Finding(DataWarning, "equal weights", problem, remedy, {"funds": unweighted})])
    columns = pd.Index(list(groups), dtype=np.int64, name=links.columns.name)
    return pd.DataFrame(merged.T, index=returns.index, columns=columns, copy=False)


def mean_return(returns: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
    """For each period of classes × periods, the weighted mean of the classes that have a return."""
    weights = weights * ~np.isnan(returns)
    with np.errstate(invalid="ignore"):  # no class reports: 0/0 is the missing value we want
        return np.asarray((weights / weights.sum(axis=0) * np.nan_to_num(returns)).sum(axis=0))


def _lagged_assets(assets: pd.DataFrame, returns: pd.DataFrame) -> tuple[FloatArray, IntArray]:
    """Each class's latest assets before each month, or 0; and the month of each return."""
    wanted, reported = (
        frame.index.to_numpy().astype("datetime64[M]").astype(np.intp)
        for frame in (returns, assets)
    )
    months = np.arange(wanted.min() - _MAX_AGE, wanted.max() + 1)
    monthly = assets.where(assets >= 0).groupby(reported).last()
    latest = monthly.reindex(index=months, columns=returns.columns).ffill(limit=_MAX_AGE - 1)
    return latest.shift().fillna(0).to_numpy().T, wanted - months[0]


def _spells(links: pd.DataFrame, returns: pd.DataFrame) -> pd.DataFrame:
    """One row for each spell of a class in a fund, with its column and its rows of `returns`."""
    links = links[links["fund"].isin(returns.columns)].drop_duplicates()
    unclear = links.loc[links.duplicated(["fund", "first"]), "fund"].unique()
    alone = returns.columns.difference(pd.Index(links["fund"]))
    name = links.columns.name
    for funds, fault in [(alone, f"no {name}"), (unclear, f"more than one {name} at a time")]:
        if len(funds):
            problem = (
                f"Share classes with {fault} stay funds of their own, labelled with minus their "
                f"crsp_fundno: {listing(funds)}."
            )
            warn_of(
                [Finding(DataWarning, "unlinked classes", problem, facts={"classes": list(funds)})]
            )
    links = links[~links["fund"].isin(unclear)].sort_values(["fund", "first"], na_position="first")
    # A link holds until the next one. The first also holds for earlier dates.
    links = links[links[["fund", "group"]].diff().ne(0).any(axis=1)]
    later = links["fund"].duplicated().to_numpy()
    start = np.zeros(len(links), dtype=np.intp)
    start[later] = returns.index.searchsorted(pd.DatetimeIndex(links["first"][later]))
    stop = np.where(np.roll(later, -1), np.roll(start, -1), len(returns))
    single = np.concatenate([alone, unclear]).astype(np.int64)
    return pd.DataFrame(
        {
            "group": np.concatenate([links["group"], -single]),
            "column": returns.columns.get_indexer(pd.Index(np.append(links["fund"], single))),
            "start": np.append(start, np.zeros_like(single)),
            "stop": np.append(stop, np.full_like(single, len(returns))),
        }
    )
