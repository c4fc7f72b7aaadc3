"""What one result adds to a report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from panelcluster._defaults import LEVEL
from panelcluster.errors import DependenceWarning, Finding, SplitWarning, VarianceWarning
from panelcluster.results.tables import SafeSummary, probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ON_THE_PVALUE = (DependenceWarning, SplitWarning, VarianceWarning)


class Plot(NamedTuple):
    """A figure's caption, and the method that draws it when given ``fig=``."""

    caption: str
    draw: Callable[..., "Figure"]


@dataclass(frozen=True)
class Part:
    """What one result adds to a report: a section of the page, keys for JSON, and files.

    Attributes
    ----------
    heading : str
    summary : SafeSummary, optional
    answers : dict
        The conclusion in plain sentences, by the name of the question that it answers.
    keys : dict
        The entries for ``results.json``.
    tables, latex, plots : dict
        The contents of CSV files, LaTeX files and figures, by the stem of the file's name.
    overview : DataFrame, optional
        A short table of text about the groups, which follows the answer on the page.
    phrases : list of Phrase
        Any messages inside the summary's tables, so that the command can spell their options.
    remark : str
        A sentence to follow the heading.
    listed : DataFrame, optional
        A long table that the page shows in full.
    """

    heading: str
    summary: SafeSummary | None = None
    answers: Mapping[str, str] = field(default_factory=dict)
    keys: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    latex: Mapping[str, str] = field(default_factory=dict)
    plots: Mapping[str, Plot] = field(default_factory=dict)
    overview: pd.DataFrame | None = None
    phrases: Sequence[str] = ()
    remark: str = ""
    listed: pd.DataFrame | None = None


def by_unit(*columns: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """A table with the units' labels first, then these columns. A column's name may repeat."""
    frame = pd.concat(columns, axis=1)
    names = [str(name or "unit") for name in frame.index.names]
    return frame.rename_axis(index=names).reset_index(allow_duplicates=True)


def outcome(subject: str, pvalue: float, source: str) -> str:
    """A test's conclusion in a sentence."""
    verb = "differ" if pvalue <= LEVEL else "are not shown to differ"
    return f"{subject} {verb} at the {LEVEL:.0%} level (p-value {probability(pvalue)}, {source})."


def doubt(findings: Iterable[Finding]) -> str:
    """A sentence to follow a conclusion, if some check speaks against its p-value."""
    in_doubt = any(issubclass(finding.category, _ON_THE_PVALUE) for finding in findings)
    return " A warning below puts this p-value in doubt." if in_doubt else ""


def file_names(tables: str = "", latex: str = "", plots: str = "") -> list[str]:
    """The names of the files for some tables, LaTeX tables and plots, given by their stems."""
    stems = {"csv": tables, "tex": latex, "png": plots, "pdf": plots}
    return [f"{stem}.{ending}" for ending, names in stems.items() for stem in names.split()]
