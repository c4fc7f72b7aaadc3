"""What the plots share: each group's look and name, the parameters shown, and the axis limits."""

import colorsys
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from panelcluster._arguments import as_list
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.results.escaping import one_line

# Okabe and Ito's colours for colour-blind readers, with indigo for their faint yellow. Further
# groups go round the colour wheel by the golden angle, which never comes back to a hue.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#332288", "#56B4E9", "#444444")
_MARKERS = "os^DvPX*p"
# For plots that show shares or counts, and not groups.
DARK, LIGHT, CONTRAST = "#0072B2", "#B5D6EA", "#D55E00"

# Text properties under which a user's "$x$" or "50%" is printed as it is.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def look(position: int) -> dict[str, Any]:
    """The colour and marker of a group or a line, counted from 0."""
    marker = _MARKERS[position % len(_MARKERS)]
    if position < len(_COLOURS):
        return {"color": _COLOURS[position], "marker": marker}
    colour = colorsys.hls_to_rgb(
        position * 0.618034 % 1, (0.28, 0.55, 0.4, 0.65)[position % 4], 0.7
    )
    return {"color": to_hex(colour), "marker": marker}


def short(label: object, width: int = 32) -> str:
    """A label on one line. A long one loses its middle, since similar names differ at the ends."""
    text = one_line(", ".join(map(str, label)) if isinstance(label, tuple) else str(label))
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def group_names(key: pd.DataFrame) -> list[str]:
    """Each group's number, its label if any, and its size, from a record's `group_key`."""
    names = []
    for group, label, size, tested in key[["label", "size", "tested"]].itertuples():
        given = "" if str(label) == str(group) else f": {short(label)}"
        names.append(f"{group}{given} (n = {size:,}{'' if tested else ', not tested'})")
    return names


def groups_down(ax: Axes, names: Sequence[str]) -> None:
    """Put one row for each group on the vertical axis, with group 1 on top."""
    ax.set_yticks(range(1, len(names) + 1), names, **LITERAL)
    ax.set_ylim(len(names) + 0.6, 0.4)
    ax.tick_params(axis="y", length=0)


def chosen_names(params: Any, default: Collection[str], valid: Collection[str]) -> list[str]:
    """The parameters to show: one name, several, or by default all the grouped ones."""
    if params is None:
        return list(default)
    names = list(dict.fromkeys(map(str, as_list(params))))
    unknown = [name for name in names if name not in valid]
    if unknown or not names:
        raise InputError(
            f"params asks for {listing(unknown) or 'nothing'}, which this plot cannot show. Choose "
            f"from {listing(valid, 20)}."
        )
    return names


def sizeable_groups(key: pd.DataFrame) -> IntArray:
    """The positions of the groups that are too large to be outliers, or else of all."""
    sizes = key["size"].to_numpy()
    sizeable = np.flatnonzero(sizes >= max(3, sizes.sum() / 100))
    return sizeable if len(sizeable) else np.arange(len(sizes))


def axis_limits(values: FloatArray, core: FloatArray) -> tuple[float, float]:
    """Limits that hold `values`, but for those so far from `core` that they would flatten it."""
    values, core = values[np.isfinite(values)], core[np.isfinite(core)]
    low, high = core.min(), core.max()
    if high > low:
        reach = 4 * (high - low)
        values = values[(values >= low - reach) & (values <= high + reach)]
    low, high = values.min(initial=low), values.max(initial=high)
    margin = 0.07 * ((high - low) or abs(high) or 1.0)
    return float(low - margin), float(high + margin)


def headline(ax: Axes, title: str) -> None:
    """Give a panel a title in bold."""
    ax.set_title(title, fontweight="bold", fontsize="medium", **LITERAL)
