"""The results of one split-sample test."""

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from panelcluster._arguments import check_level
from panelcluster._saving import File, Saveable
from panelcluster._typing import FloatArray
from panelcluster._wording import listing
from panelcluster.clustering import nearest_centre
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import LinearEstimates
from panelcluster.inference.bootstrap import BootstrapTest, wild_bootstrap
from panelcluster.inference.dependence import DependenceCheck
from panelcluster.inference.pesaran import CDTest, cd_test
from panelcluster.inference.wald import wald
from panelcluster.panel.numbers import as_floats
from panelcluster.results import summary_text
from panelcluster.results.base import GroupedResultsWrapper, ModelView, ParameterResults
from panelcluster.results.pooled import pooled_fits
from panelcluster.results.tables import SafeSummary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class GroupedResults(Saveable, ParameterResults):
    """The groups, their parameters, and the test that those are equal.

    These are statsmodels results. `params`, `bse`, `tvalues`, `pvalues`, `conf_int()` and
    `cov_params()` describe each group's mean parameters in the test sample, under names such as
    ``g1_MKT``. `nobs` counts the test sample's observations.
    """

    @classmethod
    def _from_fields(cls, **fields: Any) -> Self:
        """Results in statsmodels' wrapper, which labels the arrays."""
        return cast(Self, GroupedResultsWrapper(cls(**fields)))

    def _saved_fields(self) -> dict[str, Any]:
        estimates = self._record.estimates
        compact = None if estimates is None else estimates.compact()
        return {"record": self._record.frozen(compact)}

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
        return pd.RangeIndex(1, self.n_groups + 1, name="group")

    @property
    def groups(self) -> pd.Series:
        """Each unit's group, numbered from 1, largest first."""
        return pd.Series(self._record.grouping.labels + 1, self._units, name="group")

    @property
    def group_sizes(self) -> pd.Series:
        """The number of units in each group."""
        return pd.Series(self._record.grouping.sizes.copy(), self._group_index, name="units")

    @property
    def tested_groups(self) -> list[int]:
        """The groups in the test: those that reach `min_share`."""
        return [int(group) + 1 for group in np.flatnonzero(self._record.grouping.tested)]

    @property
    def group_labels(self) -> pd.Series:
        """The label that ``groups=`` gave each group, or else its number."""
        given = self._record.given_labels
        labels = self._group_index if given is None else given
        return pd.Series(list(labels), self._group_index, name="label")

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
        return pd.DataFrame(record.group_means(params), self._group_index, record.tested_names)

    @property
    def group_params(self) -> pd.DataFrame:
        """Groups × grouped parameters, in the test sample."""
        return self._by_group(self._record.test_params)

    @property
    def train_group_params(self) -> pd.DataFrame:
        """Groups × grouped parameters, in the train sample: k-means' centres."""
        return self._by_group(self._record.train_params)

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
        return pd.Series(list(record.dropped.values()), units, dtype=object, name="reason")

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary:
        """The test and the group parameters, as a statsmodels Summary.

        It prints as text, and has `as_text`, `as_html`, `as_latex` and `as_csv`.
        """
        title = title or f"{self._record.model_name}: split-sample test of homogeneity"
        head = Table(summary_text.fit_facts(self._record, yname), title=title)
        tables = [head, summary_text.coefficient_table(self, xname, alpha)]
        return SafeSummary(tables, self._notes())

    def _notes(self) -> list[str]:
        record, caution = self._record, filter(None, [self._variance_caution])
        return [*caution, *summary_text.spelling_notes(record), *summary_text.fit_notes(record)]

    def _least_squares(self, method: str) -> LinearEstimates:
        estimates = self._record.estimates
        if estimates is None:
            raise InputError(f"{method}() needs the data, which were removed. Fit the model again.")
        if not isinstance(estimates, LinearEstimates):
            raise InputError(
                f"{method}() needs each unit's residuals and regressors, which GroupedParams does "
                "not have. It works with GroupedMeans, GroupedOLS and GroupedAR."
            )
        return estimates

    def bootstrap(self, reps: int = 999, block: int | None = None, seed: int = 0) -> BootstrapTest:
        """The homogeneity test with a wild bootstrap p-value, whatever the fit's `cov_type`.

        It keeps the groups, imposes the null, and flips the residuals' signs for all units at
        once, so it allows for common shocks and fat tails.

        Parameters
        ----------
        reps : int
            The number of draws.
        block : int, optional
            The number of consecutive test periods that share a sign. With P test periods the
            default is the smaller of ⌊4(P/100)^(2/9)⌋ + 1 and ⌊P/25⌋, and at least 1.
        seed : int
        """
        record = self._record
        estimates = self._least_squares("bootstrap")
        return wild_bootstrap(estimates, record.grouping, record.options.n_terms, reps, block, seed)

    def dependence_check(self) -> DependenceCheck:
        """Compare the variance that the covariance assumes with the one that the data show.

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
        return cd_test(self._least_squares("cd_test"))

    def pairwise(self, method: str = "holm", alpha: float = 0.05) -> pd.DataFrame:
        """Test each pair of tested groups for equality, with the fit's own covariance.

        `method` is any of `statsmodels.stats.multitest.multipletests`. The frame has the columns
        ``group1``, ``group2``, ``statistic``, ``df``, ``pvalue``, ``pvalue_adj`` and ``reject``.
        """
        from statsmodels.stats.multitest import multipletests

        record, rows = self._record, []
        groups, identity = np.eye(self.n_groups), np.eye(len(record.tested))
        for first, second in combinations(self.tested_groups, 2):
            contrast = np.kron(groups[first - 1] - groups[second - 1], identity)
            test = wald(contrast, contrast @ record.working_means.ravel(), record.covariance)
            rows.append((first, second, test.statistic, test.df, test.pvalue))
        table = pd.DataFrame(rows, columns=["group1", "group2", "statistic", "df", "pvalue"])
        alpha = check_level("alpha", alpha)
        try:
            reject, adjusted = multipletests(table["pvalue"].to_numpy(), alpha, method)[:2]
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"method={method!r} is not known. Use one that statsmodels' multipletests takes, "
                "such as 'holm', 'bonferroni', 'sidak' or 'fdr_bh'."
            ) from None
        return table.assign(pvalue_adj=adjusted, reject=reject)

    def pooled(self, variable: str | None = None, **fit_options: Any) -> dict[int, Any]:
        """One fitted `linearmodels.PanelOLS` for each group, on the test sample.

        A constant that was free for each unit becomes entity effects, and all other coefficients
        are common to the group. An autoregression is pooled without a bias correction.

        Parameters
        ----------
        variable : str, optional
            Which mean to pool, when the units were grouped on several.
        **fit_options
            For `PanelOLS.fit`, whose default covariance assumes independent errors.
        """
        return pooled_fits(self._record, self._least_squares("pooled"), variable, fit_options)

    def predict_group(self, params: Any) -> pd.Series:
        """The group whose train centre is nearest, for each new unit.

        `params` is a frame of units × parameters, matched by column name, or a Series for one
        unit, or an array with the grouped parameters in order.
        """
        centres = self.train_group_params
        names = list(centres.columns)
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
        scale = self._record.scale
        nearest = nearest_centre(points / scale, centres.to_numpy() / scale)
        return pd.Series(nearest + 1, params.index, name="group")

    def plot_groups(
        self, params: list[str] | None = None, *, ax: Any = None, fig: "Figure | None" = None
    ) -> "Figure":
        """The units by group, with the centres, train beside test.

        `params` chooses the parameters to show. Pass a figure or axes to draw on.
        """
        from panelcluster.results import plots

        return plots.plot_groups(self, params, ax=ax, fig=fig)

    def plot_params(
        self,
        params: list[str] | None = None,
        *,
        alpha: float = 0.05,
        ax: "Axes | None" = None,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """Each group's test-sample parameters, with intervals at level 1 − `alpha`."""
        from panelcluster.results import plots

        return plots.plot_params(self, params, alpha=alpha, ax=ax, fig=fig)

    def remove_data(self) -> None:
        """Forget the test sample. `bootstrap`, `cd_test` and `pooled` need it; the rest stays."""
        self._record = self._record.frozen(None)
        self.model = ModelView(self._record, None)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write a pickle that `load` and `statsmodels.api.load` open, in any later release.

        The file holds the test sample's data, unless `remove_data` is set. These results keep
        theirs in either case.
        """
        if not remove_data:
            return super().save(fname)
        lean = type(self)(**self._saved_fields())
        lean.remove_data()
        return lean.save(fname)
