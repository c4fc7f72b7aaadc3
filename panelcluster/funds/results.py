"""The results of a fund study."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from panelcluster._arguments import check_level
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster._wording import Phrase
from panelcluster.errors import Finding, InputError, VarianceWarning, warn_of
from panelcluster.funds import study_summary, verdict
from panelcluster.funds.annualized import AnnualizedResults
from panelcluster.funds.record import Evidence, FundRecord, is_skill
from panelcluster.funds.style_names import suggest_names
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.inference.grouping import spread
from panelcluster.inference.wald import WaldTest
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.restrictions import Restrictions
from panelcluster.results.tables import SafeSummary, Table

if TYPE_CHECKING:
    pass

_NO_RESIDUALS = Finding(
    VarianceWarning,
    "no bootstrap",
    "The bootstrap needs the data, which were removed, so this test has ewc's F reference. On "
    "fund returns that can reject too often.",
    "Run it before removing the data.",
)


@saved_as(
    "fund results",
    "record study bootstrap",
    added={
        "forward": "These results were saved before the study had one. Fit them again.",
        "without_lone": None,
        "alphas": None,
    },
    write=lambda results: {
        "record": results._record,
        "study": results._study,
        **vars(results._evidence),
    },
    read=lambda cls, fields: cls._from_saved(**fields),
)
class FundStudyResults(AnnualizedResults):
    """`GroupedResults`, with the style table, the alphas, the forward test and a verdict.

    Inherited members, such as `params`, call alpha ``const`` and give it as a return for one
    period. The study's own tables and plots give it in percent a year.
    """

    _question = "funds"

    @classmethod
    def _from_saved(cls, record: FitRecord, study: FundRecord, **evidence: Any) -> Self:
        return cls(record, study, Evidence(**evidence))._wrapped()

    def _for_saving(self, remove_data: bool) -> "FundStudyResults":
        self._evidence.forward_test()  # it needs the model, which is never saved
        if remove_data:
            self._evidence.complete(self._record)
        return self

    def remove_data(self) -> None:
        """Forget the data. The summary, the verdict, `forward` and `alphas` stay as they are."""
        self._for_saving(remove_data=True)
        super().remove_data()

    @property
    def paper_test(self) -> WaldTest:
        """The paper's Theorem 3 test. It takes the funds to be independent, which they are not."""
        return self._study.paper_test

    @property
    def is_skill_study(self) -> bool:
        """Whether the funds were grouped on alpha alone."""
        return is_skill(self._record)

    @property
    def copies(self) -> pd.Series | None:
        """After ``merge_copies=True``, the fund that each share class was merged into."""
        if self._study.copies is None:
            return None
        classes, originals = self._study.copies
        return pd.Series(originals.to_flat_index(), classes, name="original", copy=True)

    @property
    def forward(self) -> ForwardResults | None:
        """Whether the funds differ at all: ``model.fit_forward()`` on the periods of both samples.

        It is None where that test does not exist, and `forward_reason` then says why.
        """
        if isinstance(forward := self._evidence.forward_test(), str):
            return None
        warn_of(verdict.forward_doubts(forward))
        return forward

    @property
    def forward_reason(self) -> str | None:
        """Why `forward` is None, if it is."""
        return forward if isinstance(forward := self._evidence.forward_test(), str) else None

    @property
    def style_names(self) -> pd.Series:
        """Names for `with_names`, such as "small value", from the train betas. By group number."""
        record, labels = self._record, self._record.grouping.labels
        centres = self.train_group_params.rename(columns={"const": "alpha"})
        spreads = spread(record.train_params[:, record.tested], record.weights)
        alone = record.grouping.sizes[labels] == 1
        lone = dict(zip(labels[alone], map(str, self._units[alone]), strict=True))
        names = suggest_names(centres, pd.Series(spreads, centres.columns), lone)
        return pd.Series(names, record.group_key.index, name="style")

    def _default_bootstrap(self) -> BootstrapTest | None:
        return self._evidence.bootstrap_test(self._record)

    def verdict(self, alpha: float = 0.05) -> str:
        """The conclusion in words: whether the funds differ, and whether these groups do.

        The first follows `forward`. The second follows the bootstrap, which by default is
        `pvalue`, and claims a difference only if it also holds without the groups of one fund.

        Parameters
        ----------
        alpha : float
            The level of both tests.
        """
        alpha = check_level("alpha", alpha)
        funds = verdict.on_funds(self._record, self._evidence.forward_test(), alpha)
        return Phrase(funds, " ", self._verdict_on_groups(alpha))

    def _verdict_on_groups(self, alpha: float = 0.05) -> str:
        return verdict.on_groups(self._record, self._study, self._evidence, alpha)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary:
        """The verdict, the paper's test beside the bootstrap, the style table and the alphas.

        Parameters
        ----------
        yname, xname, title : optional
            As for `GroupedResults.summary`.
        alpha : float
            The level of the verdict, and one less that of the intervals.
        """
        record, forward = self._record, self._evidence.forward_test()
        in_percent = tuple(fact for fact in record.model_facts if fact[0] != "const")
        shown = replace(record, names=("alpha", *record.names[1:]), model_facts=in_percent)
        facts = [*summary_text.fit_facts(shown, yname), *study_summary.forward_facts(forward)]
        if record.group_names is None and not self.is_skill_study:
            names = (f"{group}: {name}" for group, name in self.style_names.items())
            facts.append(("Suggested names", ", ".join(names)))
        facts.append(("Verdict", self.verdict(alpha)))
        tables = [
            Table(facts, title=title or f"{record.model_name}: split-sample test of homogeneity"),
            study_summary.tests_table(record, self._study, self._evidence),
            *(study_summary.means_table(record, self.style_table(s), s) for s in ("train", "test")),
        ]
        alphas = []
        with suppress(InputError):
            alphas = [study_summary.alpha_table(self.alphas(alpha), alpha)]
        if not (self.is_skill_study and alphas and xname is None):
            tables.append(summary_text.coefficient_table(self._shown_params(), xname, alpha))
        notes = study_summary.study_notes(record, self._study, forward)
        return SafeSummary([*tables, *alphas], [*notes, *self._notes()])

    # A study has the bootstrap unasked, so its tests must outlast the data as ewc's do.

    def _with_f_reference(self) -> GroupedResults:
        warn_of([_NO_RESIDUALS])
        return GroupedResults(replace(self._record, bootstrap=None, ratios=None))

    def _working_wald(self, rows: FloatArray, values: FloatArray, min_reps: int = 0) -> WaldTest:
        if self._record.bootstrap is not None and self._record.estimates is None:
            return self._with_f_reference()._working_wald(rows, values)
        return super()._working_wald(rows, values, min_reps)

    def t_test(
        self, r_matrix: Restrictions, cov_p: None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear restriction by itself.

        Parameters
        ----------
        r_matrix, cov_p, use_t
            As for `GroupedResults.t_test`.
        """
        try:
            return super().t_test(r_matrix, cov_p, use_t)
        except InputError:
            if self._record.bootstrap is None or self._record.estimates is not None:
                raise
        return self._with_f_reference().t_test(r_matrix, cov_p, use_t)
