"""The groups in each window of time, and the units that moved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, show
from panelcluster.errors import Finding, InputError
from panelcluster.inference.false_discovery import qvalues
from panelcluster.questions.tracking.drift import Drift
from panelcluster.questions.tracking.paths import Paths
from panelcluster.results.naming import checked_names
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDEST = 12  # groups, beyond which the transitions do not fit in a summary
_LARGEST_DRIFTS = 5  # how many the summary lists
CARRY_OVER_NOTE = Phrase(
    "Groups are numbered so that the most units keep their number. k-means can divide the same "
    "units differently in each window, which shows as a jump in a centre and many moves. ",
    Option("carry_over", True),
    " keeps the earlier division for as long as it fits well.",
)


@saved_as("portfolios", "dates variables means")
@dataclass(frozen=True)
class Portfolios:
    """Each group's mean of the dependent variables, on the dates after the first window."""

    dates: pd.Index
    variables: tuple[str, ...]
    means: FloatArray  # (dates, variables, groups)


@saved_as(
    "track",
    "_paths alpha _names _units _windows _facts findings _notes _group_names",
    added={"_drift": None, "_portfolios": None, "_in_percent": False, "_few_nobs": None},
)
@dataclass(frozen=True, repr=False, eq=False)
class TrackResults(Summarized):
    """The groups in each window, numbered to match from one window to the next.

    Each window is compared with the latest one that ends before it starts. That is the one before
    it, unless the windows overlap.

    Attributes
    ----------
    alpha : float
        The false discovery rate: the expected share of false ones among the moves that are marked
        as beyond noise, and among the drifts that the summary counts.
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
    _drift: Drift | None = None  # None in files of release 0.2.0
    _portfolios: Portfolios | None = None
    _in_percent: bool = False  # whether distances are in percent a year
    _few_nobs: int | None = None  # a typical unit's, in the shortest window, if that is short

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

    def _renumbered(self, order: IntArray) -> Self:
        """Return the same results, in which the group at position ``order[g]`` comes at g."""
        portfolios = self._portfolios
        if portfolios is not None:
            portfolios = replace(portfolios, means=portfolios.means[:, :, order])
        return replace(self, _paths=self._paths.renumbered(order), _portfolios=portfolios)

    @property
    def groups(self) -> pd.DataFrame:
        """Units × windows: each unit's group, missing where it has no estimate.

        Groups are numbered from 1, as `fit` numbers them when it trains on the first window.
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
        labels, earlier = self._paths.labels, self._paths.earlier
        before, after = labels[:, earlier[earlier >= 0]], labels[:, earlier >= 0]
        both, groups = (before >= 0) & (after >= 0), self._group_index
        counts = np.bincount(before[both] * len(groups) + after[both], minlength=len(groups) ** 2)
        return pd.DataFrame(
            counts.reshape(len(groups), -1), groups.rename("from"), groups.rename("to")
        )

    @property
    def movers(self) -> pd.DataFrame:
        """A row for each change of group, with the strongest first in each window.

        The columns are the ``unit``, the ``window`` of its arrival, the groups ``from`` and ``to``,
        the ``pvalue`` of no true move, and ``beyond_noise``. The p-values are adjusted for the
        false discovery rate over all units and windows.
        """
        paths = self._paths
        order = np.lexsort((paths.pvalues, paths.moves[:, 1]))
        units, windows = paths.moves[order].T
        columns = {
            "unit": self._units[units].to_flat_index(),
            "window": self._windows[windows],
            "from": self._group_index[paths.labels[units, paths.earlier[windows]]],
            "to": self._group_index[paths.labels[units, windows]],
            "pvalue": paths.pvalues[order],
            "beyond_noise": paths.pvalues[order] <= self.alpha,
        }
        return pd.DataFrame(columns)

    @property
    def drift(self) -> pd.DataFrame:
        """For each unit and pair of windows, how far its parameters moved, and a test of no change.

        The rows are indexed by ``unit`` and by the later ``window``. A unit can drift a long way
        without changing its group, so this table finds changes that `movers` does not.

        ``distance``
            The standard deviation of the change in the unit's fitted values, √(d'Σd), for the
            change d in its grouped slopes and the covariance Σ of their regressors. For funds it
            is a tracking error, in percent a year. For means, and for your own estimator, it is
            the Euclidean length of d.
        ``pvalue``
            Of the null that the grouped parameters are equal in both windows. It is NaN if the
            unit has too few observations in one of them.
        ``qvalue``
            The p-value adjusted by Benjamini and Hochberg's rule, over all the rows.
        """
        if self._drift is None:
            raise InputError(_from_an_earlier_release("the tests of drift"))
        units, windows = self._drift.pairs.T
        levels = [self._units[units].to_flat_index(), self._windows[windows]]
        columns = {
            "distance": self._drift.distances,
            "pvalue": self._drift.pvalues,
            "qvalue": self._drift_qvalues,
        }
        rows = pd.MultiIndex.from_arrays(levels, names=["unit", "window"])
        return pd.DataFrame(columns, rows, copy=True).iloc[np.lexsort((windows, units))]

    @cached_property
    def _drift_qvalues(self) -> FloatArray:
        return np.empty(0) if self._drift is None else qvalues(self._drift.pvalues)

    def group_returns(self) -> pd.DataFrame:
        """What each group would have earned, had it been formed from past data alone.

        When a window ends, its groups become equal-weighted portfolios, which are held until the
        next window ends. A unit counts on each date on which it has a value, so one that closes
        is in its portfolio until its last day. No row depends on any later data.

        Returns
        -------
        DataFrame
            Dates × groups, from the end of the first window. The values are the groups' means of
            the dependent variable, which in a fund study is the excess return in decimals. If
            there are several variables, the columns are (variable, group).

        Raises
        ------
        InputError
            For a `GroupedParams` model, whose dependent variable only your estimator knows.
        """
        if self._drift is None:
            raise InputError(_from_an_earlier_release("the groups' returns"))
        if (found := self._portfolios) is None:
            raise InputError(
                "The groups' returns are means of the dependent variable, and only your estimator "
                "knows which column that is. Average it yourself, by the columns of `groups`."
            )
        columns = self._group_index
        if len(found.variables) > 1:
            variables = pd.Index(found.variables, name="variable")
            columns = pd.MultiIndex.from_product([variables, columns])
        return pd.DataFrame(found.means.reshape(-1, len(columns)), found.dates, columns, copy=True)

    def summary_frame(self) -> pd.DataFrame:
        """For each window, counts of its ``units`` and of the changes since the earlier window.

        Those are the units that ``entered``, ``left`` and ``moved``, and moved ``beyond_noise``.
        """
        paths, present = self._paths, self._paths.labels >= 0
        arrivals, length = paths.moves[:, 1], len(self._windows)
        earlier = np.where(paths.earlier >= 0, paths.earlier, np.arange(length))
        change = present.astype(np.int8) - present[:, earlier]
        columns = {
            "units": present.sum(axis=0),
            "entered": (change > 0).sum(axis=0),
            "left": (change < 0).sum(axis=0),
            "moved": np.bincount(arrivals, minlength=length),
            "beyond_noise": np.bincount(arrivals[paths.pvalues <= self.alpha], minlength=length),
        }
        return pd.DataFrame(columns, self._windows)

    def _shares(self) -> pd.DataFrame:
        """Of the units in both windows of a pair, the shares that moved, and moved beyond noise."""
        steps = self.summary_frame()[self._paths.earlier >= 0]
        return steps[["moved", "beyond_noise"]].div(steps["units"] - steps["entered"], axis=0)

    def verdict(self) -> str:
        """The finding on the moves and on the drift, with a caution if the windows are short."""
        chances, moves = self.transitions.to_numpy().sum(), self._paths.pvalues
        if not chances:
            return "No unit is in two consecutive windows, so none can be followed."
        overlap = (self._paths.earlier[1:] < np.arange(len(self._windows) - 1)).any()
        following = "the first that does not overlap it" if overlap else "the next"
        rest = self._drift_verdict()
        if self._few_nobs is not None:
            rest += (
                f" A unit has only about {count(self._few_nobs, 'observation')} in the shortest "
                "window, where only very large changes can be told from noise. Longer windows "
                "show smaller ones."
            )
        if not len(moves):
            return f"No unit changes group from one window to {following}.{rest}"
        real, share = np.count_nonzero(moves <= self.alpha), len(moves) / chances
        return (
            f"From one window to {following}, {_percent(share)} of the units change group; the "
            f"change exceeds noise in {real:,} of {count(len(moves), 'move')}.{rest}"
        )

    def _drift_verdict(self) -> str:
        adjusted = self._drift_qvalues[~np.isnan(self._drift_qvalues)]
        if not len(adjusted):
            return ""
        found = np.count_nonzero(adjusted <= self.alpha)
        return (
            f" A unit's own parameters change significantly in {found:,} of "
            f"{count(len(adjusted), 'comparison')} ({_percent(found / len(adjusted))})."
        )

    def _window_table(self) -> Table:
        """A row for each window, with each count's share of the units that are in both windows."""
        counts = self.summary_frame()
        if self._drift is not None:
            drifted = self._drift.pairs[self._drift_qvalues <= self.alpha, 1]
            counts["drifted"] = np.bincount(drifted, minlength=len(counts))
        rows = []
        for earlier, (window, units, entered, left, *changes) in zip(
            self._paths.earlier, counts.itertuples(), strict=True
        ):
            cells, in_both = [f"{entered:,}", f"{left:,}"], units - entered
            cells += [f"{n:,} ({n / in_both:.0%})" if in_both else "0" for n in changes]
            rows.append(
                [_label(window), f"{units:,}", *(cells if earlier >= 0 else [""] * len(cells))]
            )
        return Table(rows, ["window", *(name.replace("_", " ") for name in counts.columns)])

    def _drift_tables(self) -> list[Table]:
        """A table of the largest significant drifts, if there are any."""
        if not (self._drift_qvalues <= self.alpha).any():
            return []
        significant = self.drift.loc[lambda table: table["qvalue"] <= self.alpha]
        rows = [
            [
                unit if isinstance(unit, str) else show(unit),
                _label(window),
                number(far),
                probability(q),
            ]
            for (unit, window), far, _, q in significant.nlargest(
                _LARGEST_DRIFTS, "distance"
            ).itertuples()
        ]
        distance = "distance (% a year)" if self._in_percent else "distance"
        return [Table(rows, ["unit", "window", distance, "q-value"], "The largest drifts")]

    def summary(self) -> SafeSummary:
        """The windows, transitions, centres and largest drifts, as a statsmodels Summary."""
        tables = [Table(self._facts, title="Groups over time"), self._window_table()]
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
        tables += self._drift_tables()
        notes = [
            self.verdict(),
            "A move is beyond noise if the unit's own estimate went significantly towards its new "
            "group, and further than those who stayed. Other moves may be noise, or a border that "
            f"shifted. Of those marked, at most {100 * self.alpha:g}% are expected to be false.",
        ]
        if self._drift is not None:
            notes.append(
                "A unit has drifted if its own parameters differ significantly between the two "
                "windows, whether or not it changed group, at the same false discovery rate. The "
                "distance measures how much that change moves its fitted values."
            )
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


def _percent(share: float) -> str:
    return f"{share:.{1 if share < 0.1 else 0}%}"


def _from_an_earlier_release(what: str) -> Phrase:
    return Phrase(f"These results were saved without {what}. Run ", Call("track"), " again.")
