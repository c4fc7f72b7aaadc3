"""This question's section of a report."""

import pandas as pd

from panelcluster.questions.core import ReportRequest
from panelcluster.questions.membership.results import MembershipResults
from panelcluster.results.report.part import Part, Plot, by_unit, file_names

FILES = file_names(tables="membership", plots="membership")


def answer(request: ReportRequest) -> Part:
    """Find the groups that each unit of the fit may belong to."""
    fit = request.fit_for("membership")
    return membership_part(fit.membership(), fit.groups, *fit._record.label_column())


def membership_part(results: MembershipResults, groups: pd.Series, *labels: pd.Series) -> Part:
    """The section on the groups that each unit may belong to.

    `groups` holds each unit's train group, and `labels` that group's given label, if it has one.
    """
    names = results.columns.to_numpy()
    possible = dict(zip(results.index, (list(names[row]) for row in results.values), strict=True))
    keys = {"alpha": results.alpha, "status": results.status, "possible": possible}
    caption = "How many of each group's units surely belong to it."
    return Part(
        "Membership",
        results.summary(),
        {"membership": results.verdict()},
        {"membership": keys},
        {"membership": by_unit(groups, results.status, results.add_prefix("may_be_"), *labels)},
        plots={"membership": Plot(caption, results.plot)},
    )
