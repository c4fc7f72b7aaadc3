"""A fund study's tables and plots, which give alpha in percent a year."""

from collections.abc import Iterable, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list, check_choice, check_level
from panelcluster._typing import FloatArray
from panelcluster.funds.alphas import ALPHA
from panelcluster.funds.record import Evidence, FundRecord
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.results import GroupedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALPHA_AXIS = "alpha (% a year)"


class AnnualizedResults(GroupedResults):
    """Part of `FundStudyResults`."""

    def __init__(
        self, record: FitRecord, study: FundRecord, evidence: Evidence, model: object = None
    ) -> None:
        super().__init__(record, model)
        self._study, self._evidence = study, evidence

    @property
    def periods_per_year(self) -> float:
        """The number that annualizes alpha and sigma."""
        return self._study.periods_per_year

    def _annualized(self, params: pd.DataFrame) -> pd.DataFrame:
        """`params` with any constant as an alpha in percent a year, named for an axis."""
        return (params * self._scales(params.columns)).rename(columns={"const": _ALPHA_AXIS})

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
            means[_ALPHA_AXIS] = alphas["alpha"]
            bounds = np.hstack([bounds, alphas[["lower", "upper"]].to_numpy()[:, None]])
        names = [_ALPHA_AXIS if name == "const" else name for name in names]
        key = self._record.group_key
        return plots.plot_params(means, bounds, key, names, alpha=alpha, ax=ax, fig=fig)


def _with_const(params: list[str] | None) -> list[str] | None:
    return None if params is None else ["const" if p == "alpha" else p for p in as_list(params)]
