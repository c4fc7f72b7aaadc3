"""Joining the parts of a panel: a file for each unit, pieces of a long table, or variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from panelcluster._wording import Option, Phrase, listing, show
from panelcluster.errors import InputError, warn_of
from panelcluster.io.repeats import agreeing_rows, without_repeats
from panelcluster.io.request import Request, Values
from panelcluster.panel.cells import fold
from panelcluster.panel.limits import check_grid
from panelcluster.panel.wide import on_one_axis


def as_one_unit(variables: list[Values], unit: str) -> list[Values]:
    """Take the columns of one file as the variables of `unit`, which the file is named after."""
    if len(variables) > 1 or variables[0].name:  # its headings name the units
        return [
            _named(found, found.frame.columns[0], unit) if found.frame.shape[1] == 1 else found
            for found in variables
        ]
    (found,) = variables
    return [replace(_named(found, column, unit), name=column) for column in found.frame.columns]


def join_units(files: Sequence[list[Values]], request: Request) -> list[Values]:
    """Join files that hold one unit each, giving a wide frame for each variable."""
    _check_same_kind([variables[0].frame.index for variables in files])
    by_name: dict[str, list[Values]] = {}
    one_each = all(len(variables) == 1 for variables in files)
    for variables in files:
        for found in variables:
            by_name.setdefault("" if one_each else fold(found.name), []).append(found)
    if max(map(len, by_name.values())) < len(files):
        raise InputError(
            "The files have no column in common, so they are not one for each unit. Choose the "
            "files with a pattern or a list, or read them one by one and join them."
        )
    periods = [variables[0].frame.index for variables in files]
    if len(files) > 1 and periods[0].append(periods[1:]).is_unique:
        raise InputError(
            Phrase(
                "No two files share a period, so they are not one for each unit. If they are the "
                "parts of a long table, name its column of units with ",
                Option("entity"),
                ". If not, read them one by one and join them.",
            )
        )
    request.variables_among(parts[0].name for parts in by_name.values())
    joined = []
    for parts in by_name.values():
        frame = on_one_axis([part.frame for part in parts])
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()].unique()
            raise InputError(f"Several files are for {listing(repeated)}. Keep one for each unit.")
        names = {part.name for part in parts}
        name = parts[0].name if len(set(map(fold, names))) == 1 else ""
        joined.append(Values(frame, frozenset().union(*(part.percent for part in parts)), name))
    return joined


def join_rows(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the parts of a long table, one under another."""
    _check_same_kind([frame.index.get_level_values(-1) for frame in frames])
    spellings = {fold(name): name for frame in reversed(frames) for name in frame.columns}
    # 1690 in one file and 001690 or A12 in another are all text.
    levels = range(frames[0].index.nlevels - 1)
    mixed = [i for i in levels if len({f.index.get_level_values(i).dtype.kind for f in frames}) > 1]
    parts = []
    for frame in frames:
        for level in mixed:
            frame = frame.rename(index=str, level=level)
        parts.append(frame.rename(columns=lambda name: spellings[fold(name)]))
    joined = pd.concat(parts).rename_axis(frames[0].index.names).sort_index()
    return without_repeats(joined, "Keep each row in one file.")


def join_variable(parts: Sequence[Values]) -> Values:
    """Join the parts of a long table, each of which has been made wide, for one variable."""
    _check_same_kind([part.frame.index for part in parts])
    frames = [part.frame for part in parts]
    percent = frozenset().union(*(part.percent for part in parts))
    if len({frame.columns.dtype.kind for frame in frames}) > 1:
        frames, percent = (
            [frame.rename(columns=str) for frame in frames],
            frozenset(map(str, percent)),
        )
    units, periods = _all_labels(frames)
    grid = np.full((len(periods), len(units)), np.nan)
    repeated = []
    for frame in frames:
        cells = np.ix_(periods.get_indexer(frame.index), units.get_indexer(frame.columns))
        old, new = grid[cells], frame.to_numpy()
        both = ~np.isnan(old) & ~np.isnan(new)
        if len(clashes := np.argwhere(both & (old != new))):
            cell = frame.columns[clashes[0, 1]], frame.index[clashes[0, 0]]
            raise InputError(
                f"Several files have a row for {show(cell)}, and their values differ. Keep each "
                "row in one file."
            )
        if both.any():
            row, column = np.argwhere(both)[0]
            repeated.append((int(both.sum()), (frame.columns[column], frame.index[row])))
        grid[cells] = np.where(np.isnan(new), old, new)
    if repeated:
        warn_of([agreeing_rows(sum(n_rows for n_rows, _ in repeated), repeated[0][1])])
    return Values(pd.DataFrame(grid, periods, units, copy=False), percent, parts[0].name)


def as_long_frame(variables: Sequence[Values]) -> pd.DataFrame:
    """Wide variables as the columns of one frame, on a sorted (entity, time) MultiIndex."""
    units, periods = _all_labels([found.frame for found in variables])
    owners = units.repeat(len(periods))
    levels = [owners.get_level_values(level) for level in range(owners.nlevels)]
    times = periods[np.tile(np.arange(len(periods)), len(units))]
    grids = {
        found.name or "value": found.frame.reindex(index=periods, columns=units).to_numpy()
        for found in variables
    }
    cells = {name: grid.ravel("F") for name, grid in grids.items()}
    return pd.DataFrame(cells, pd.MultiIndex.from_arrays([*levels, times]))


def _all_labels(frames: Sequence[pd.DataFrame]) -> tuple[pd.Index, pd.Index]:
    units = frames[0].columns.append([frame.columns for frame in frames[1:]]).unique()
    periods = frames[0].index.append([frame.index for frame in frames[1:]]).unique()
    check_grid(len(units), len(periods))
    return units.sort_values(), periods.sort_values()


def _named(found: Values, column: str, unit: str) -> Values:
    percent = frozenset([unit] if column in found.percent else [])
    return replace(found, frame=found.frame[[column]].set_axis([unit], axis=1), percent=percent)


def _check_same_kind(periods: Sequence[pd.Index]) -> None:
    """Refuse files of which some have dates and others have years or counters."""
    examples = {index.dtype.kind == "M": index[0] for index in periods}
    if len(examples) > 1:
        raise InputError(
            f"The files mix periods such as {listing(examples.values())}. Write them in one way."
        )
