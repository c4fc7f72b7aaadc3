"""Asking the questions that go with a fit, each of which gives a part of the report."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from panelcluster._wording import Call, Option, Phrase
from panelcluster.errors import (
    DroppedUnitsWarning,
    Finding,
    InputError,
    PanelClusterWarning,
    UndefinedTestError,
    warn_of,
)
from panelcluster.results.report import answers
from panelcluster.results.report.part import Part, Question
from panelcluster.results.report.study import is_study
from panelcluster.results.report.views import Fit

# The questions that need no option. A report answers each that it can.
UNASKED = (Question.forward, Question.explained, Question.separation, Question.membership)
_FORWARD_GROUPS = 4
_NO_MODEL = " needs the model, which saved results do not keep. Fit it again."


@dataclass(frozen=True)
class Inquiry:
    """A fit, unless one group was chosen, and its model, unless the results were loaded."""

    fit: Fit | None
    model: Any
    seed: int
    every: str | int | None = None  # the window for tracking
    carry_over: bool = False

    def parts(
        self, asked: Mapping[Question, bool], stage: Callable[[str], None] = lambda _: None
    ) -> list[Part]:
        """A part for each question. It maps to whether having no answer is an error."""
        parts = []
        for question in filter(asked.__contains__, Question):
            stage(question.value.removesuffix("?"))
            try:
                parts.append(self._answer(question))
            except InputError as error:
                if asked[question]:
                    raise
                reason = Phrase("Not answered. ", error.args[0])
                parts.append(Part(question.value, answers={question: reason}))
        return parts

    def _answer(self, question: Question) -> Part:
        """Its warnings say which question they are about, or they would seem to be the fit's."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PanelClusterWarning)
            part: Part = getattr(self, f"_{question.name}")()
        on_the_data = [] if self.model is None else list(map(str, self.model._data_findings()))
        for each in caught:
            finding: Finding | None = getattr(each.message, "finding", None)
            if finding is None or str(finding) in on_the_data:
                warnings.warn(each.message, stacklevel=1)
            elif finding.category is not DroppedUnitsWarning:  # its summary lists those
                warn_of([replace(finding, problem=Phrase(f"{part.heading}: ", finding.problem))])
        return part

    def _model_for(self, method: str) -> Any:
        if self.model is None:
            raise InputError(Phrase(Call(method), _NO_MODEL))
        return self.model

    def _fit_for(self, method: str) -> Fit:
        if self.fit is None:
            remedy = Phrase("Set their number with ", Option("n_groups"), ".")
            raise InputError(Phrase(Call(method), " needs groups, and one was chosen. ", remedy))
        return self.fit

    def _forward(self) -> Part:
        if self.fit is not None and is_study(self.fit):
            if (results := self.fit.forward) is None:
                raise UndefinedTestError(self.fit.forward_reason)
            return answers.forward_part(results, "The funds")
        model = self._model_for("fit_forward")
        n_groups = max(2, min(_FORWARD_GROUPS, len(model.units)))
        return answers.forward_part(model.fit_forward(n_groups, seed=self.seed))

    def _explained(self) -> Part:
        return answers.explained_part(self._fit_for("explained").explained())

    def _separation(self) -> Part:
        return answers.separation_part(self._model_for("separation").separation(seed=self.seed))

    def _membership(self) -> Part:
        fit = self._fit_for("membership")
        return answers.membership_part(fit.membership(), fit.groups)

    def _track(self) -> Part:
        fit, model = self._fit_for("track"), self._model_for("track")
        options = {name: fit._record.settings[name] for name in ("standardize", "n_init", "seed")}
        tracked = model.track(fit.n_groups, self.every, carry_over=self.carry_over, **options)
        return answers.track_part(tracked)
