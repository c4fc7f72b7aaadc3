"""The results of the test of skill against luck."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from panelcluster._defaults import LEVEL
from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray
from panelcluster.errors import Finding
from panelcluster.results.summarized import Summarized
from panelcluster.results.tables import Facts, SafeSummary, Table, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Those of Fama and French's (2010) tables. Saved results hold one row for each.
PERCENTILES = (1, 2, 3, 4, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 96, 97, 98, 99)
_IN_SUMMARY = [1, 5, 10, 50, 90, 95, 99]
# A draw whose signs are all alike repeats the data, and rounding must not break that tie.
_TIE = 1e-9


@saved_as("luck", "_actual _simulated _shares _peers _facts _findings")
@dataclass(frozen=True, repr=False, eq=False)
class LuckResults(Summarized):
    """The funds' t-ratios of alpha, beside those that they would have if every alpha were zero."""

    _actual: FloatArray  # one value for each of PERCENTILES
    _simulated: FloatArray  # percentiles × draws
    _shares: tuple[float, float, float]  # of zero, positive and negative alphas
    _peers: bool
    _facts: Facts
    _findings: tuple[Finding, ...]

    def __repr__(self) -> str:
        return f"<LuckResults: pvalue={self.pvalue:.3g}, share_zero={self.share_zero:.2f}>"

    @property
    def percentiles(self) -> pd.DataFrame:
        """One row for each percentile of the t-ratios, from the 1st to the 99th.

        ``actual`` is the percentile in the data. ``simulated`` is its mean over the draws, and 95%
        of the draws lie between ``lower`` and ``upper``. ``pvalue`` is the chance of a value at
        least as low, for the percentiles below the 50th, and at least as high for the others.
        """
        direction = np.where(np.array(PERCENTILES) < 50, -1, 1)[:, None]
        reached = direction * (self._simulated - self._actual[:, None]) >= -_TIE
        lower, upper = np.percentile(self._simulated, [2.5, 97.5], axis=1)
        columns = {
            "actual": self._actual,
            "simulated": self._simulated.mean(axis=1),
            "lower": lower,
            "upper": upper,
            "pvalue": (1 + reached.sum(axis=1)) / (1 + reached.shape[1]),
        }
        return pd.DataFrame(columns, pd.Index(PERCENTILES, name="percentile"), copy=True)

    @property
    def pvalue(self) -> float:
        """The chance of a 95th percentile as high as the actual one, if no fund has any alpha."""
        return float(self.percentiles["pvalue"][95])

    @property
    def share_zero(self) -> float:
        """The estimated share of funds with no alpha. It is too high if true alphas are small."""
        return self._shares[0]

    @property
    def share_positive(self) -> float:
        """The estimated share of funds whose true alpha is positive."""
        return self._shares[1]

    @property
    def share_negative(self) -> float:
        """The estimated share of funds whose true alpha is negative."""
        return self._shares[2]

    @property
    def findings(self) -> list[Finding]:
        """What the test warned of, as data."""
        return list(self._findings)

    def verdict(self) -> str:
        """Whether the best and the worst funds are more than chance at the 5% level, in words."""
        against, sentences = " against their peers" if self._peers else "", []
        for funds, did, percentile in (("best", "better", 95), ("worst", "worse", 5)):
            pvalue = self.percentiles["pvalue"][percentile]
            claim = "did" if pvalue <= LEVEL else "are not shown to have done"
            sentences.append(
                f"The {funds} funds {claim} {did}{against} than luck would explain (p-value "
                f"{probability(pvalue)}, at the {percentile}th percentile of the t-ratios)."
            )
        return " ".join(sentences)

    def summary(self) -> SafeSummary:
        """The test, the shares and the main percentiles, as a statsmodels Summary."""
        zero, positive, negative = self._shares
        facts = [
            *self._facts,
            ("Null hypothesis", "every fund has an alpha of zero"),
            ("P-value", f"{probability(self.pvalue)}, for the 95th percentile"),
            (
                "Shares of funds",
                f"{zero:.0%} zero, {positive:.0%} positive, {negative:.0%} negative",
            ),
            ("Verdict", self.verdict()),
        ]
        rows = [
            [percentile, *(f"{ratio:z.2f}" for ratio in ratios), f"{pvalue:.3f}"]
            for percentile, *ratios, pvalue in self.percentiles.loc[_IN_SUMMARY].itertuples()
        ]
        headers = ["percentile", "actual", "simulated", "[0.025", "0.975]", "p-value"]
        notes = [
            "Each p-value is for that percentile alone. It is the chance of a value as low, below "
            "the 50th percentile, and of one as high from the 50th up.",
            "The shares count an alpha that is too small to detect as zero, so they overstate the "
            "share of zero alphas. They are also noisy, because funds share shocks.",
            "More than luck need not mean skill. Fees, omitted factors, false prices and the "
            "absence of funds that closed all move alpha.",
            *(finding.message for finding in self._findings),
        ]
        tables = [
            Table(facts, title="Skill or luck"),
            Table(rows, headers, "The t-ratios of alpha"),
        ]
        return SafeSummary(tables, notes)

    def plot(self, *, ax: "Axes | None" = None, fig: "Figure | None" = None) -> "Figure":
        """The percentiles of the actual t-ratios, over the band that luck alone would give.

        Parameters
        ----------
        ax, fig : optional
            The axes, or the empty figure, to draw on.
        """
        from panelcluster.funds.luck.plots import plot_luck

        return plot_luck(self.percentiles, "peer alpha" if self._peers else "alpha", ax, fig)
