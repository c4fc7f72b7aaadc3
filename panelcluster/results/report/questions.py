"""Asking the questions that follow a fit. Each answer is one part of the report."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from panelcluster._registry import QUESTIONS, report_module
from panelcluster._wording import Call, Option, Phrase
from panelcluster.errors import (
    DroppedUnitsWarning,
    Finding,
    InputError,
    PanelClusterWarning,
    warn_of,
)
from panelcluster.results.report.part import Part

Fit = TypeVar("Fit")
Model = TypeVar("Model")


@dataclass(frozen=True)
class Request(Generic[Fit, Model]):
    """All that a question may use to answer in a report.

    Attributes
    ----------
    fit : results or None
        None if there are no groups, as when one group was chosen.
    model : model or None
        None if the results were loaded from a file.
    seed : int
    options : dict
        The options that the questions take, by name, such as ``{"track": "year"}``.
    data_findings : list of Finding
        What is known against the data. Every question repeats these, and the report says them once.
    own_answers : dict
        By a question's name, a function that answers it in place of the question's own. A fund
        study, for example, keeps its forward test, and can show it after being saved.
    """

    fit: Fit | None
    model: Model | None
    seed: int
    options: Mapping[str, Any] = field(default_factory=dict)
    data_findings: Sequence[Finding] = ()
    own_answers: Mapping[str, Callable[[Any], Part]] = field(default_factory=dict)

    def model_for(self, method: str) -> Model:
        """Return the model, or raise an error that says that `method` needs it."""
        if self.model is None:
            cause = " needs the model, which saved results do not keep. Fit it again."
            raise InputError(Phrase(Call(method), cause))
        return self.model

    def fit_for(self, method: str) -> Fit:
        """Return the fit, or raise an error that says that `method` needs groups."""
        if self.fit is None:
            remedy = Phrase("Set their number with ", Option("n_groups"), ".")
            raise InputError(Phrase(Call(method), " needs groups, and one was chosen. ", remedy))
        return self.fit


def asked_in_reports(options: Mapping[str, Any]) -> dict[str, bool]:
    """The questions that a report asks, given these options, in the form that `ask` takes."""
    return {
        question.name: question.asked == "by option"
        for question in QUESTIONS
        if question.asked in ("always", "in reports")
        or (question.asked == "by option" and options.get(question.name) is not None)
    }


def ask(
    request: Request[Any, Any],
    required: Mapping[str, bool],
    announce: Callable[[str], None] = lambda _: None,
) -> list[Part]:
    """Answer the questions that `required` names, and return their parts in the report's order.

    If a question cannot be answered, its error is raised where `required` is true for it.
    Otherwise the report says why there is no answer. A question that does not apply to this kind
    of fit returns None, and is left out.
    """
    parts = []
    for question in QUESTIONS:
        if question.name not in required:
            continue
        announce(question.title.removesuffix("?"))
        try:
            part = _answer(request, question.name)
        except InputError as error:
            if required[question.name]:
                raise
            reason = Phrase("Not answered. ", error.args[0])
            part = Part(question.title, answers={question.name: reason})
        if part is not None:
            parts.append(part)
    return parts


def _answer(request: Request[Any, Any], name: str) -> Part | None:
    """Answer one question. Its warnings name it, or they would seem to be about the fit."""
    answer = request.own_answers.get(name) or report_module(name).answer
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PanelClusterWarning)
        part: Part | None = answer(request)
    on_the_data = set(map(str, request.data_findings))
    for each in caught:
        finding: Finding | None = getattr(each.message, "finding", None)
        if part is None or finding is None or str(finding) in on_the_data:
            warnings.warn(each.message, stacklevel=1)
        elif finding.category is not DroppedUnitsWarning:  # the question's summary lists those
            warn_of([replace(finding, problem=Phrase(f"{part.heading}: ", finding.problem))])
    return part
