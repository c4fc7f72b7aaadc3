"""The results of a fund study."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from panelcluster._arguments import as_list, check_choice, check_level
from panelcluster._typing import FloatArray
from panelcluster._wording import Phrase
from panelcluster.errors import Finding, InputError, VarianceWarning, warn_of
from panelcluster.funds import study_summary, verdict
from panelcluster.funds.alphas import ALPHA
from panelcluster.funds.record import Evidence, FundRecord, is_skill
from panelcluster.funds.style_names import suggest_names
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.inference.grouping import spread
from panelcluster.inference.wald import WaldTest
from panelcluster.results import summary_text
from panelcluster.results.forward import ForwardResults
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.record import FitRecord
from panelcluster.results.tables import SafeSummary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALPHA_AXIS = "alpha (% a year)"
_NO_RESIDUALS = Finding(
    VarianceWarning,
    "no bootstrap",
    "The bootstrap needs the data, which were removed, so this test has ewc's F reference. On "
    "fund returns that can reject too often.",
    "Run it before removing the data.",
)


class FundStudyResults(GroupedResults):
    """`GroupedResults`, with the style table, the alphas, the forward test and a verdict.

    Inherited members, such as `params`, call alpha ``const`` and give it as a return for one
    period. The study's own tables and plots give it in percent a year.
    """

    def __init__(
        self, record: FitRecord, study: FundRecord, evidence: Evidence, model: object = None
    ) -> None:
        super().__init__(record, model)
        self._study, self._evidence = study, evidence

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
    def periods_per_year(self) -> float:
        """The number that annualizes alpha and sigma."""
        return self._study.periods_per_year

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
        funds = self._annualized(self.train_unit_params.iloc[:, record.tested], "alpha")
        centres = self._annualized(self.train_group_params, "alpha").reset_index(drop=True)
        spreads = pd.Series(spread(funds.to_numpy(), record.weights), funds.columns)
        alone = record.grouping.sizes[labels] == 1
        lone = dict(zip(labels[alone], map(str, funds.index[alone]), strict=True))
        names = suggest_names(centres, spreads, lone)
        return pd.Series(names, record.group_key.index, name="style")

    def _default_bootstrap(self) -> BootstrapTest | None:
        return self._evidence.bootstrap_test(self._record)

    def _annualized(self, params: pd.DataFrame, name: str) -> pd.DataFrame:
        """`params` with any constant as an alpha in percent a year, under this name."""
        return (params * self._scales(params.columns)).rename(columns={"const": name})

    def _scales(self, names: pd.Index | Sequence[str]) -> FloatArray:
        return np.where(np.asarray(names) == "const", 100 * self.periods_per_year, 1.0)

    def style_table(self, sample: str | None = None) -> pd.DataFrame:
        """The paper's Table 3: each group's count, mean betas, alpha and sigma.

        Alpha and sigma, the residual standard deviation, are in percent a year. After
        ``robust=True`` the train means have k-means' weights.

        Parameters
        ----------
        sample : {"train", "test"}, optional
            By default both, with the rows indexed by sample and group.
        """
        record, study = self._record, self._study
        tables = {}
        for name, params, sigma, weights in (
            ("train", record.train_params, study.train_sigma, record.weights),
            ("test", record.test_params, study.test_sigma, None),
        ):
            alpha = 100 * study.periods_per_year * params[:, ALPHA]
            columns = [params[:, 1:], alpha, 100 * np.sqrt(study.periods_per_year) * sigma]
            means = record.grouping.means(np.column_stack(columns), weights)
            table = pd.DataFrame(means, self._group_index, [*record.names[1:], "alpha", "sigma"])
            table.insert(0, "count", record.grouping.sizes, allow_duplicates=True)
            tables[name] = table
        if sample is None:
            return pd.concat(tables, names=["sample"])
        check_choice("sample", sample, tables)
        return tables[sample]

    def alphas(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's mean alpha in the test sample, in percent a year, and a test that it is 0.

        Whatever the fit's `cov_type`, the standard errors and the reference are the bootstrap's,
        which allow for shocks that funds share. Each fund keeps its own betas.

        Parameters
        ----------
        alpha : float
            One less the intervals' level.

        Returns
        -------
        DataFrame
            By group: ``alpha``, ``std_err``, ``tvalue``, ``pvalue``, ``lower`` and ``upper``. The
            p-values are not corrected for the number of groups.

        Raises
        ------
        UndefinedTestError
            If the test sample is too short for the bootstrap.
        """
        level, tests = check_level("alpha", alpha), self._evidence.alpha_tests(self._record)
        return pd.DataFrame(tests.columns(100 * self.periods_per_year, level), self._group_index)

    def verdict(self, alpha: float = 0.05) -> str:
        """The conclusion in words: whether the funds differ, and whether these groups do.

        The first follows `forward`. The second follows the bootstrap, which by default is
        `pvalue`, and claims a difference only if it also holds without the groups of one fund.

        Parameters
        ----------
        alpha : float
            The level of both tests.
        """
        alpha, record, evidence = check_level("alpha", alpha), self._record, self._evidence
        funds = verdict.on_funds(record, evidence.forward_test(), alpha)
        return Phrase(funds, " ", verdict.on_groups(record, self._study, evidence, alpha))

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
        styles = self.style_table()
        tables = [
            Table(facts, title=title or f"{record.model_name}: split-sample test of homogeneity"),
            study_summary.tests_table(record, self._study, self._evidence),
            *(study_summary.means_table(record, styles.loc[s], s) for s in ("train", "test")),
        ]
        alphas = []
        with suppress(InputError):
            alphas = [study_summary.alpha_table(self.alphas(alpha), alpha)]
        if not (self.is_skill_study and alphas and xname is None):
            tables.append(summary_text.coefficient_table(self._shown_params(), xname, alpha))
        notes = study_summary.study_notes(record, self._study, forward)
        return SafeSummary([*tables, *alphas], [*notes, *self._notes()])

    def _shown_params(self) -> SimpleNamespace:
        """What a table of the coefficients reads, with any alpha in percent a year."""
        scales = np.tile(self._scales(self._record.tested_names), self.n_groups)
        names = [
            name if scale == 1 else f"{name.removesuffix('const')}alpha"
            for name, scale in zip(self.model.exog_names, scales, strict=True)
        ]
        return SimpleNamespace(
            model=SimpleNamespace(exog_names=names),
            params=scales * self.params,
            bse=scales * self.bse,
            conf_int=lambda alpha: scales[:, None] * self.conf_int(alpha),
            **{name: getattr(self, name) for name in ("use_t", "tvalues", "_pvalues")},
        )

    def plot_groups(
        self, params: list[str] | None = None, *, ax: Any = None, fig: "Figure | None" = None
    ) -> "Figure":
        """The funds by group, with the centres, train beside test.

        Parameters
        ----------
        params : list of str, optional
            The betas to show, or "alpha", two to a row of panels. By default the grouped ones,
            starting with SMB against HML.
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.results import plots

        record, grouped = self._record, self._record.tested_names
        if {"SMB", "HML"} <= set(grouped):
            grouped = list(dict.fromkeys(["SMB", "HML", *grouped]))
        names = plots.chosen_names(_with_const(params), grouped, record.names)
        frames = {"Train": self.train_unit_params[names], "Test": self.unit_params[names]}
        samples = {name: self._annualized(frame, _ALPHA_AXIS) for name, frame in frames.items()}
        groups = record.grouping.labels, record.group_key
        return plots.plot_groups(
            samples, *groups, list(samples["Test"]), weights=record.weights, ax=ax, fig=fig
        )

    def plot_params(
        self,
        params: list[str] | None = None,
        *,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """Each group's test-sample parameters, with confidence intervals.

        Parameters
        ----------
        params : list of str, optional
            By default, the grouped ones. Any study can show "alpha".
        alpha : float
            One less the intervals' level.
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.results import plots

        grouped = self._record.tested_names
        valid = list(dict.fromkeys([*grouped, "const"]))
        names = plots.chosen_names(_with_const(params), grouped, valid)
        means = self._annualized(self.group_params, _ALPHA_AXIS)
        bounds = self._shown_params().conf_int(alpha).reshape(self.n_groups, -1, 2)
        if not set(names) <= set(grouped):
            alphas = self.alphas(alpha)
            means[_ALPHA_AXIS] = alphas["alpha"]
            bounds = np.hstack([bounds, alphas[["lower", "upper"]].to_numpy()[:, None]])
        names = [_ALPHA_AXIS if name == "const" else name for name in names]
        key = self._record.group_key
        return plots.plot_params(means, bounds, key, names, alpha=alpha, ax=ax, fig=fig)

    # A study has the bootstrap unasked, so its tests must outlast the data as ewc's do.

    def _with_f_reference(self) -> GroupedResults:
        warn_of([_NO_RESIDUALS])
        return GroupedResults(replace(self._record, bootstrap=None, ratios=None))

    def _working_wald(self, rows: FloatArray, values: FloatArray, min_reps: int = 0) -> WaldTest:
        if self._record.bootstrap is not None and self._record.estimates is None:
            return self._with_f_reference()._working_wald(rows, values)
        return super()._working_wald(rows, values, min_reps)

    def t_test(
        self, r_matrix: Any, cov_p: None = None, use_t: bool | None = None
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


def _with_const(params: list[str] | None) -> list[str] | None:
    return None if params is None else ["const" if p == "alpha" else p for p in as_list(params)]
