"""The share of the units' true dispersion that a fit's groups explain."""

from panelcluster.errors import InputError
from panelcluster.questions.explained.dispersion import dispersion
from panelcluster.questions.explained.halves import Halves, halve
from panelcluster.questions.explained.results import ExplainedResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.record import FitRecord


def explained(record: FitRecord, model: object, progress: bool | None) -> ExplainedResults:
    """Estimate each unit on two halves of the test sample, and measure the share explained."""
    halves = halves_of_fit(record, model, progress, "explained")
    found = dispersion(halves, record.grouping.labels, record.scale)
    facts = summary_text.follow_up_facts(record, len(record.kept) - len(found.left_out))
    units, names = record.all_units[record.kept], tuple(record.tested_names)
    return ExplainedResults(found, len(record.grouping.sizes), names, record.scale, units, facts)


def halves_of_fit(record: FitRecord, model: object, progress: bool | None, method: str) -> Halves:
    """The units' estimates on two halves of a fit's test sample, for the user's `method`.

    `model` is needed only for estimators that must be run again on parts of the sample.
    """
    estimates = record.test_sample(method)
    if not len(record.test_positions):
        raise InputError(
            "These estimates were made elsewhere, so there is no test sample to halve. Give "
            "GroupedParams the data and the estimator."
        )
    estimate = getattr(model, "_estimate", None)
    refit = (estimate, record.kept) if estimate else None
    return halve(estimates, record.test_positions, record.options, refit, progress)
