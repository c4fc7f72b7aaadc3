"""How numbers, ranges and samples are written on the command line."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable

from panelcluster.errors import InputError

Sample = str | list[str] | tuple[str | None, str | None]


def non_empty(text: str) -> str:
    """A path or an address. An unset shell variable must not pass for the current folder."""
    if not text.strip():
        raise ArgumentTypeError("it is empty")
    return text


def whole_number(minimum: int) -> Callable[[str], int]:
    """An argparse type for integers from `minimum` up."""

    def convert(text: str) -> int:
        if re.fullmatch(r"[0-9]{19,}", text):
            raise ArgumentTypeError("a whole number may have at most 18 digits")
        if not re.fullmatch(r"[0-9]+", text) or int(text) < minimum:
            raise ArgumentTypeError(f"{text!r} is not a whole number of at least {minimum}")
        return int(text)

    return convert


def separator(text: str) -> str:
    """A separator. A tab is hard to type, so it has two names."""
    return "\t" if text in ("tab", r"\t") else text


def group_numbers(flag: str, text: str, minimum: int, maximum: int) -> list[int]:
    """The numbers in "3", "2-5" or "2,4,8"."""
    numbers: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"([0-9]{1,18})(?:(?:-|:|\.\.)([0-9]{1,18}))?", part.strip())
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span or span[0] < minimum or span[-1] > maximum:
            raise InputError(
                f"{flag} takes numbers of groups from {minimum} up to {maximum:,}, written as 3, "
                f"{minimum}-5 or 2,4,8, and it is {text!r}."
            )
        numbers.update(span)
    return sorted(numbers)


def window(text: str) -> str | int:
    """The length of a window: a calendar's word for it, or a number of periods."""
    return whole_number(1)(text) if text.isdecimal() else non_empty(text)


def table_key(text: str) -> str | int:
    """A table's number, or words of its title."""
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else text


def group_names(words: list[str]) -> list[str] | dict[int, str]:
    """Names for all groups in order, or for some, as in "2=Value"."""
    numbered = [found for word in words if (found := re.fullmatch(r"([0-9]{1,9})=(.*)", word))]
    if not numbered:
        return words
    names = {int(found[1]): found[2] for found in numbered}
    if len(names) < len(words):
        raise InputError(
            "--names takes a name for each group in order, or else pairs such as 1=Value "
            "3=Growth, with each number once."
        )
    return names


def sample(text: str) -> Sample:
    """The periods in "1999", "1997:2006" or "1999,2001", as `Split.periods` takes them."""
    if years := re.fullmatch(r"(\d{4})-(\d{4})", text):
        return years[1], years[2]
    ends = [end.strip() for end in text.split(".." if ".." in text else ":")]
    if len(ends) == 2:
        return ends[0] or None, ends[1] or None
    labels = [label.strip() for label in text.split(",")]
    if not all(labels):
        raise InputError(f"{text!r} is not a sample. Write it as 1999, 1997:2006 or 1999,2001.")
    return labels if len(labels) > 1 else labels[0]
