"""The groups in each window of time, and the units that moved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._wording import Option, Phrase, count
from panelcluster.errors import Finding
from panelcluster.questions.tracking.paths import Paths
from panelcluster.results.naming import checked_names
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDEST = 12  # groups, beyond which the transitions do not fit in a summary
RECUT = Phrase(
    "Groups are matched so that the most units stay. k-means can cut one cloud differently in each "
    "window, which shows as a leap of a centre and many moves. ",
    Option("carry_over", True),
    " keeps the earlier cut while it fits.",
)


@saved_as("track", "_paths alpha _names _units _windows _facts findings _notes _group_names")
@dataclass(frozen=True, repr=False, eq=False)
class TrackResults(Summarized):
    """The groups in each window, numbered to match from one window to the next.

    Attributes
    ----------
    alpha : float
        The expected share of false ones among the moves that are marked as beyond noise.
    findings : list of Finding
        What the model warned of, as data.
    """

    _paths: Paths
    alpha: float
    _names: tuple[str, ...]
    _units: pd.Index
    _windows: pd.Index
    _facts: Facts
    findings: list[Finding]
    _notes: list[str]
    _group_names: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        moves = self._paths.pvalues
        return (
            f"<TrackResults: {len(self._group_index)} groups in {len(self._windows):,} windows, "
            f"{count(len(moves), 'move')}, {np.count_nonzero(moves <= self.alpha):,} beyond noise>"
        )

    @property
    def _group_index(self) -> pd.Index:
        if self._group_names is not None:
            return pd.Index(self._group_names, name="group")
        return pd.RangeIndex(1, self._paths.centres.shape[1] + 1, name="group")

    def with_names(self, names: Mapping[Any, str] | Sequence[str] | pd.Series) -> Self:
        """The same results, with names for the groups in every table and plot.

        Parameters
        ----------
        names : dict, Series or list
            Names by group number, such as ``{1: "Value"}``, or one for each group in order.
        """
        present = pd.Series(self._group_index, range(1, len(self._group_index) + 1))
        return replace(self, _group_names=checked_names(names, present))

    @property
    def groups(self) -> pd.DataFrame:
        """Units × windows: each unit's group, missing where it has no estimate.

        Groups are numbered from 1, largest first in the first window.
        """
        values = pd.Series(self._group_index).convert_dtypes().array
        columns = [values.take(labels, allow_fill=True) for labels in self._paths.labels.T]
        return pd.DataFrame(dict(enumerate(columns)), self._units).set_axis(self._windows, axis=1)

    @property
    def centres(self) -> pd.DataFrame:
        """The groups' centres, by window and group."""
        rows = pd.MultiIndex.from_product([self._windows, self._group_index])
        return pd.DataFrame(self._paths.centres.reshape(len(rows), -1).copy(), rows, [*self._names])

    @property
    def transitions(self) -> pd.DataFrame:
        """How often a unit went from each group (down) to each (across), in all the steps."""
        before, after = self._paths.labels[:, :-1], self._paths.labels[:, 1:]
        both, groups = (before >= 0) & (after >= 0), self._group_index
        counts = np.bincount(before[both] * len(groups) + after[both], minlength=len(groups) ** 2)
        return pd.DataFrame(
            counts.reshape(len(groups), -1), groups.rename("from"), groups.rename("to")
        )

    @property
    def movers(self) -> pd.DataFrame:
        """A row for each change of group, with the strongest first in each window.

        The columns are the ``unit``, the ``window`` of its arrival, the groups ``from`` and ``to``,
        the ``pvalue`` of no true move, adjusted over that window's units, and ``beyond_noise``.
        """
        paths = self._paths
        order = np.lexsort((paths.pvalues, paths.moves[:, 1]))
        units, windows = paths.moves[order].T
        columns = {
            "unit": self._units[units].to_flat_index(),
            "window": self._windows[windows],
            "from": self._group_index[paths.labels[units, windows - 1]],
            "to": self._group_index[paths.labels[units, windows]],
            "pvalue": paths.pvalues[order],
            "beyond_noise": paths.pvalues[order] <= self.alpha,
        }
        return pd.DataFrame(columns)

    def summary_frame(self) -> pd.DataFrame:
        """For each window, counts of its ``units`` and of the changes since the window before.

        Those are the units that ``entered``, ``left`` and ``moved``, and moved ``beyond_noise``.
        """
        paths, present = self._paths, self._paths.labels >= 0
        change = np.diff(present.astype(np.int8), prepend=present[:, :1])
        arrivals, length = paths.moves[:, 1], len(self._windows)
        columns = {
            "units": present.sum(axis=0),
            "entered": (change > 0).sum(axis=0),
            "left": (change < 0).sum(axis=0),
            "moved": np.bincount(arrivals, minlength=length),
            "beyond_noise": np.bincount(arrivals[paths.pvalues <= self.alpha], minlength=length),
        }
        return pd.DataFrame(columns, self._windows)

    def _shares(self) -> pd.DataFrame:
        """In each step, the shares of the units in both windows that moved, and beyond noise."""
        steps = self.summary_frame().iloc[1:]
        return steps[["moved", "beyond_noise"]].div(steps["units"] - steps["entered"], axis=0)

    def verdict(self) -> str:
        """The finding, in one sentence."""
        chances, moves = self.transitions.to_numpy().sum(), self._paths.pvalues
        if not chances:
            return "No unit is in two consecutive windows, so none can be followed."
        if not len(moves):
            return "No unit changes group from one window to the next."
        real, share = np.count_nonzero(moves <= self.alpha), len(moves) / chances
        return (
            f"From one window to the next, {share:.{1 if share < 0.1 else 0}%} of the units change "
            f"group; the change exceeds noise in {real:,} of {count(len(moves), 'move')}."
        )

    def summary(self) -> SafeSummary:
        """The windows, the transitions and the centres' ends, as a statsmodels Summary."""
        shares, windows = self._shares(), list[list[str]]()
        for at, (window, *counts) in enumerate(self.summary_frame().itertuples()):
            cells = [
                f"{value:,}" if at or not column else "" for column, value in enumerate(counts)
            ]
            for column, share in enumerate(shares.iloc[at - 1] if at else (), 3):
                cells[column] += "" if np.isnan(share) else f" ({share:.0%})"
            windows.append([_label(window), *cells])
        tables = [
            Table(self._facts, title="Groups over time"),
            Table(windows, ["window", "units", "entered", "left", "moved", "beyond noise"]),
        ]
        groups = [str(group) for group in self._group_index]
        if len(groups) <= _WIDEST:
            numbers = [str(at) for at in range(1, len(groups) + 1)]
            rows = [
                [at if at == group else f"{at}: {group}", *(f"{value:,}" for value in row)]
                for at, group, row in zip(numbers, groups, self.transitions.values, strict=True)
            ]
            tables.append(Table(rows, ["from \\ to", *numbers], "Transitions, in all the steps"))
        rows = [
            [group, _label(self._windows[end]), *map(number, self._paths.centres[end, at])]
            for at, group in enumerate(groups)
            for end in (0, -1)
        ]
        title = "Centres in the first and last window"
        tables.append(Table(rows, ["group", "window", *self._names], title))
        notes = [
            self.verdict(),
            "A move is beyond noise if the unit's own estimate went significantly towards its new "
            "group, and further than those who stayed. Other moves may be noise, or a border that "
            f"shifted. Of those marked, at most {100 * self.alpha:g}% are expected to be false.",
        ]
        if self._paths.n_untested:
            notes.append(
                f"{count(self._paths.n_untested, 'move')} could not be tested: the unit has too "
                "few observations in a window for a variance."
            )
        notes += [finding.message for finding in self.findings]
        return SafeSummary(tables, [*notes, *self._notes])

    def plot(
        self,
        params: str | Sequence[str] | None = None,
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """The centres' paths, with a panel for each parameter, and the share of units that moved.

        Parameters
        ----------
        params : str or list of str, optional
            By default, all the grouped parameters.
        ax, fig : optional
            The axes, one or one for each panel, or the empty figure, to draw on.
        """
        from panelcluster.questions.tracking.plots import plot_paths
        from panelcluster.results.plots.style import chosen_names

        centres = self.centres[chosen_names(params, self._names, self._names)]
        return plot_paths(centres, self._shares(), list(map(_label, self._windows)), ax, fig)


def _label(window: object) -> str:
    return str(window).removesuffix(" 00:00:00")
