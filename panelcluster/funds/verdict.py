"""A study's conclusion in words: whether the funds differ, and whether its groups do."""

from dataclasses import replace

import numpy as np

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import DataWarning, DroppedUnitsWarning, Finding
from panelcluster.funds.record import (
    FundRecord,
    StudyCache,
    grouped_on,
    is_skill,
    lone_groups,
)
from panelcluster.inference.covariances.across_periods import EWC, groups_with_power
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.summary_text import power_notes
from panelcluster.results.tables import probability

_NO_VERDICT = "There is no verdict on the groups: "


def forward_doubts(forward: ForwardResults) -> list[Finding]:
    """The forward test's own findings, without those about the data, which the study reports."""
    known = (DataWarning, DroppedUnitsWarning)
    return [finding for finding in forward.findings if finding.category not in known]


def little_power(record: FitRecord, study: FundRecord) -> list[str]:
    """A note if the test sample is so short that the verdict's test has little power."""
    if study.robust_test is not None:
        record = replace(record, test=study.robust_test, options=EWC())
    return power_notes(record)


def on_funds(record: FitRecord, forward: ForwardResults | str, alpha: float) -> str:
    """A sentence on whether the funds differ at all, which follows the forward test."""
    if isinstance(forward, str):
        return "There is no forward test of whether the funds differ at all."
    claim = f"funds differ in their {grouped_on(record)} at the {100 * alpha:g}% level"
    pvalue = f"p-value {probability(forward.pvalue)}"
    if forward.pvalue > alpha:
        return f"The forward test does not show that the {claim} ({pvalue})."
    doubt = ", but it has a warning" if forward_doubts(forward) else ""
    return f"The {claim} ({pvalue}, forward test{doubt})."


def on_groups(record: FitRecord, study: FundRecord, cache: StudyCache, alpha: float) -> str:
    """Some sentences on whether these groups differ, by the bootstrap if the sample allows one.

    One false price can give a fund a group of its own, so a difference is claimed only if it also
    holds without the groups of one fund.
    """
    lone, own = lone_groups(record), record.options.name
    if np.count_nonzero(record.grouping.tested & ~lone) < 2:
        rests = f"the p-value, {probability(record.test.pvalue)}, rests on {_groups_of_one(record)}"
        return Phrase(f"{_NO_VERDICT}{rests}. ", _lone_remedy(record))
    bootstrap, others = cache.bootstrap_test(record), cache.test_without_lone(record)
    if bootstrap is None and not record.options.allows_common_shocks:
        return Phrase(
            f"{_NO_VERDICT}{own} ignores the shocks that funds share, and the test sample does "
            "not support the bootstrap. ",
            _power_remedy(record),
        )
    pvalue = record.test.pvalue if bootstrap is None else bootstrap.pvalue
    source = f"{own}; too few test periods for the bootstrap" if bootstrap is None else "bootstrap"
    differ, after = pvalue <= alpha, list[str]()
    if bootstrap is not None and bootstrap.at_floor and not differ:
        source += f", the smallest that {len(bootstrap.draws):,} draws can give"
    if others is not None:
        source += f"; {probability(others.pvalue)} without {_groups_of_one(record)}"
        if differ and others.pvalue > alpha:
            differ = False
            after.append(Phrase("So the rejection rests on single funds. ", _lone_remedy(record)))
    elif differ and lone.any():
        lacks = "the data were removed" if record.estimates is None else "the sample is short"
        return Phrase(
            f"{_NO_VERDICT}{lacks}, so the bootstrap cannot be run without "
            f"{_groups_of_one(record)}. ",
            _lone_remedy(record),
        )
    if differ and is_skill(record) and _order_reverses(record):
        after.append("The higher train alphas are the lower test alphas, so skill is not shown.")
    if not differ and little_power(record, study):
        weak = "That is no evidence that they are equal, for the test has little power. "
        after.append(Phrase(weak, _power_remedy(record)))
    if bootstrap is not None and not record.options.resamples:
        after.append(_own_test(record, agrees=(record.test.pvalue <= alpha) == (pvalue <= alpha)))
    subject = "styles" if grouped_on(record) == "betas" else grouped_on(record)
    return Phrase(
        f"The groups' {subject} {'differ' if differ else 'are not shown to differ'} at the "
        f"{100 * alpha:g}% level (p-value {probability(pvalue)}, {source}).",
        *(Phrase(" ", sentence) for sentence in after),
    )


def _groups_of_one(record: FitRecord) -> str:
    groups = record.shown_groups[lone_groups(record)]
    if len(groups) == 1:
        return f"group {listing(groups)}, which is one fund"
    return f"groups {listing(groups)}, which are one fund each"


def _lone_remedy(record: FitRecord) -> str:
    """The remedy for groups of one fund."""
    if len(record.kept) < 4:
        return "Two groups need at least four funds."
    if record.given_labels is not None:
        return "Give each group at least two funds."
    if record.weights is None:
        return Phrase(
            "Use ",
            Option("robust", True),
            " if a false price is the cause, or another number of groups.",
        )
    return "Leave such funds out, or try another number of groups."


def _own_test(record: FitRecord, agrees: bool) -> str:
    """A sentence on the p-value of the fit's own covariance, when that is not the bootstrap."""
    gives = f"{record.options.name} gives {probability(record.test.pvalue)}"
    if agrees:
        return f"The fit's {gives}."
    return f"The fit's {gives}, which disagrees; on fund returns the bootstrap is more reliable."


def _power_remedy(record: FitRecord) -> str:
    """The remedy for a test sample that is too short for this many groups."""
    n_terms = len(record.test_positions) - record.n_regressors
    advised = groups_with_power(n_terms, len(record.tested))
    if advised >= record.grouping.tested.sum() or n_terms < len(record.tested):
        return "Use a longer test sample."
    return f"Use {advised} groups or a longer test sample."


def _order_reverses(record: FitRecord) -> bool:
    """Whether the groups' test alphas fall as their train alphas rise."""
    used = record.grouping.tested & ~lone_groups(record)
    alphas = record.train_centres[used, 0], record.test_means[used, 0]
    return bool(np.cov(*alphas, aweights=record.grouping.sizes[used])[0, 1] < 0)
