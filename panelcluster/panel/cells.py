"""Interpret the text of one cell as a number, a missing value, a date or a word."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from string import ascii_lowercase

from panelcluster.panel.dates import is_date, ungrouped

# The last are the missing values of Stata and SAS.
MISSING_MARKS = frozenset(
    {"", "NA", "N/A", "N.A.", "N.A", "<NA>", "NaN", "-NAN", "None", "Null", "NULL"}
    | {"#N/A", "#NA", "#NV", "-", "--", "–", "—", "..", "...", ":"}
    | {"[c]", "[x]", "[z]"}  # UK statistics: confidential, not available, not applicable
    | {".", *(f".{letter}" for letter in ascii_lowercase)}
)
# Stands, with the cell's address, for a formula in a workbook that has no value.
UNCALCULATED = "#UNCALCULATED "
#: A number with decimals, such as -0.015. 2023.0 is not one: it is how pandas writes a year.
FRACTION = re.compile(r"-?\d*\.(?!0$)\d+")
YEAR = re.compile(r"(19|20)\d\d")
_FOLDED_MARKS = {mark.casefold() for mark in MISSING_MARKS}
_INVISIBLE = re.compile("[\0\x1a\u200b\ufeff]")
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥] ?| ?[$€£¥]$")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
# Statistical offices flag a value, as in "12.3 p" for provisional. The letters are Eurostat's, and
# "bn" is left out because it stands for billions more often than for its two flags.
_FLAGGED = re.compile(
    r"(.*[\d:%])( (?!bn$)[bcdefinprsuvz]{1,4}|(?<=:) m| [EPR]|[epr]| ?[(\[][a-z]{1,3}[)\]]"
    r"| [a-z]*[@|][A-Z]| ?[*†]{1,3})"
)
_NUMBERS = {
    decimal: re.compile(
        rf"(?P<sign>[-+]?)(?=\{decimal}?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:\{decimal}(?P<part>\d*))?(?:[eE](?P<power>[-+]?\d{{1,4}}))? ?(?P<percent>%?)",
        re.ASCII,
    )
    for decimal, group in [(".", ","), (",", ".")]
}


def tidy(value: object) -> str:
    """A cell as text: no padding, one form for each accent, and whole numbers without a point."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if not isinstance(value, str):
        return str(value).removesuffix(" 00:00:00")
    if value.isascii():
        return value.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", value)).replace("\xa0", " ").strip()


@lru_cache(maxsize=2**14)
def fold(name: str) -> str:
    """A name without its letter case, and with spaces, hyphens and underscores made alike."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", tidy(name))).casefold()


def to_number(text: str, decimal: str) -> float | None:
    """The number that tidy `text` spells: NaN for a missing-value mark, and None for a word."""
    found = _NUMBERS[decimal].fullmatch(text)
    if not found:
        text = split_flag(text)[0]
        # Bloomberg and Datastream give a reason after the mark, as in "#N/A Invalid Security".
        if text.casefold() in _FOLDED_MARKS or text.startswith(("#N/A ", "$$ER")):
            return math.nan
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
        if text.lower().lstrip("+-") in ("inf", "infinity"):
            return -math.inf if text[0] == "-" else math.inf
        text = _CURRENCY.sub(r"\1", text)
        if negative := _NEGATIVE.fullmatch(text):
            text = "-" + (negative[1] or negative[2])
        found = _NUMBERS[decimal].fullmatch(text)
        if not found:
            return None
    sign, whole, part, power, percent = found.groups("")
    digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    if power and digits != whole:  # the mark in 2.704E+03 is never for thousands
        return None
    return float(f"{sign}{digits}.{part}e{int(power or 0) - 2 * len(percent)}")


def split_flag(text: str) -> tuple[str, str]:
    """A cell and the flag that follows it, which is "" if there is none.

    >>> split_flag("12.3 p"), split_flag(": c"), split_flag("12.3 kg")
    (('12.3', 'p'), (':', 'c'), ('12.3 kg', ''))
    """
    found = _FLAGGED.fullmatch(text)
    return (found[1], found[2].strip()) if found else (text, "")


def is_number(text: str) -> bool:
    """Whether tidy `text` is a number with either decimal mark."""
    if FRACTION.fullmatch(text):
        return True
    values = (to_number(text, decimal) for decimal in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def is_period(text: str) -> bool:
    """Whether `text` is a date or a year."""
    return bool(YEAR.fullmatch(text)) or spelled_as_date(text)


@lru_cache(maxsize=2**10)
def spelled_as_date(text: str) -> bool:
    """Whether `text` is a date, and not a number with decimals such as 2023.10 or 1.2023."""
    # Most cells are fractions or words, which need not be tried against every spelling.
    if FRACTION.fullmatch(text) or not re.search(r"\d", text):
        return False
    if len(text) > 9:  # 20,230,131 is a date, but 201,201 may well be an amount
        text = ungrouped(text)
    return is_date(text) and (text.removesuffix(".0").isdigit() or not is_number(text))


def decimal_evidence(texts: Iterable[str]) -> tuple[str | None, list[str]]:
    """The decimal mark that most numbers require, and numbers such as 1,234 that allow both."""
    votes: Counter[str] = Counter()
    unclear = []
    marked = (text for text in texts if ("." in text or "," in text) and is_number(text))
    for text in marked:
        fits = [decimal for decimal in ".," if to_number(text, decimal) is not None]
        if len(fits) == 1:
            votes[fits[0]] += 1
        else:
            unclear.append(text)
        if votes.total() == 1000:
            break
    return max(votes, key=votes.__getitem__, default=None), unclear
