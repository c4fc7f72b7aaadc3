"""The results of a fund study."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from panelcluster._arguments import as_list, check_choice, check_level
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster._wording import Phrase
from panelcluster.errors import Finding, InputError, VarianceWarning, warn_of
from panelcluster.funds import study_summary, verdict
from panelcluster.funds.classify.method import classify
from panelcluster.funds.copies import labels_of_merged
from panelcluster.funds.luck.method import luck
from panelcluster.funds.luck.results import LuckResults
from panelcluster.funds.performance import method as performance
from panelcluster.funds.performance.method import FundWeights
from panelcluster.funds.performance.regressions import ALPHA
from panelcluster.funds.record import FundRecord, StudyCache, is_skill
from panelcluster.funds.style_names import suggest_names
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.inference.grouping import spread
from panelcluster.inference.wald import WaldTest
from panelcluster.panel.forms import PanelLike
from panelcluster.questions.comparison.results import ComparisonResults
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.known_groups import GroupLabels
from panelcluster.questions.split_test.model_view import ModelView
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.restrictions import Restrictions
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


@saved_as(
    "fund results",
    "record study bootstrap",
    added={
        "forward": "These results were saved before the study had one. Fit them again.",
        "without_lone": None,
        "alphas": None,
        "originals": None,
        "performance": None,
        "group_returns": None,
    },
    write=lambda results: {
        "record": results._record,
        "study": results._study,
        **vars(results._cache),
    },
    read=lambda cls, fields: cls._from_saved(**fields),
)
class FundStudyResults(GroupedResults):
    """`GroupedResults`, with a verdict, the style table, and the performance of groups and funds.

    Inherited members, such as `params`, call alpha ``const`` and give it as a return for one
    period. The study's own tables and plots give it in percent a year. If the groups were given,
    those tables list them under the given labels, and `group_labels` has the label of each number.
    """

    _question = "funds"

    def __init__(
        self, record: FitRecord, study: FundRecord, cache: StudyCache, model: object = None
    ) -> None:
        super().__init__(record, model)
        self._study, self._cache = study, cache

    @classmethod
    def _from_saved(cls, record: FitRecord, study: FundRecord, **cached: Any) -> Self:
        return cls(record, study, StudyCache(**cached))._wrapped()

    def _for_saving(self, remove_data: bool) -> "FundStudyResults":
        """Compute now whatever could not be computed later from the saved file."""
        record, study, cache = self._record, self._study, self._cache
        cache.forward_test()  # it needs the model, which is never saved
        if remove_data:
            cache.bootstrap_test(record)
            cache.test_without_lone(record)
            with suppress(InputError):
                cache.alpha_tests(record)
            with suppress(InputError):
                performance.fund_performance(record, study, cache)
                performance.group_returns(record, study, cache, None)
        return self

    def remove_data(self) -> None:
        """Forget the returns and the factors.

        The summary, `verdict`, `forward`, `alphas`, `fund_table` and the equal-weighted
        `group_returns` stay as they are. `luck`, `classify` and other weights need the data.
        """
        self._for_saving(remove_data=True)
        self._study = self._study._for_saving(remove_data=True)
        super().remove_data()

    @property
    def _labels(self) -> pd.Index:
        """The groups as the study's tables list them: by name, by given label, or by number."""
        return self._record.shown_groups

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
        if isinstance(forward := self._cache.forward_test(), str):
            return None
        warn_of(verdict.forward_doubts(forward))
        return forward

    @property
    def forward_reason(self) -> str | None:
        """Why `forward` is None, if it is."""
        return forward if isinstance(forward := self._cache.forward_test(), str) else None

    @property
    def style_names(self) -> pd.Series:
        """Names for `with_names`, such as "small value", by group number.

        They are suggested by the train betas. Groups that were given with labels keep those.
        """
        record, labels = self._record, self._record.grouping.labels
        if record.has_given_names:
            return pd.Series(record.given_labels, record.group_key.index, name="style").map(str)
        centres = self.train_group_params.rename(columns={"const": "alpha"})
        spreads = spread(record.train_params[:, record.tested], record.weights)
        alone = record.grouping.sizes[labels] == 1
        lone = dict(zip(labels[alone], map(str, self._units[alone]), strict=True))
        names = suggest_names(centres, pd.Series(spreads, centres.columns), lone)
        return pd.Series(names, record.group_key.index, name="style")

    def _default_bootstrap(self) -> BootstrapTest | None:
        return self._cache.bootstrap_test(self._record)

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
        funds = verdict.on_funds(self._record, self._cache.forward_test(), alpha)
        return Phrase(funds, " ", self._verdict_on_groups(alpha))

    def _verdict_on_groups(self, alpha: float = 0.05) -> str:
        return verdict.on_groups(self._record, self._study, self._cache, alpha)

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
            table = pd.DataFrame(means, self._labels, [*record.names[1:], "alpha", "sigma"])
            table.insert(0, "count", record.grouping.sizes, allow_duplicates=True)
            tables[name] = table
        if sample is None:
            return pd.concat(tables, names=["sample"])
        check_choice("sample", sample, tables)
        return tables[sample]

    def alphas(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's mean alpha in the test sample, in percent a year, with tests.

        Whatever the fit's `cov_type`, the standard errors and the reference are the bootstrap's,
        which allow for shocks that funds share. Each fund keeps its own betas. The p-value is the
        share of the draws with a larger t-ratio, so it can be above 0.05 when the t-ratio is
        beyond 2. That happens in short samples, or if a few large returns decide an alpha.

        Parameters
        ----------
        alpha : float
            One less the intervals' level.

        Returns
        -------
        DataFrame
            By group: ``alpha``, ``std_err``, ``tvalue``, ``pvalue``, ``lower`` and ``upper``. The
            p-values are for an alpha of zero, and are not corrected for the number of groups.
            The frame's ``attrs["equal_alphas"]`` is a dict with the ``statistic``, ``df`` and
            ``pvalue`` of the test that the groups' alphas are equal. If there is no such test,
            those are NaN, and ``reason`` says why.

        Raises
        ------
        UndefinedTestError
            If the test sample is too short for the bootstrap.
        """
        level, tests = check_level("alpha", alpha), self._cache.alpha_tests(self._record)
        table = pd.DataFrame(tests.columns(100 * self.periods_per_year, level), self._labels)
        table.attrs["equal_alphas"] = study_summary.equal_alphas(self._record, tests)
        return table

    def fund_table(self) -> pd.DataFrame:
        """Each fund's betas, alpha and peer alpha in the test sample.

        The peer alpha is the intercept when the equal-weighted excess return of the fund's group
        joins the factors. That return leaves out the fund and its own share classes, which are
        found from the train sample as `funds.find_copies` finds them.

        Returns
        -------
        DataFrame
            One row for each fund, with its ``group``, its number of test returns ``nobs``, a beta
            for each factor, and ``r2``. Then come ``alpha`` and its Newey-West standard error
            ``alpha_se``, both in percent a year, the t-ratio ``alpha_t``, the two-sided p-value
            ``alpha_p`` and the Benjamini-Hochberg q-value ``alpha_q``. The same five follow for
            ``peer_alpha``, and are NaN for a fund that has no peers.

        Raises
        ------
        InputError
            If the study was saved by a release that did not keep the train returns.

        Warns
        -----
        VarianceWarning
            If some funds have so few returns that their p-values are too small.

        Notes
        -----
        With P test periods the standard errors have ⌊4(P/100)^(2/9)⌋ lags and the correction
        n / (n − k), and the p-values are from the t distribution. They are too small in short
        histories, and the q-values are still too small with five years of monthly returns. A peer
        alpha is usually more precise than an alpha, but neither is a forecast.

        References
        ----------
        Hunter, D., Kandel, E., Kandel, S. and Wermers, R. (2014). Mutual Fund Performance
        Evaluation with Active Peer Benchmarks.

        Examples
        --------
        >>> import panelcluster as pc
        >>> years = {"train": ("1997", "2006"), "test": ("2007", "2016")}
        >>> study = pc.fund_study(*pc.datasets.portfolios(), n_groups=4, **years)
        >>> study.fund_table().loc["Hlth", ["alpha", "alpha_t"]].round(1).tolist()
        [3.6, 1.3]
        """
        record, index = self._record, self._units
        columns = performance.fund_performance(record, self._study, self._cache)
        warn_of(performance.performance_findings(record, self._study))
        head = {"group": self._labels[record.grouping.labels], "nobs": record.unit_nobs}
        betas, alphas = self.unit_params.iloc[:, 1:], pd.DataFrame(columns, index, copy=True)
        return pd.concat([pd.DataFrame(head, index, copy=True), betas, alphas], axis=1)

    def group_returns(self, weights: FundWeights | None = None) -> pd.DataFrame:
        """The excess return of each group's portfolio, in the periods of both samples.

        The groups were formed on the train sample, so an investor could have earned only the
        returns of the test sample. Those are ``group_returns().loc[study.test_periods]``.

        Parameters
        ----------
        weights : DataFrame or Series, optional
            By default the funds have equal weights. Give a Series with one weight for each fund,
            or a table with dates down and funds across, such as ``assets.shift(1)``. A weight
            applies to the returns of the period that it is dated in, so a monthly weight applies
            to every day of its month. Nothing is lagged for you. Merged share classes add their
            weights together.

        Returns
        -------
        DataFrame
            Dates × groups, as decimals in excess of the risk-free rate. Each period's weights are
            rescaled to the funds that have a return in it.

        Raises
        ------
        InputError
            If a weight is negative, if the weights match no fund, or if the returns were not kept.

        Warns
        -----
        DataWarning
            If some returns have no weight. They are left out.
        """
        record = self._record
        returns = performance.group_returns(record, self._study, self._cache, weights)
        periods = record.periods[performance.study_periods(record)]
        return pd.DataFrame(returns, periods, self._labels, copy=True)

    def luck(self, reps: int = 999, seed: int = 0, peers: bool = False) -> LuckResults:
        """Test whether the best and the worst funds are more than chance, in the test sample.

        Among many funds, some have a large t-ratio of alpha by luck. This sets the percentiles of
        the t-ratios in `fund_table` beside those of simulated funds whose alphas are all zero.

        Parameters
        ----------
        reps : int
            The number of draws, at most 100,000.
        seed : int
            The seed of the draws.
        peers : bool
            Whether to test the peer alphas in place of the alphas.

        Returns
        -------
        LuckResults
            With `percentiles`, the `pvalue` of the 95th percentile, and the estimated shares of
            funds `share_zero`, `share_positive` and `share_negative`.

        Raises
        ------
        InputError
            If the data were removed, or the test sample is too short.

        Notes
        -----
        Each draw multiplies the residuals by random signs that all funds share, one for each
        block of dates. Fama and French resample the dates, which makes the test reject too seldom
        when histories are short or funds far outnumber dates.

        References
        ----------
        Fama, E. F. and French, K. R. (2010). Luck versus Skill in the Cross-Section of Mutual Fund
        Returns.

        Barras, L., Scaillet, O. and Wermers, R. (2010). False Discoveries in Mutual Fund
        Performance: Measuring Luck in Estimated Alphas.

        Examples
        --------
        >>> import panelcluster as pc
        >>> years = {"train": ("1997", "2006"), "test": ("2007", "2016")}
        >>> study = pc.fund_study(*pc.datasets.portfolios(), n_groups=4, **years)
        >>> study.luck().percentiles.loc[95, ["actual", "simulated"]].round(1).tolist()
        [2.8, 1.7]
        """
        return luck(self._record, self._study, self._cache, reps, seed, peers)

    def classify(self, returns: PanelLike) -> pd.DataFrame:
        """Place new funds in the study's groups, from their returns.

        Each fund is regressed on the study's factors, over all of its dates that those factors
        cover, and joins the group whose train centre is nearest. To keep the test sample out of
        the choice, pass earlier returns only.

        Parameters
        ----------
        returns : DataFrame or Series
            Decimal returns, of the same kind and frequency as those that the study was given.

        Returns
        -------
        DataFrame
            One row for each fund, with its ``group``, its ``distance`` from that group's centre
            as k-means measures it, the next nearest group ``runner_up``, and its number of returns
            ``nobs``. The column ``far`` is true if the fund is further from every centre than 99%
            of the study's own funds were in the test sample. A short history makes the betas
            noisy, and can make a fund seem far.

        Raises
        ------
        InputError
            If the returns cannot be matched with the factors, or the factors were not kept.

        Warns
        -----
        DataWarning, DroppedUnitsWarning
            If some returns look wrong, or a fund has too few. Such a fund has no group.

        Examples
        --------
        >>> import panelcluster as pc
        >>> returns, factors = pc.datasets.portfolios()
        >>> years = {"train": ("1997", "2006"), "test": ("2007", "2016")}
        >>> study = pc.fund_study(returns, factors, n_groups=4, **years)
        >>> new = (returns["Hlth"] + returns["BusEq"]).loc["2012":] / 2
        >>> study.with_names(study.style_names).classify(new)["group"].tolist()
        ['large growth']
        """
        return classify(self._record, self._study, returns, self._labels)

    def compare(self, labels: GroupLabels) -> ComparisonResults:
        """Set the groups against stated styles, as `GroupedResults.compare` does.

        Parameters
        ----------
        labels : Series or dict
            A label for each fund or share class. A merged fund takes the label of the class that
            it is named after, or else that of another of its classes.
        """
        if (copies := self.copies) is None:
            return super().compare(labels)
        labels, findings = labels_of_merged(labels, copies, self._record.all_units, "labels")
        warn_of(findings)
        comparison = super().compare(labels)
        return replace(comparison, findings=[*findings, *comparison.findings])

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
        record, forward = self._record, self._cache.forward_test()
        in_percent = tuple(fact for fact in record.model_facts if fact[0] != "const")
        shown = replace(record, names=("alpha", *record.names[1:]), model_facts=in_percent)
        facts = [*summary_text.fit_facts(shown, yname), *study_summary.forward_facts(forward)]
        if record.group_names is None and not (record.has_given_names or self.is_skill_study):
            names = (f"{group}: {name}" for group, name in self.style_names.items())
            facts.append(("Suggested names", ", ".join(names)))
        facts.append(("Verdict", self.verdict(alpha)))
        tables = [
            Table(facts, title=title or f"{record.model_name}: split-sample test of homogeneity"),
            study_summary.tests_table(record, self._study, self._cache),
            *(study_summary.means_table(record, self.style_table(s), s) for s in ("train", "test")),
        ]
        alphas, notes = None, study_summary.study_notes(record, self._study, forward)
        with suppress(InputError):  # the test sample is too short for the bootstrap
            alphas = self.alphas(alpha)
        # In a study of skill, the table of the coefficients would repeat that of the alphas.
        if not self.is_skill_study or alphas is None or xname is not None:
            if xname is None:
                xname = summary_text.with_given_labels(record, ModelView(shown, None).exog_names)
            tables.append(summary_text.coefficient_table(self._shown_params(), xname, alpha))
        if alphas is not None:
            tables.append(study_summary.alpha_table(alphas, alpha))
            notes += study_summary.alpha_notes(alphas, alpha)
        as_alpha = {"const": ("alpha (percent a year)", 100 * self.periods_per_year)}
        return SafeSummary(tables, [*notes, *self._notes(as_alpha)])

    def plot_groups(
        self,
        params: list[str] | None = None,
        *,
        ax: "Axes | Iterable[Axes] | None" = None,
        fig: "Figure | None" = None,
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
        from panelcluster.questions.split_test import plots
        from panelcluster.results.plots.style import chosen_names

        record, grouped = self._record, self._record.tested_names
        if {"SMB", "HML"} <= set(grouped):
            grouped = list(dict.fromkeys(["SMB", "HML", *grouped]))
        names = chosen_names(_with_const(params), grouped, record.names)
        frames = {"Train": self.train_unit_params[names], "Test": self.unit_params[names]}
        samples = {name: self._annualized(frame) for name, frame in frames.items()}
        groups = record.grouping.labels, record.group_key
        return plots.plot_groups(
            samples, *groups, list(samples["Test"].columns), weights=record.weights, ax=ax, fig=fig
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
        from panelcluster.questions.split_test import plots
        from panelcluster.results.plots.style import chosen_names

        grouped = self._record.tested_names
        valid = list(dict.fromkeys([*grouped, "const"]))
        names = chosen_names(_with_const(params), grouped, valid)
        means = self._annualized(self.group_params)
        bounds = self._shown_params().conf_int(alpha).reshape(self.n_groups, -1, 2)
        if not set(names) <= set(grouped):
            alphas = self.alphas(alpha)
            means[_ALPHA_AXIS] = alphas["alpha"].to_numpy()
            bounds = np.hstack([bounds, alphas[["lower", "upper"]].to_numpy()[:, None]])
        names = [_ALPHA_AXIS if name == "const" else name for name in names]
        key = self._record.group_key
        return plots.plot_params(means, bounds, key, names, alpha=alpha, ax=ax, fig=fig)

    def _annualized(self, params: pd.DataFrame) -> pd.DataFrame:
        """`params` with any constant turned into an alpha in percent a year, for a plot."""
        return (params * self._scales(params.columns)).rename(columns={"const": _ALPHA_AXIS})

    def _scales(self, names: pd.Index | Sequence[str]) -> FloatArray:
        """What turns each of these coefficients into the units of the study's tables."""
        return np.where(np.asarray(names) == "const", 100 * self.periods_per_year, 1.0)

    def _shown_params(self) -> SimpleNamespace:
        """The estimates that a table of coefficients needs, with any alpha in percent a year."""
        scales = np.tile(self._scales(self._record.tested_names), self.n_groups)
        return SimpleNamespace(
            params=scales * self.params,
            bse=scales * self.bse,
            conf_int=lambda alpha: scales[:, None] * self.conf_int(alpha),
            **{name: getattr(self, name) for name in ("use_t", "tvalues", "_pvalues")},
        )

    def _with_f_reference(self) -> GroupedResults:
        """The fit with ewc's F distribution in place of the bootstrap, which needs the data.

        The bootstrap is a study's default, so a user who never chose it should not find that new
        tests fail after `remove_data`.
        """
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


def _with_const(params: list[str] | None) -> list[str] | None:
    """The names of some coefficients, with "alpha" changed to its name in the regressions."""
    return None if params is None else ["const" if p == "alpha" else p for p in as_list(params)]
