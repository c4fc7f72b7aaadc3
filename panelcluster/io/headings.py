"""Two or three rows of headings, which give each column of a wide table a unit and a variable."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.io.request import Request, has_all
from panelcluster.panel.cells import fold
from panelcluster.panel.names import is_time_name, stem

_UNIT_CORNERS = {"ticker", "tickers", "symbol", "symbols", "instrument", "security"}
_FIELD_CORNERS = {"price", "field", "fields", "attributes", "variable"}
_FIELDS = {"open", "high", "low", "close", "adj close", "volume", "price", "nav", "px last"}
_FIELDS |= {"return", "returns", "ret"}


class Heading:
    """One row of headings: the label of each value column, and the words in its corner."""

    def __init__(self, labels: Sequence[str], corner: Sequence[str] = ()) -> None:
        self.labels, self.corner = list(labels), set(map(fold, corner))
        self.n_distinct = len(set(labels))
        self.unique = self.n_distinct == len(labels) and all(labels)

    def filled(self) -> "Heading":
        """With each blank taking the label to its left, as under a merged cell."""
        return Heading(filled_across(self.labels), list(self.corner))

    @property
    def unit_score(self) -> int:
        """Above zero if the row looks like one of units, and below if like one of variables."""
        if self.corner & _UNIT_CORNERS:
            return 1
        if self.corner & _FIELD_CORNERS:
            return -2
        return 0 if _FIELDS.isdisjoint(map(fold, self.labels)) else -1


def filled_across(labels: Sequence[str]) -> list[str]:
    """`labels`, with each blank replaced by the last label before it."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or (filled[-1] if filled else ""))
    return filled


def label_columns(
    rows: Sequence[Sequence[str]], header: int, dates: Mapping[int, int], request: Request
) -> dict[int, tuple[str, str]] | None:
    """The variable and the unit of each value column, or None if the header names the units.

    `rows` are the headings, of which `header` is one. `dates` maps value columns to their dates.
    """
    own = len(set(dates.values())) > 1
    corners = sorted(set(dates.values()))
    plain = Heading([rows[header][at] for at in dates])
    headings = [Heading([row[at] for at in dates], [row[at] for at in corners]) for row in rows]
    if own:  # a unit's name may stand above its dates
        above_dates = ([row[at] for at in dates.values()] for row in rows)
        headings += [
            Heading(row) for row in above_dates if not any(is_time_name(stem(x)) for x in row)
        ]
    headings = [filled for heading in headings if all((filled := heading.filled()).labels)]
    one_ticker = [row for row in headings if row.n_distinct == 1 and row.unit_score > 0]
    if plain.unique and one_ticker and one_ticker[0].labels != plain.labels:
        return dict(zip(dates, zip(plain.labels, one_ticker[0].labels, strict=True), strict=True))
    if request.value is None and (plain.unique or _names_columns(plain.filled(), request)):
        return None
    pair = _by_value(headings, request.value) if request.value else None
    if pair is None and not plain.unique:
        pair = _by_shape(headings, plain, request)
    if pair is None:
        return None
    return dict(zip(dates, zip(*(heading.labels for heading in pair), strict=True), strict=True))


def _names_columns(header: Heading, request: Request) -> bool:
    """Whether the header has each chosen column just once, so that the others do not matter."""
    names = list(map(fold, header.labels))
    return bool(request.columns) and all(names.count(fold(x)) == 1 for x in request.columns or [])


def _by_value(headings: list[Heading], value: str) -> tuple[Heading, Heading] | None:
    for fields in headings:
        chosen = [at for at, label in enumerate(fields.labels) if fold(label) == fold(value)]
        others = [
            units
            for units in reversed(headings)
            if units is not fields and len({units.labels[at] for at in chosen}) == len(chosen)
        ]
        if len(chosen) == 1:  # a title would pass for the one unit's name
            others = [units for units in others if units.unit_score > 0]
        if chosen and others:
            return fields, max(others, key=lambda units: units.unit_score)
    return None


def _by_shape(
    headings: list[Heading], header: Heading, request: Request
) -> tuple[Heading, Heading] | None:
    n_columns = len(header.labels)
    if header.n_distinct == 1 and (unique := [row for row in reversed(headings) if row.unique]):
        return header, max(unique, key=lambda units: units.unit_score)
    pairs = [
        pair
        for pair in combinations([row for row in headings if not row.unique], 2)
        if len(set(zip(pair[0].labels, pair[1].labels, strict=True))) == n_columns
    ]
    if not pairs:
        return None
    first, second = max(
        reversed(pairs), key=lambda pair: abs(pair[0].unit_score - pair[1].unit_score)
    )
    if first.unit_score != second.unit_score:
        return (first, second) if first.unit_score < second.unit_score else (second, first)
    for fields, units in (first, second), (second, first):
        if request.columns and has_all(fields.labels, request.columns):
            return fields, units
    rows = [listing(list(dict.fromkeys(row.labels)), 3) for row in (first, second)]
    raise InputError(
        Phrase(
            f"The headings have {rows[0]} above {rows[1]}, and either could be the units. Name a "
            "variable with ",
            Option("value"),
            ", or several with ",
            Option("columns"),
            ".",
        )
    )
