"""The results of a grouped regression on a short panel, and of choosing its number of groups."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from panelcluster._arguments import check_integer
from panelcluster._defaults import LEVEL
from panelcluster._registry import report_module
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count
from panelcluster.errors import Finding, InputError, warn_of
from panelcluster.questions.grouped_panel.fitting import PanelFit, fit_groups
from panelcluster.questions.grouped_panel.parameters import PanelParameters, model_view
from panelcluster.questions.grouped_panel.regression import least_squares
from panelcluster.questions.grouped_panel.testing import (
    SECOND_LEVEL,
    GroupsTest,
    NullTester,
    check_reps,
)
from panelcluster.questions.split_test.summary_text import coefficient_table
from panelcluster.results.naming import checked_names
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import (
    Facts,
    SafeSummary,
    Table,
    extent,
    number,
)
from panelcluster.results.wrapper import wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A unit counts as loosely held if a move would cost less than this many residual variances. With
# normal errors, its own group is then less than three times as likely as the runner-up.
_LOOSE = 2 * np.log(3)


@saved_as(
    "panel results",
    "fit",
    write=lambda results: {"fit": results._fit},
    read=lambda cls, fields: cls(**fields)._wrapped(),
)
class GroupedPanelResults(Summarized, PanelParameters):
    """The groups of a short panel, with their slopes and time effects.

    These are statsmodels results. `params`, `bse`, `tvalues`, `pvalues`, `conf_int()` and
    `cov_params()` describe each group's slopes, under names such as ``g1_x``, and then the common
    slopes under their own names. They take the groups as known. To ask whether the groups are more
    than noise, call `test_groups`.
    """

    def _wrapped(self) -> Self:
        """The results in statsmodels' wrapper, which labels the arrays."""
        return cast(Self, wrap(self))

    def __repr__(self) -> str:
        return (
            f"<GroupedPanelResults: {count(self.n_groups, 'group')} of {self.n_units:,} units, "
            f"ssr={self.ssr:.6g}>"
        )

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self._fit.paths)

    @property
    def n_units(self) -> int:
        """The number of units that were grouped."""
        return len(self._fit.labels)

    @property
    def groups(self) -> pd.Series:
        """Each unit's group, numbered from 1, largest first, or named after `with_names`."""
        fit = self._fit
        return pd.Series(fit.group_index[fit.labels], fit.specification.units, name="group")

    @property
    def group_sizes(self) -> pd.Series:
        """The number of units in each group."""
        return pd.Series(self._fit.sizes, self._fit.group_index, name="units")

    @property
    def group_params(self) -> pd.DataFrame:
        """Groups × the slopes that differ by group."""
        fit, k = self._fit, self._fit.specification.n_grouped
        slopes = fit.params[: self.n_groups * k].reshape(self.n_groups, k)
        return pd.DataFrame(slopes, fit.group_index, list(fit.specification.names[:k]), copy=True)

    @property
    def group_effects(self) -> pd.DataFrame:
        """Periods × groups: each group's time effects.

        Common time effects are repeated in every column, and a model with none has zeros. Beside
        unit effects, the level of a path is that at which the unit effects average zero.
        """
        fit, used = self._fit, self._fit.specification.used_periods
        return pd.DataFrame(fit.paths[:, used].T, fit.specification.periods[used], fit.group_index)

    @property
    def ssr(self) -> float:
        """The least-squares sum of squared residuals, weighted if the model is."""
        return self._fit.ssr

    @property
    def bic(self) -> float:
        """The BIC of the regression with dummies, plus a charge for choosing each unit's group.

        The charge is −2·Σ N_g·log(N_g/N). Without it, noise would nearly always favour more groups.
        """
        return self._fit.bic

    @property
    def resid(self) -> pd.Series:
        """The least-squares residuals, by unit and period."""
        regression = self._fit.specification.data("the residuals")
        return self._by_cell(least_squares(regression, self._fit.labels).residuals, "resid")

    @property
    def fittedvalues(self) -> pd.Series:
        """The dependent variable less `resid`, so with all the effects."""
        outcome = self._fit.specification.data("the fitted values").values[:, -1]
        return self._by_cell(outcome, "fitted") - self.resid.to_numpy()

    def _by_cell(self, values: FloatArray, name: str) -> pd.Series:
        specification = self._fit.specification
        rows, columns = np.nonzero(specification.data("this table").observed)
        units, periods = specification.units[rows], specification.periods[columns]
        levels = [
            each.get_level_values(k) for each in (units, periods) for k in range(each.nlevels)
        ]
        return pd.Series(values[rows, columns], pd.MultiIndex.from_arrays(levels), name=name)

    @property
    def firmness(self) -> pd.DataFrame:
        """How firmly each unit belongs: its ``group``, its ``runner_up`` and ``ssr_rise``.

        The last is the rise in the sum of squares if the unit alone moved to the runner-up, with
        every coefficient estimated again. With one group, there is no runner-up.
        """
        fit, table = self._fit, self.groups.to_frame()
        if self.n_groups == 1:
            return table.assign(runner_up=np.nan, ssr_rise=np.nan)
        rises = np.where(fit.labels[:, None] == np.arange(self.n_groups), np.inf, fit.rises)
        runner_up = fit.group_index[rises.argmin(axis=1)]
        return table.assign(runner_up=runner_up.to_numpy(), ssr_rise=rises.min(axis=1))

    @property
    def dropped(self) -> pd.Series:
        """The reason for each unit that was left out."""
        specification = self._fit.specification
        reasons, units = list(specification.dropped_reasons), specification.dropped_units
        return pd.Series(reasons, units, dtype=object, name="reason")

    @property
    def findings(self) -> list[Finding]:
        """What the fit warned of, as data."""
        return list(self._fit.findings)

    def test_groups(
        self, reps: int = 999, seed: int = 0, null_groups: int = 1, *, progress: bool | None = None
    ) -> GroupsTest:
        """Test whether these groups fit better than fewer groups do, by more than noise would.

        The statistic is log(SSR with `null_groups` / SSR with this many). Its reference is a wild
        bootstrap, which draws new panels from the fit with `null_groups` and searches each for
        groups. The draws keep unequal variances and the errors' serial correlation. If the test
        does not reject, its summary says how large a difference it could have found.

        Parameters
        ----------
        reps : int
            The number of draws, at least 19.
        seed : int
        null_groups : int
            The number of groups under the null.
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        GroupsTest
            It has `statistic`, `pvalue`, `summary()`, `plot()` and `save`.

        Raises
        ------
        InputError
            If the fit has no more groups than the null, or its data were removed.

        Warns
        -----
        DataWarning
            If a regressor depends on the dependent variable's past in a way that is not linear.

        References
        ----------
        Our own extension.
        """
        fit, reps, seed = self._fit, check_reps(reps), check_integer("seed", seed, 0)
        if check_integer("null_groups", null_groups, 1) >= self.n_groups:
            raise InputError(
                Phrase(
                    "The test compares this fit with one that has fewer groups, but the fit has "
                    f"{count(self.n_groups, 'group')} and ",
                    Option("null_groups", bare=True),
                    f" is {null_groups}. Fit more groups than that.",
                )
            )
        fit.specification.data("the test")
        null_labels = np.zeros_like(fit.labels)
        if null_groups > 1:
            null_labels = fit_groups(fit.specification, null_groups, fit.n_init, fit.seed).labels
        tester = NullTester(fit.specification, null_labels, reps, seed, progress)
        test = tester.with_power(tester.against(self.n_groups))
        warn_of(test.findings)
        return test

    def with_names(self, names: Mapping[Any, str] | Sequence[str] | pd.Series) -> Self:
        """The same results, with names for the groups in every table, plot and export.

        Parameters
        ----------
        names : dict, Series or list
            Names by group number, such as ``{1: "Early"}``, or one for each group in order.
            A group that is left out keeps its label.
        """
        named = replace(self._fit, group_names=checked_names(names, self._fit.group_key["label"]))
        return type(self)(named, self.model._source)._wrapped()

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary:
        """The model, the groups and the slopes, as a statsmodels Summary.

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
        tables = [Table(self._facts(yname), title=title or "GroupedPanelOLS: grouped regression")]
        if self.n_groups > 1:
            tables.append(self._group_table())
        if len(self.params):
            tables.append(coefficient_table(self, xname, alpha, "Slopes"))
        return SafeSummary(tables, self._notes())

    def _facts(self, yname: str | None) -> Facts:
        fit, specification = self._fit, self._fit.specification
        correction = "half-panel jackknife" if specification.bias_correction else "not corrected"
        search = f"{fit.n_best:,} of {count(fit.n_starts, 'start')} found this solution"
        facts = [
            ("Dependent variable", yname or specification.endog_name),
            ("Units", f"{self.n_units:,} in {count(self.n_groups, 'group')}"),
            ("Periods", extent(specification.periods, specification.used_periods)),
            ("Observations", f"{self.nobs:,}{', weighted' * specification.weighted}"),
            ("Effects", " and ".join(specification.effects) or "none"),
            ("Bias from lags", correction * specification.has_lag_bias),
            ("Sum of squares", number(self.ssr)),
            ("BIC", number(self.bic, 2)),
            ("Search", search * (self.n_groups > 1)),
        ]
        return [(name, value) for name, value in facts if value]

    def _group_table(self) -> Table:
        fit, rises = self._fit, self.firmness["ssr_rise"].to_numpy()
        loose = rises < _LOOSE * self.ssr / self.df_resid
        rows = [
            [
                name,
                f"{fit.sizes[group]:,}",
                number(float(np.median(rises[fit.labels == group]))),
                f"{loose[fit.labels == group].sum():,}",
            ]
            for group, name in enumerate(fit.group_index)
        ]
        return Table(rows, ["group", "units", "median rise", "loosely held"], "Groups")

    def _notes(self) -> list[str]:
        specification = self._fit.specification
        notes = [finding.message for finding in self._fit.findings]
        if len(self.params):
            known = (
                " They take the groups as known, so they are too small if the groups overlap."
                if self.n_groups > 1
                else ""
            )
            notes.append(f"Standard errors are clustered by unit.{known}")
        if self.n_groups > 1:
            notes += [
                Phrase(
                    "The search finds groups even in pure noise, so these figures cannot show that "
                    "the groups differ. Ask that with ",
                    Call("test_groups"),
                    ".",
                ),
                "A unit's rise is that in the sum of squares if it moved to its next best group. "
                f"It is loosely held if that is less than {_LOOSE:.1f} residual variances.",
            ]
        if specification.has_lag_bias and specification.bias_correction:
            notes.append(
                "A lagged dependent variable beside unit effects biases least squares, so the "
                "slopes are corrected by the half-panel jackknife (Dhaene and Jochmans, 2015). "
                "The groups and the sum of squares are those of least squares."
            )
        elif specification.has_lag_bias:
            notes.append(
                "A lagged dependent variable beside unit effects biases these slopes, by an "
                "amount of order 1/T."
            )
        credit = "Lin and Ng (2012)"
        if specification.has_paths:
            credit = "Bonhomme and Manresa (2015)"
        return [*notes, f"The estimator is that of {credit}."]

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """`plot_effects` if the model has group-time effects, and otherwise `plot_params`.

        Parameters
        ----------
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        draw = self.plot_effects if self._fit.specification.has_paths else self.plot_params
        return draw(ax=ax, fig=fig)

    def plot_params(
        self,
        params: list[str] | None = None,
        *,
        alpha: float = 0.05,
        ax: "Axes | Iterable[Axes] | None" = None,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """Each group's slopes, with confidence intervals that take the groups as known.

        Parameters
        ----------
        params : list of str, optional
            The grouped slopes to show: by default, all.
        alpha : float
            One less the intervals' level.
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.split_test.plots import plot_params

        slopes = self.group_params
        if slopes.empty:
            raise InputError(
                Phrase("No slope differs by group in this model. Use ", Call("plot_effects"), ".")
            )
        bounds, key = self.conf_int(alpha)[: slopes.size], self._fit.group_key
        return plot_params(
            slopes, bounds, key, params, subject="Slopes", alpha=alpha, ax=ax, fig=fig
        )

    def plot_effects(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """Each group's time effects, as a path over the periods.

        Parameters
        ----------
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.grouped_panel import plots

        specification = self._fit.specification
        if not {"time", "group-time"} & set(specification.effects):
            raise InputError(
                Phrase("This model has no time effects. Use ", Call("plot_params"), ".")
            )
        key = self._fit.group_key if specification.has_paths else None
        return plots.plot_effects(self.group_effects, key, specification.endog_name, ax=ax, fig=fig)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write a page of the findings, with tables and figures, as the command's ``--out`` does.

        The page also has `test_groups`, unless there is one group or the data were removed.

        Parameters
        ----------
        folder : str or path-like
            It is made if need be. An earlier report's files are replaced, and no others.

        Returns
        -------
        Path
            Of ``report.html``.
        """
        return cast(Path, report_module("grouped_panel").write_report(self, folder))

    def remove_data(self) -> None:
        """Forget the data. `test_groups`, `resid` and `fittedvalues` need them; the rest stays."""
        specification = self._fit.specification._for_saving(remove_data=True)
        self._fit: PanelFit = replace(self._fit, specification=specification)
        self.model = model_view(self._fit, None)


@saved_as(
    "panel selection", "n_groups results _candidates _ssr _bic _tests _against_largest _failures"
)
@dataclass(frozen=True, repr=False, eq=False)
class PanelSelection(Summarized):
    """The number of groups in a short panel, chosen by testing each number against the next.

    Attributes
    ----------
    n_groups : int
        The first number that the tests do not reject, or else the largest.
    results : GroupedPanelResults
        The fit with that many groups.
    """

    n_groups: int
    results: GroupedPanelResults
    _candidates: IntArray
    _ssr: FloatArray
    _bic: FloatArray
    _tests: Sequence[GroupsTest]
    _against_largest: FloatArray  # p-values
    _failures: Mapping[int, str]  # why some candidates could not be estimated

    def __repr__(self) -> str:
        return f"<PanelSelection: n_groups={self.n_groups}>"

    @property
    def table(self) -> pd.DataFrame:
        """One row for each number of groups, with ``ssr``, ``bic``, the tests and ``chosen``.

        ``statistic`` and ``pvalue`` test a row against the next. If that does not reject,
        ``pvalue_largest`` tests it against the last row. A test that was not needed has NaN, and so
        has a number of groups that the data cannot support.
        """
        index = pd.Index(self._candidates, name="n_groups")
        table = pd.DataFrame({"ssr": self._ssr, "bic": self._bic}, index, copy=True)
        for name in ("statistic", "pvalue"):
            found = {test.null_groups: getattr(test, name) for test in self._tests}
            table[name] = pd.Series(found, dtype=float)
        return table.assign(
            pvalue_largest=self._against_largest, chosen=self._candidates == self.n_groups
        )

    def _conclusion(self) -> str:
        if self._tests and self._tests[-1]._detectable is not None:
            return self._tests[-1]._conclusion()
        return (
            "The choice is the largest number that could be chosen, so more groups may fit better "
            "still. A continuous spread of units also gives that result."
        )

    def summary(self) -> SafeSummary:
        """The choice and the table behind it, as a statsmodels Summary."""
        table = self.table
        facts = [
            ("Dependent variable", self.results.model.endog_names),
            ("Groups chosen by the tests", self.n_groups),
            ("Groups with the lowest BIC", table["bic"].idxmin()),
        ]
        rows = [
            [groups, number(ssr), number(bic, 2), *map(_blank_if_missing, pvalues), "yes" * chosen]
            for groups, ssr, bic, _, *pvalues, chosen in table.itertuples()
        ]
        headers = ["groups", "sum of squares", "BIC", "p, next", "p, largest", "chosen"]
        notes = [
            *(finding.message for test in self._tests for finding in test.findings),
            "\"p, next\" tests a row's number of groups against the next row's, by "
            "panelcluster's own bootstrap. If that does not reject at the "
            f'{LEVEL:.0%} level, "p, largest" tests it against the last row\'s, at the '
            f"{SECOND_LEVEL:.0%} level. The choice is the first row that neither test rejects.",
            "BIC includes a charge for choosing each unit's group, so it tends to choose fewer "
            "groups than the usual BIC does. It ignores serial correlation.",
            self._conclusion(),
            *(
                Phrase(f"The model cannot be estimated with {groups} groups. ", reason)
                for groups, reason in self._failures.items()
            ),
        ]
        head = Table(facts, title="Choice of the number of groups")
        return SafeSummary([head, Table(rows, headers)], notes)

    def plot(
        self, *, ax: "Axes | Iterable[Axes] | None" = None, fig: "Figure | None" = None
    ) -> "Figure":
        """The sum of squares with the tests' p-values, and BIC, over the number of groups.

        Parameters
        ----------
        ax, fig : optional
            matplotlib axes, or a figure, to draw on.
        """
        from panelcluster.questions.grouped_panel import plots

        return plots.plot_selection(self.table, ax=ax, fig=fig)


def _blank_if_missing(value: float) -> str:
    return "" if np.isnan(value) else number(value)
