"""The results of one split-sample test."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from panelcluster._arguments import check_integer, check_level
from panelcluster._registry import report_module
from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.clustering import nearest_centre
from panelcluster.errors import Finding, InputError, UndefinedTestError, warn_of
from panelcluster.inference.bootstrap import BootstrapTest, WildBootstrap
from panelcluster.inference.covariances import parse_covariance
from panelcluster.inference.dependence import DependenceCheck
from panelcluster.inference.pesaran import CDTest, cd_test
from panelcluster.inference.theorem import equal_groups_test
from panelcluster.panel.forms import to_pandas
from panelcluster.panel.numbers import as_floats
from panelcluster.questions.comparison.method import compare
from panelcluster.questions.comparison.results import ComparisonResults
from panelcluster.questions.explained.method import explained
from panelcluster.questions.explained.results import ExplainedResults
from panelcluster.questions.membership.method import membership
from panelcluster.questions.membership.results import MembershipResults
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.known_groups import GroupLabels
from panelcluster.questions.split_test.model_view import ModelView
from panelcluster.questions.split_test.parameters import ParameterResults
from panelcluster.questions.split_test.persistence import ignored_persistence
from panelcluster.questions.split_test.pooled import pooled_fits
from panelcluster.questions.split_test.record import findings_of
from panelcluster.questions.split_test.variance_checks import separate_calendars
from panelcluster.results.naming import checked_names
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import SafeSummary, Table
from panelcluster.results.wrapper import wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved_as(
    "results",
    "record",
    write=lambda results: {"record": results._record},
    read=lambda cls, fields: cls(**fields)._wrapped(),
)
class GroupedResults(Summarized, ParameterResults):
    """The groups, their parameters, and the test that those are equal.

    These are statsmodels results. `params`, `bse`, `tvalues`, `pvalues`, `conf_int()` and
    `cov_params()` describe each group's mean parameters in the test sample, under names such as
    ``g1_MKT``. `nobs` counts the test sample's observations.
    """

    _question: ClassVar[str] = "groups"  # the entry in the registry that writes its report

    def _wrapped(self) -> Self:
        """The results in statsmodels' wrapper, which labels the arrays."""
        return cast(Self, wrap(self))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.n_groups} groups of {self.n_units:,} units, "
            f"statistic={self.statistic:.6g}, df={self.df}, pvalue={self.pvalue:.3g}>"
        )

    @property
    def statistic(self) -> float:
        """The Wald statistic W of the null that the groups are equal."""
        return self._record.test.statistic

    @property
    def df(self) -> int:
        """The number of restrictions, q."""
        return self._record.test.df

    @property
    def pvalue(self) -> float:
        """The p-value of the null that the groups are equal."""
        return self._record.test.pvalue

    @property
    def restrictions(self) -> FloatArray:
        """The matrix A, so that ``wald_test(restrictions)`` is the homogeneity test."""
        return self._record.grouping.restrictions(len(self._record.tested)).copy()

    @property
    def inertia(self) -> float:
        """k-means' sum of squares on the train estimates, standardized if they were."""
        return self._record.inertia

    @property
    def n_units(self) -> int:
        """The number of units that were grouped."""
        return len(self._record.kept)

    @property
    def n_groups(self) -> int:
        """The number of groups, tested or not."""
        return len(self._record.grouping.sizes)

    @property
    def _units(self) -> pd.Index:
        return self._record.all_units[self._record.kept]

    @property
    def _group_index(self) -> pd.Index:
        return self._record.group_index

    @property
    def groups(self) -> pd.Series:
        """Each unit's group, numbered from 1, largest first, or named after `with_names`."""
        return pd.Series(self._group_index[self._record.grouping.labels], self._units, name="group")

    @property
    def group_sizes(self) -> pd.Series:
        """The number of units in each group."""
        return pd.Series(self._record.grouping.sizes.copy(), self._group_index, name="units")

    @property
    def tested_groups(self) -> list[Any]:
        """The groups in the test: those that reach `min_share`."""
        return self._group_index[self._record.grouping.tested].tolist()

    @property
    def group_labels(self) -> pd.Series:
        """By group number: its name, or the label that ``groups=`` gave it, or else the number."""
        return self._record.group_key["label"]

    @property
    def unit_params(self) -> pd.DataFrame:
        """Units × all coefficients, in the test sample."""
        return pd.DataFrame(self._record.test_params, self._units, self._record.names, copy=True)

    @property
    def train_unit_params(self) -> pd.DataFrame:
        """Units × all coefficients, in the train sample."""
        return pd.DataFrame(self._record.train_params, self._units, self._record.names, copy=True)

    def _by_group(self, params: FloatArray) -> pd.DataFrame:
        record = self._record
        return pd.DataFrame(params, self._group_index, record.tested_names)

    @property
    def group_params(self) -> pd.DataFrame:
        """Groups × grouped parameters, in the test sample."""
        return self._by_group(self._record.test_means)

    @property
    def train_group_params(self) -> pd.DataFrame:
        """Groups × grouped parameters, in the train sample: k-means' centres."""
        return self._by_group(self._record.train_centres)

    @property
    def train_periods(self) -> pd.Index:
        """The periods on which the units were grouped."""
        return self._record.periods[self._record.train_positions]

    @property
    def test_periods(self) -> pd.Index:
        """The periods on which the groups were tested."""
        return self._record.periods[self._record.test_positions]

    @property
    def dropped(self) -> pd.Series:
        """The reason for each unit that was left out."""
        record = self._record
        units = record.all_units[np.array(list(record.dropped), dtype=np.intp)]
        return pd.Series(
            list(map(str, record.dropped.values())), units, dtype=object, name="reason"
        )

    @property
    def findings(self) -> list[Finding]:
        """What the fit warned of, as data."""
        return findings_of([self._record])

    def with_names(self, names: Mapping[Any, str] | Sequence[str] | pd.Series) -> Self:
        """The same results, with names for the groups in every table, plot and export.

        Parameters
        ----------
        names : dict, Series or list
            Names by group number, such as ``{1: "Value"}``, or one for each group in order.
            A group that is left out keeps its label.
        """
        # copy.copy would go through the saved form, which has no model.
        record, results = self._record, object.__new__(type(self))
        results.__dict__ = dict(vars(self))
        names = checked_names(names, record.group_key["label"])
        results._record = replace(record, group_names=names)
        results.model = ModelView(results._record, self.model._source)
        return results._wrapped()

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary:
        """The test and the group parameters, as a statsmodels Summary.

        It prints as text, and has `as_text`, `as_html`, `as_latex` and `as_csv`.

        Parameters
        ----------
        yname : str, optional
            A name for the dependent variable.
        xname : list of str, optional
            A name for each of `params`.
        title : str, optional
        alpha : float
            One less the intervals' level.
        """
        title = title or f"{self._record.model_name}: split-sample test of homogeneity"
        head = Table(summary_text.fit_facts(self._record, yname), title=title)
        if xname is None:
            xname = summary_text.with_given_labels(self._record, self.model.exog_names)
        tables = [head, summary_text.coefficient_table(self, xname, alpha)]
        return SafeSummary(tables, self._notes())

    def _notes(self, shown: summary_text.ShownAs | None = None) -> list[str]:
        record, caution = self._record, filter(None, [self._variance_caution])
        notes = summary_text.fit_notes(record, shown)
        return [*caution, *summary_text.spelling_notes(record), *notes]

    def bootstrap(
        self, reps: int | None = None, block: int | None = None, seed: int | None = None
    ) -> BootstrapTest:
        """The homogeneity test with a wild bootstrap p-value, whatever the fit's `cov_type`.

        It keeps the groups, imposes the null, and flips the residuals' signs for all units at
        once, so it allows for common shocks and fat tails. After ``cov_type="bootstrap"`` the
        defaults are the fit's own, and the p-value is `pvalue`.

        Parameters
        ----------
        reps : int, optional
            The number of draws: by default 999, and at most ten million.
        block : int, optional
            The number of consecutive test periods that share a sign. With P test periods the
            default is the smaller of ⌊4(P/100)^(2/9)⌋ + 1 and ⌊P/25⌋, and at least 1.
        seed : int, optional
            By default 0.
        """
        record = self._record
        if record.bootstrap is not None and (reps, block, seed) == (None, None, None):
            return record.bootstrap
        estimates, fitted = record.least_squares("bootstrap()"), record.options
        if seed is None:
            seed = int(record.settings["seed"]) if fitted.resamples else 0
        keywords = {
            "n_terms": fitted.n_terms,
            "reps": fitted.reps if reps is None else reps,
            "block": fitted.block if block is None else block,
        }
        options = parse_covariance("bootstrap", keywords, small_sample=True)
        seed = check_integer("seed", seed, 0)
        with one_blas_thread(len(estimates.params) * len(estimates.positions)):
            test, covariance = equal_groups_test(estimates, record.grouping, options)
            warn_of(separate_calendars(estimates, covariance))
            # A fit that ignores serial correlation has already warned of it.
            if fitted.allows_serial and not fitted.resamples:
                warn_of(ignored_persistence(record.train_positions, estimates, options))
            reference = WildBootstrap(estimates, record.grouping, covariance, seed)
            return reference.equal_groups(test.statistic)

    def dependence_check(self) -> DependenceCheck:
        """Compare the variance that the covariance assumes with the one that the data show.

        There are two comparisons, and the one with the stronger evidence is returned. One looks
        for shocks that units share. The other asks whether each unit's estimates vary more between
        parts of the periods than its covariance allows.

        After ``ewc`` or ``driscoll-kraay`` the assumed variance is that of ``HC1``, so the check
        says whether the robust type was needed.
        """
        if self._record.dependence_check is None:
            raise UndefinedTestError(
                "The dependence check needs residuals or influence terms that vary over the test "
                "periods. Use a longer test sample, or an estimator that returns its influence."
            )
        return self._record.dependence_check

    def cd_test(self) -> CDTest:
        """Pesaran's CD test on the units' test-sample residuals.

        It misses shocks whose loadings average zero, which `dependence_check` finds.
        """
        return cd_test(self._record.least_squares("cd_test()"))

    def pairwise(self, method: str = "holm", alpha: float = 0.05) -> pd.DataFrame:
        """Test each pair of tested groups for equality, with the fit's own covariance.

        The bootstrap takes enough draws for a corrected p-value to reach 0.005.

        Parameters
        ----------
        method : str
            A correction that `statsmodels.stats.multitest.multipletests` knows.
        alpha : float
            The level for the column ``reject``.

        Returns
        -------
        DataFrame
            With the columns ``group1``, ``group2``, ``statistic``, ``df``, ``pvalue``,
            ``pvalue_adj`` and ``reject``.
        """
        from statsmodels.stats.multitest import multipletests

        record, rows = self._record, []
        groups, identity = np.eye(self.n_groups), np.eye(len(record.tested))
        pairs = list(combinations(np.flatnonzero(record.grouping.tested).tolist(), 2))
        for first, second in pairs:
            contrast = np.kron(groups[first] - groups[second], identity)
            test = record.test
            if len(pairs) > 1:
                test = self._working_wald(contrast, np.zeros(len(contrast)), 200 * len(pairs) - 1)
            rows.append((*self._group_index[[first, second]], test.statistic, test.df, test.pvalue))
        table = pd.DataFrame(rows, columns=["group1", "group2", "statistic", "df", "pvalue"])
        alpha = check_level("alpha", alpha)
        try:
            reject, adjusted = multipletests(table["pvalue"].to_numpy(), alpha, method)[:2]
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                Phrase(
                    Option("method"),
                    f"{method!r} is not known. Use one that statsmodels' multipletests takes, "
                    "such as 'holm', 'bonferroni', 'sidak' or 'fdr_bh'.",
                )
            ) from None
        return table.assign(pvalue_adj=adjusted, reject=reject)

    def pooled(self, variable: str | None = None, **fit_options: Any) -> dict[Any, Any]:
        """One fitted `linearmodels.PanelOLS` for each group, on the test sample.

        A constant that was free for each unit becomes entity effects, and all other coefficients
        are common to the group. An autoregression is pooled without a bias correction.
        Weights and time effects carry over, and under ``cce`` each unit keeps its own loadings. A
        regressor too large or small for linearmodels is rescaled, and named as in ``gdp / 1e13``.

        Parameters
        ----------
        variable : str, optional
            Which mean to pool, when the units were grouped on several.
        **fit_options
            For `PanelOLS.fit`, whose default covariance assumes independent errors.
        """
        estimates = self._record.least_squares("pooled()")
        fits = pooled_fits(self._record, estimates, variable, fit_options)
        return dict(zip(self._group_index, fits.values(), strict=True))

    def predict_group(
        self, params: pd.DataFrame | pd.Series | Mapping[str, float] | ArrayLike
    ) -> pd.Series:
        """The group whose train centre is nearest, for each new unit.

        Parameters
        ----------
        params : DataFrame, Series or array
            Units × parameters, matched by column name; or a Series for one unit; or an array with
            the grouped parameters in order.
        """
        centres = self.train_group_params
        names = list(centres.columns)
        points, units = points_of(params, names)
        scale = self._record.scale
        nearest = nearest_centre(points / scale, centres.to_numpy() / scale)
        return pd.Series(self._group_index[nearest], units, name="group")

    def explained(self, *, progress: bool | None = None) -> ExplainedResults:
        """The share of the units' true dispersion that the groups explain, in the test sample.

        Two halves of the test sample have independent noise, so their cross products measure
        dispersion net of noise. The interval is from a jackknife over blocks of dates, and allows
        for shocks that the units share. If these are the true groups, the share is 1.

        Parameters
        ----------
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        ExplainedResults

        Raises
        ------
        UndefinedTestError
            If the test sample is too short to halve.
        InputError
            If the data were removed, or the estimates were made elsewhere. An estimator that
            returns ``(params, cov)`` must run again, which it cannot in saved results.

        References
        ----------
        Our own extension. The interval for the ratio is that of Fieller (1954).

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(400, 300))
        >>> res = pc.GroupedMeans(noise + np.linspace(0, 3, 300)).fit(2)
        >>> round(res.explained().share, 2)  # the halves of an even spread explain about 3/4
        0.74
        """
        return explained(self._record, self.model._source, progress)

    def membership(self, alpha: float = 0.05, *, progress: bool | None = None) -> MembershipResults:
        """For each unit, the groups that its test estimate cannot rule out.

        A group is ruled out if the estimate is significantly nearer to another group's train
        centre. Each unit has its own covariance: the fit's, or ``ewc`` for every type that allows
        serial correlation.

        Parameters
        ----------
        alpha : float
            At most this chance that a unit's true group, the one with the centre nearest to its
            true parameters, is ruled out.
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        MembershipResults
            A boolean DataFrame of units × groups, which also has `summary`, `plot` and `save`.

        Raises
        ------
        UndefinedTestError
            If no unit has enough test periods for a variance of its own.
        InputError
            If the data were removed.

        References
        ----------
        The idea of a confidence set for each unit's group is due to Dzemski and Okui (2024).
        Forming it on the test sample, against the train centres, is our extension. Bonferroni's
        rule combines each group's tests against its rivals.

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(100, 31))
        >>> res = pc.GroupedMeans(noise + np.repeat([0, 2, 1], [20, 10, 1])).fit(2)
        >>> res.membership().loc[[0, 20, 30]].to_numpy().tolist()
        [[True, False], [False, True], [True, True]]
        """
        return membership(self._record, alpha, progress)

    def compare(self, labels: GroupLabels) -> ComparisonResults:
        """Set the groups against labels that the units already have, such as funds' stated styles.

        Parameters
        ----------
        labels : Series or dict
            A label for each unit. Units without one are left out, with a warning.

        Returns
        -------
        ComparisonResults
            With the `crosstab` of groups and labels and their adjusted Rand index `ari`; the
            `share` and the `label_share` that each explains in the test sample, with the `pvalue`
            of their difference; and the `misfits`, whose own label does not fit.

        Raises
        ------
        InputError
            If the labels match no unit, or give all the units the same label.

        Warns
        -----
        DataWarning
            If the shares or the misfits cannot be found, as when the fit's data were removed.

        References
        ----------
        Our own extension. The adjusted Rand index is that of Hubert and Arabie (1985).

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(100, 30))
        >>> res = pc.GroupedMeans(noise + np.repeat([0, 2], [20, 10])).fit(2)
        >>> res.compare(["low"] * 21 + ["high"] * 9).misfits[["label", "nearest"]]
           label nearest
        20   low    high
        """
        return compare(self._record, self.model._source, labels)

    def report(self, folder: str | os.PathLike[str], *, track: str | int | None = None) -> Path:
        """Write a page of the findings, with tables and figures, as the command's ``--out`` does.

        The page also has the forward test, `explained`, `separation` and `membership`, or says why
        it cannot: saved results lack the model, and perhaps the data.

        Parameters
        ----------
        folder : str or path-like
            It is made if need be. An earlier report's files are replaced, and no others.
        track : str or int, optional
            To add who moved: the ``every`` of the model's `track`, such as "year".

        Returns
        -------
        Path
            Of ``report.html``.

        Raises
        ------
        InputError
            If the folder cannot take the files, or `track` cannot be done.

        Warns
        -----
        DataWarning
            If the folder keeps files of an earlier report that this one lacks.

        Examples
        --------
        >>> import tempfile, numpy as np, panelcluster as pc
        >>> y = np.random.default_rng(0).normal(size=(40, 12)) + np.repeat([0, 2], 6)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pc.GroupedMeans(y).fit(2).report(folder).name
        'report.html'
        """
        return cast(Path, report_module("groups").write_report(self, folder, {"track": track}))

    def plot_groups(
        self,
        params: list[str] | None = None,
        *,
        ax: "Axes | Iterable[Axes] | None" = None,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """The units by group, with the centres, train beside test.

        Parameters
        ----------
        params : list of str, optional
            The parameters to show, two to a row of panels: by default, the grouped ones.
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.split_test import plots
        from panelcluster.results.plots.style import chosen_names

        record, samples = self._record, {"Train": self.train_unit_params, "Test": self.unit_params}
        names = chosen_names(params, record.tested_names, record.names)
        labels, key = record.grouping.labels, record.group_key
        return plots.plot_groups(
            samples, labels, key, names, weights=record.weights, ax=ax, fig=fig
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
            The grouped parameters to show: by default, all.
        alpha : float
            One less the intervals' level.
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.split_test import plots

        bounds, key = self.conf_int(alpha), self._record.group_key
        return plots.plot_params(
            self.group_params, bounds, key, params, alpha=alpha, ax=ax, fig=fig
        )

    def remove_data(self) -> None:
        """Forget the test sample. `bootstrap`, `cd_test` and `pooled` need it; the rest stays."""
        self._record = self._record._for_saving(remove_data=True)
        self.model = ModelView(self._record, None)


def points_of(params: Any, names: list[str]) -> tuple[FloatArray, pd.Index]:
    """Units × the parameters `names`, and the units, from any form that `predict_group` takes."""
    params = to_pandas(params)
    if isinstance(params, dict):
        params = pd.Series(params)
    if isinstance(params, pd.Series):
        by_unit = len(names) == 1 and names[0] not in params.index
        params = params.to_frame(names[0]) if by_unit else params.to_frame().T
    if not isinstance(params, pd.DataFrame):
        array = np.atleast_1d(np.asarray(params, dtype=object))
        if array.ndim == 1:
            array = array[:, None] if len(names) == 1 else array[None]
        if array.shape[1:] != (len(names),):
            raise InputError(
                f"params has shape {array.shape}. Give it a row for each unit, and a column "
                f"for each of {listing(names, 20)}."
            )
        params = pd.DataFrame(array, columns=names)
    params = params.rename(columns=str)
    if any(list(params.columns).count(name) != 1 for name in names):
        raise InputError(
            f"params needs one column for each of {listing(names, 20)}, and it has "
            f"{listing(params.columns, 20)}."
        )
    points = as_floats(params[names]).T
    incomplete = ~np.isfinite(points).all(axis=1)
    if incomplete.any():
        raise InputError(
            f"params has missing or infinite values for {listing(params.index[incomplete])}. "
            "Drop those rows."
        )
    return points, params.index
