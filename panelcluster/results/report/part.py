"""What one result adds to a report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from panelcluster.errors import DependenceWarning, Finding, SplitWarning, VarianceWarning
from panelcluster.results.tables import SafeSummary, probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LEVEL = 0.05
_ON_THE_PVALUE = (DependenceWarning, SplitWarning, VarianceWarning)


class Plot(NamedTuple):
    """A figure's caption, and the method that draws it when given ``fig=``."""

    caption: str
    draw: Callable[..., "Figure"]


@dataclass(frozen=True)
class Part:
    """A section of the page, with its keys for results.json and its files."""

    heading: str
    summary: SafeSummary | None = None
    answers: Mapping[str, str] = field(default_factory=dict)  # by the question's name
    keys: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by the stem of a CSV file
    latex: Mapping[str, str] = field(default_factory=dict)
    plots: Mapping[str, Plot] = field(default_factory=dict)
    overview: pd.DataFrame | None = None  # the groups in brief, as text, to follow the answer
    phrases: Sequence[str] = ()  # any that stand in the summary's tables, to be worded there
    remark: str = ""
    listed: pd.DataFrame | None = None  # a long table that the page shows


def by_unit(*columns: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """The units' labels, then these columns, whose names may be the labels' too."""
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
