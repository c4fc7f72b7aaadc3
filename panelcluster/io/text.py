"""Decode the bytes of a text file, and split the text into rows of cells."""

import codecs
import csv
import io
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate
from typing import IO

from panelcluster._wording import Option, Phrase, show
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.io.archives import first_bytes
from panelcluster.panel.cells import tidy

BLOCK_SIZE = 2**25
_MAX_LINE = 2**26
# The header is sought in the first lines: 200 of them, or as few as 20 if they are very long.
_HEAD_LINES, _FEWEST_LINES, _HEAD_SIZE = 200, 20, 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Bytes that are not UTF-8 arrive as lone surrogates, and are read as Western European Windows.
_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


class Decoder:
    """Reads bytes that are not UTF-8 as Windows text, and says so once."""

    def __init__(self) -> None:
        self._warned = False

    def __call__(self, text: str) -> str:
        found = None if text.isascii() else _NOT_UTF8.search(text)
        if not found:
            return text
        text = text.translate(_WINDOWS)
        if not self._warned:
            self._warned = True
            example = text[max(found.start() - 15, 0) : found.end() + 15]
            problem = (
                "The file is not UTF-8, and was read as Western European Windows text: "
                f"{show(example)}."
            )
            remedy = Phrase(
                "If that looks wrong, give ", Option("encoding"), ' (such as "cp1251").'
            )
            warn_of([Finding(DataWarning, "encoding", problem, remedy, {"example": example})])
        return text


class Text:
    """A delimited text that can be read from its start again and again.

    Attributes
    ----------
    sep : str
        The separator.
    exact : bool
        Whether numbers were written from binary values, which must come back to the last bit.
    percent : set of int
        The columns that a workbook shows in percent.
    """

    def __init__(
        self, stream: IO[bytes], sep: str | None, encoding: str | None, *, exact: bool = False
    ) -> None:
        self.exact = exact
        self.percent: set[int] = set()
        self._encoding = encoding or _marked_encoding(first_bytes(stream, 128))
        if codecs.lookup(self._encoding).name == "utf-8":
            self._encoding = "utf-8-sig"  # which reads text with or without the mark
        guessed = encoding is None and self._encoding.startswith("utf-8")
        errors = "surrogateescape" if guessed else "strict"
        self._file = io.TextIOWrapper(stream, self._encoding, errors)
        self._decode = Decoder()
        start = self._read(2**12)
        while _head_is_short(start) and (more := self._read(len(start))):
            start += more
        lines = io.StringIO(start).readlines()[:_HEAD_LINES]
        lines = lines[: max(_FEWEST_LINES, bisect(list(accumulate(map(len, lines))), _HEAD_SIZE))]
        self.sep = sep or _separator(lines)
        self._first_lines = lines

    @cached_property
    def head(self) -> list[list[str]]:
        """The tidy cells of the first rows."""
        return list(self.rows(self._first_lines))

    def lines(self) -> Iterator[str]:
        """The lines from the first on."""
        self._file.seek(0)
        return iter(lambda: self._read(0), "")

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """The tidy cells of `lines`."""
        rows = split(lines, self.sep)
        return (list(map(str.strip if "".join(row).isascii() else tidy, row)) for row in rows)

    def blocks(self, skip: int) -> Iterator[str]:
        """The text after the first `skip` rows, in pieces that end where a row ends."""
        for _ in zip(range(skip), split(self.lines(), self.sep), strict=False):
            pass
        while block := self._read(BLOCK_SIZE):
            rest: list[str] = []
            in_quotes = '"' in block and block.count('"') % 2
            # The bound is for a lone quote, as in 12" pipe, which never closes.
            while in_quotes and len(rest) < 1000:
                rest.append(self._read(0))
                in_quotes ^= rest[-1].count('"') % 2
            yield block + "".join(rest)

    def _read(self, size: int) -> str:
        """Read `size` characters, and then to the end of their line."""
        try:
            text, rest = self._file.read(size), self._file.readline(_MAX_LINE)
        except UnicodeError as error:
            raise InputError(
                Phrase(
                    f"The text is not valid {self._encoding.removesuffix('-sig')} ({error}). Give "
                    "the right ",
                    Option("encoding"),
                    ".",
                )
            ) from None
        if len(rest) == _MAX_LINE:
            raise InputError(f"A line is over {_MAX_LINE:,} characters long. Is this a table?")
        # Exports pad with NUL, at which pandas would cut a cell short, and DOS ends with ^Z.
        text += rest
        if "\0" in text or "\x1a" in text:
            text = text.replace("\0", "").replace("\x1a", "")
        return self._decode(text if text.endswith("\n") or not (text or rest) else text + "\n")


def _head_is_short(start: str) -> bool:
    n_lines = start.count("\n")
    return n_lines < _FEWEST_LINES or (n_lines < _HEAD_LINES and len(start) < _HEAD_SIZE)


def split(lines: Iterable[str], sep: str) -> Iterator[list[str]]:
    """The cells of each row, as written."""
    try:
        yield from csv.reader(lines, delimiter=sep, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(
            f"The text cannot be split into cells ({error}). Look for a quote that is not closed."
        ) from None


def _marked_encoding(start: bytes) -> str:
    """The encoding that a byte-order mark or a pattern of zero bytes shows, or else UTF-8."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4 and b"\0\0\0" not in start:
            return encoding
    if re.search(b"[\x01-\x08\x0e-\x19]|\0{32}[^\0]", start):
        raise InputError(
            "This is not a text, Excel, OpenDocument, Parquet, Stata, SAS, SPSS or R file. Save it "
            "as one of these: plain, or compressed with zip, gzip, bzip2 or xz."
        )
    return "utf-8"


def _separator(lines: list[str]) -> str:
    """Choose the separator under which the most lines have the same number of cells.

    A tie goes against the comma, because numbers can hold commas too.
    """
    if lines and (
        declared := re.fullmatch(Phrase('"?', Option("sep"), '([,;|\t])"?\\s*'), lines[0])
    ):
        return declared[1]

    # Each line is taken by itself because, under a wrong separator, a quote may never close.
    unquoted = [re.sub(r'"[^"]*"', "", line) if '"' in line else line for line in lines]

    def agreement(sep: str) -> int:
        widths = (line.count(sep) for line in unquoted)
        return max(Counter(width for width in widths if width).values(), default=0)

    best = max("\t;|,", key=agreement)
    if agreement(best):
        return best
    # Spaces separate the words of a title too, so they count only in a bare table.
    widths = [len(re.sub(r'"[^"]*"', "x", line).split()) for line in lines if line.strip()]
    return " " if len(set(widths[1:])) == 1 and 0 <= widths[1] - widths[0] <= 1 else ","
