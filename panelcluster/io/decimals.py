"""Which of the point and the comma is a table's decimal mark."""

from collections.abc import Iterable, Sequence

from panelcluster._wording import show
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.io.table import Choice, Source
from panelcluster.panel.cells import decimal_evidence, tidy


def find_decimal(source: Source, values: Sequence[int]) -> str:
    """The decimal mark that the first rows show, or else the first rows that show one."""

    def evidence(texts: Iterable[str]) -> tuple[str | None, list[str]]:
        # The point in a number that was stored as one says nothing of those typed as text.
        return decimal_evidence(text for text in texts if "," in text or not source.exact)

    decimal, unclear = evidence(row[at] for row in source.sample for at in values)
    if decimal:
        return decimal
    if source.sep == "," and not any("," in text for text in unclear):
        return "."
    for chunk in source.chunks(Choice(text=values), ".", ()):
        texts = (tidy(text) for at in values for text in chunk[at].dropna().unique())
        decimal, more = evidence(texts)
        if decimal:
            return decimal
        unclear += more[:1]
    if unclear:
        doubt = f"In numbers such as {show(unclear[0])}, the mark may be for decimals or thousands."
        if source.sep == ";" or any("," in text for text in unclear):
            raise InputError(f'{doubt} Give decimal="." or decimal=",".')
        warn(f'{doubt} It was read as decimal=".".', DataWarning)
    return "."
