"""The share of the units' dispersion that the groups explain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._arguments import check_level
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import Finding
from panelcluster.questions.explained.dispersion import Dispersion
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# When one parameter has more than this share of the dispersion, the summary says so, because the
# total then describes that parameter alone.
_DOMINANT = 0.95


@saved_as("explained", "_dispersion _n_groups _names _scale _units _facts")
@dataclass(frozen=True, repr=False, eq=False)
class ExplainedResults(Summarized):
    """The share of the units' true dispersion that lies between the groups, out of sample.

    The true dispersion is the variance of the units' parameters once estimation noise is removed.
    This measure is the package's own extension. Its interval is that of Fieller (1954).
    """

    _dispersion: Dispersion
    _n_groups: int
    _names: tuple[str, ...]
    _scale: FloatArray
    _units: pd.Index
    _facts: Facts

    def __repr__(self) -> str:
        low, high = self.conf_int()
        return f"<ExplainedResults: share={self.share:.3f}, 95% interval {low:.3f} to {high:.3f}>"

    @property
    def share(self) -> float:
        """The share explained, from 0 to 1, with the parameters weighted as k-means weights them.

        It is NaN if the true dispersion cannot be told from zero.
        """
        return float(self._dispersion.shares[-1])

    @property
    def by_param(self) -> pd.Series:
        """The share for each parameter alone, which does not depend on its scale."""
        return pd.Series(self._dispersion.shares[:-1], list(self._names), name="share")

    @property
    def dropped(self) -> pd.Series:
        """The units of the fit that were left out of the share, each with the reason."""
        reasons = self._dispersion.left_out
        units = self._units[np.array(list(reasons), dtype=np.intp)]
        return pd.Series(list(reasons.values()), units, dtype=object, name="reason")

    @property
    def findings(self) -> list[Finding]:
        """A finding that lists the units which were left out, or an empty list."""
        return dropped_units(self._dispersion.left_out, self._units)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The interval of `share`. It is 0 to 1 if the dispersion cannot be told from zero.

        Parameters
        ----------
        alpha : float
            The significance level. The default gives a 95% interval.
        """
        low, high = self._dispersion.intervals(check_level("alpha", alpha))[-1]
        return float(low), float(high)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each parameter, and a last one for all.

        The columns are ``share``, its ``lower`` and ``upper`` bounds, the true ``spread`` (a
        standard deviation across units, net of noise), and the parameter's ``weight`` in the total.

        Parameters
        ----------
        alpha : float
            The significance level. The default gives 95% intervals.
        """
        found = self._dispersion
        lower, upper = found.intervals(check_level("alpha", alpha)).T
        variances = np.maximum(found.sums[:-1, 1], 0)
        weights = variances / self._scale**2
        columns = {
            "share": found.shares,
            "lower": lower,
            "upper": upper,
            "spread": [*np.sqrt(variances), np.nan],
            "weight": np.append(weights, weights.sum()) / (weights.sum() or np.nan),
        }
        total = "all parameters" if "all" in self._names else "all"
        return pd.DataFrame(columns, [*self._names, total])

    def verdict(self) -> str:
        """The finding, in one sentence."""
        if np.isnan(self.share):
            return (
                "The units' true differences cannot be told from zero in the test sample, so there "
                "is no share of them for the groups to explain."
            )
        low, high = self.conf_int()
        return (
            f"The {self._n_groups} groups explain {self.share:.0%} of the true differences among "
            f"the units, out of sample (95% interval {low:.0%} to {high:.0%})."
        )

    def summary(self, alpha: float = 0.05) -> SafeSummary:
        """The shares and their intervals, as a statsmodels Summary.

        Parameters
        ----------
        alpha : float
            The significance level. The default gives 95% intervals.
        """
        table = self.summary_frame(alpha)
        rows = [
            [name, *map(_percent, shares), "" if np.isnan(sd) else number(sd), _percent(weight)]
            for name, *shares, sd, weight in table.itertuples()
        ]
        bounds = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        tables = [
            Table(self._facts, title="What the groups explain"),
            Table(rows[:1] if len(rows) == 2 else rows, ["", "share", *bounds, "spread", "weight"]),
        ]
        return SafeSummary(tables, [self.verdict(), *self._notes(table)])

    def _notes(self, table: pd.DataFrame) -> list[str]:
        notes = [
            "The spread is the standard deviation of the true parameters, net of noise. True "
            "groups would explain all of it. If the units form one cloud instead, the share rises "
            "with every group that is added."
        ]
        weights = table["weight"].iloc[:-1]
        if len(weights) > 1 and weights.max() > _DOMINANT and (self._scale == 1).all():
            notes.append(
                Phrase(
                    f"{weights.idxmax()} has {weights.max():.0%} of the dispersion, so the total "
                    "says little of the others. If that is a matter of their scales, fit with ",
                    Option("standardize", True),
                    ".",
                )
            )
        if table["share"].iloc[:-1].isna().any() and not np.isnan(self.share):
            notes.append("n/a marks a parameter whose true spread cannot be told from zero.")
        return notes + [finding.message for finding in self.findings]

    def plot(
        self, alpha: float = 0.05, *, ax: "Axes | None" = None, fig: "Figure | None" = None
    ) -> "Figure":
        """The shares, with their intervals.

        Parameters
        ----------
        alpha : float
            The significance level. The default gives 95% intervals.
        ax, fig : optional
            The axes, or the empty figure, to draw on.
        """
        from panelcluster.questions.explained.plots import plot_explained

        table = self.summary_frame(alpha)
        return plot_explained(table.iloc[:1] if len(table) == 2 else table, alpha, ax, fig)


def _percent(share: float) -> str:
    return "n/a" if np.isnan(share) else f"{share:.1%}"
