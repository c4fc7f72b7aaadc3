"""The package's errors and warnings, and the findings that the warnings report."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any

from panelcluster._wording import Phrase

_PACKAGE_FOLDER = str(Path(__file__).parent / "_")[:-1]


class InputError(ValueError):
    """The data or the options cannot be used. The message names the cause and the remedy."""


class UndefinedTestError(InputError):
    """The input is well formed, but the test does not exist for these values.

    A singular covariance is one case, and a group too small for its covariance is another.
    """


class PanelClusterWarning(UserWarning):
    """The base class of the package's warnings. Each has the `finding` that it reports."""

    finding: "Finding | None" = None


class DependenceWarning(PanelClusterWarning):
    """The data show dependence that the chosen covariance ignores."""


class SplitWarning(PanelClusterWarning):
    """The train and test samples seem to share noise, which makes the p-value too small."""


class VarianceWarning(PanelClusterWarning):
    """The chosen covariance misses the true variance on this design, whatever the errors are."""


class DroppedUnitsWarning(PanelClusterWarning):
    """Some units were left out. The results list them in ``dropped``."""


class SmallGroupWarning(PanelClusterWarning):
    """A group is so small that it may be an outlier and not a type."""


class DataWarning(PanelClusterWarning):
    """Some values look wrong, or a file was read in a way that deserves a look."""


@dataclass(frozen=True)
class Finding:
    """Something that a check found in the data or the design. It changes no number.

    Attributes
    ----------
    category : type
        The class of its warning.
    kind : str
        A short name for the check, such as ``"dependence"``.
    problem, remedy : str
        What was found, and what to do. ``str(finding)`` joins them.
    facts : dict
        What was measured, by name.
    """

    category: type[PanelClusterWarning]
    kind: str
    problem: str
    remedy: str = ""
    facts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def message(self) -> str:
        """The problem, then the remedy."""
        return Phrase(self.problem, " " if self.remedy else "", self.remedy)

    def __str__(self) -> str:
        return str(self.message)


def warn_of(findings: Iterable[Finding]) -> None:
    """Issue a warning for each finding."""
    for finding in findings:
        warning = finding.category(finding.message)
        warning.finding = finding
        _issue(warning)


def _issue(warning: PanelClusterWarning) -> None:
    """Issue a warning so that it points at the user's own line, however deep the call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
