"""What the paper's text says of a figure, beside what we find."""

import math
from typing import Any

import numpy as np
import pandas as pd

from panelcluster.replication import printed
from panelcluster.replication.runs import gap_error

# The text gives its rates to two decimals.
_ROUNDING = 0.005

NOTE = (
    "The paper prints no numbers for its figures, so we compare with its text. A number agrees if "
    "it is within three standard errors, beyond the text's rounding. Words get no verdict. "
    "The error of a gap is that of independent rates, which is too large for tests on one sample."
)


class Claims:
    """Collects the comparisons. A cell is picked by the values of its columns in `rates`.

    Attributes
    ----------
    rates : DataFrame
        The rates, with those that the text gives in the column ``paper``.
    """

    def __init__(self, rates: pd.DataFrame) -> None:
        self.rates = rates.assign(paper=np.nan)
        self._rows: list[tuple[str, str, float, float, str]] = []

    def table(self) -> pd.DataFrame:
        """One row for each claim."""
        return pd.DataFrame(self._rows, columns=["quantity", "paper", "ours", "mc_error", "agrees"])

    def number(self, what: str, paper: float, words: str = "", **cell: object) -> None:
        """Record that the paper gives the rate in `cell` as `paper`, in these `words` if any."""
        row = self._row(cell)
        self.rates.loc[row.name, "paper"] = paper
        error = gap_error(row["rate"], row["draws"] - row["undefined"], paper)
        agrees = abs(row["rate"] - paper) <= 3 * error + _ROUNDING
        self._add(f"{what} at {_describe(cell)}", words or f"{paper:g}", row, agrees)

    def size(self, *by: str, **null: object) -> None:
        """Record the claim that the `null` cells have the nominal size, with our worst one."""
        cells = self._cells(null)
        row = cells.iloc[int(np.argmax(abs(cells["rate"] - printed.LEVEL).to_numpy()))]
        variance = printed.LEVEL * (1 - printed.LEVEL) / max(1, row["draws"] - row["undefined"])
        agrees = abs(row["rate"] - printed.LEVEL) <= 3 * math.sqrt(variance)
        where = _describe({name: row[name] for name in by})
        self._add(f"worst of {len(cells)} sizes, at {where}", "near 0.05", row, agrees)

    def words(self, what: str, words: str, **cell: object) -> None:
        """Record that the paper describes the rate in `cell` with `words`."""
        self._add(f"{what} at {_describe(cell)}", words, self._row(cell))

    def largest_gap(self, what: str, words: str, column: str, pair: Any, **where: object) -> None:
        """Record what the paper says of the fall in the rate between two values of `column`."""
        first, second = (self._cells(where | {column: value}).reset_index() for value in pair)
        gaps = (first["rate"] - second["rate"]).to_numpy()
        errors = np.hypot(first["mc_error"].to_numpy(), second["mc_error"].to_numpy())
        largest = np.argmax(abs(gaps))
        row = {"rate": gaps[largest], "mc_error": errors[largest]}
        self._add(f"{what} at {_describe(where)}" if where else what, words, row)

    def _cells(self, where: dict[str, object]) -> pd.DataFrame:
        return self.rates[(self.rates[list(where)] == list(where.values())).all(axis=1)]

    def _row(self, cell: dict[str, object]) -> Any:
        return self.rates.loc[self._cells(cell).index.item()]

    def _add(self, quantity: str, paper: str, row: Any, agrees: bool | None = None) -> None:
        verdict = "" if agrees is None else "yes" if agrees else "no"
        self._rows.append((quantity, paper, row["rate"], row["mc_error"], verdict))


def _describe(cell: dict[str, object]) -> str:
    return ", ".join(
        f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in cell.items()
    )
