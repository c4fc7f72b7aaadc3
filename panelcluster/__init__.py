"""Are these units really different, or did k-means just cluster noise?

The split-sample test of Patton and Weller (2019): estimate each unit's parameters, group the
units on some periods, and test the groups' equality on the others.
"""

import importlib
from typing import TYPE_CHECKING

from panelcluster._version import __version__
from panelcluster.errors import (
    DataWarning,
    DependenceWarning,
    DroppedUnitsWarning,
    Finding,
    InputError,
    PanelClusterWarning,
    SmallGroupWarning,
    SplitWarning,
    UndefinedTestError,
    VarianceWarning,
)

__all__ = [
    "BootstrapTest",
    "CDTest",
    "DataWarning",
    "DependenceCheck",
    "DependenceWarning",
    "DispersionTest",
    "DroppedUnitsWarning",
    "ExplainedResults",
    "Finding",
    "ForwardResults",
    "FundStudyResults",
    "GroupedAR",
    "GroupedMeans",
    "GroupedOLS",
    "GroupedPanelOLS",
    "GroupedParams",
    "GroupedResults",
    "HomogeneityResults",
    "InputError",
    "MembershipResults",
    "PanelClusterWarning",
    "RangeResults",
    "SelectionResults",
    "SeparationResults",
    "SmallGroupWarning",
    "Split",
    "SplitWarning",
    "SplitsResults",
    "TrackResults",
    "UndefinedTestError",
    "VarianceWarning",
    "WaldTest",
    "__version__",
    "datasets",
    "fund_study",
    "funds",
    "limits",
    "read_panel",
    "replication",
    "simulation",
]

# The rest loads on first use, so that the command's help needs no numerical library.
_HOMES = {
    "BootstrapTest": "inference.bootstrap",
    "CDTest": "inference.pesaran",
    "DependenceCheck": "inference.dependence",
    "DispersionTest": "questions.homogeneity.statistics",
    "ExplainedResults": "questions.explained.results",
    "ForwardResults": "questions.forward.results",
    "FundStudyResults": "funds.results",
    "GroupedAR": "models.linear",
    "GroupedMeans": "models.linear",
    "GroupedOLS": "models.linear",
    "GroupedPanelOLS": "models.grouped_panel",
    "GroupedParams": "models.params",
    "GroupedResults": "questions.split_test.results",
    "HomogeneityResults": "questions.homogeneity.results",
    "MembershipResults": "questions.membership.results",
    "RangeResults": "questions.repeated.results",
    "SelectionResults": "questions.selection.results",
    "SeparationResults": "questions.separation.results",
    "Split": "panel.split",
    "SplitsResults": "questions.repeated.results",
    "TrackResults": "questions.tracking.results",
    "WaldTest": "inference.wald",
    "fund_study": "funds.study",
    "limits": "panel.limits",
    "read_panel": "io",
}

if TYPE_CHECKING:
    from panelcluster import datasets, funds, replication, simulation
    from panelcluster.funds.results import FundStudyResults
    from panelcluster.funds.study import fund_study
    from panelcluster.inference.bootstrap import BootstrapTest
    from panelcluster.inference.dependence import DependenceCheck
    from panelcluster.inference.pesaran import CDTest
    from panelcluster.inference.wald import WaldTest
    from panelcluster.io import read_panel
    from panelcluster.models.grouped_panel import GroupedPanelOLS
    from panelcluster.models.linear import GroupedAR, GroupedMeans, GroupedOLS
    from panelcluster.models.params import GroupedParams
    from panelcluster.panel.limits import limits
    from panelcluster.panel.split import Split
    from panelcluster.questions.explained.results import ExplainedResults
    from panelcluster.questions.forward.results import ForwardResults
    from panelcluster.questions.homogeneity.results import HomogeneityResults
    from panelcluster.questions.homogeneity.statistics import DispersionTest
    from panelcluster.questions.membership.results import MembershipResults
    from panelcluster.questions.repeated.results import RangeResults, SplitsResults
    from panelcluster.questions.selection.results import SelectionResults
    from panelcluster.questions.separation.results import SeparationResults
    from panelcluster.questions.split_test.results import GroupedResults
    from panelcluster.questions.tracking.results import TrackResults
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'panelcluster' has no attribute {name!r}")
        module = importlib.import_module(f"panelcluster.{_HOMES.get(name, name)}")
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(__all__)
