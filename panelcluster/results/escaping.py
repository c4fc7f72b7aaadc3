"""Keeping the user's text as text in LaTeX and in spreadsheets."""

import re

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's closing \\, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_NUMBER = re.compile(r"[+-]?(\d[\d,]*\.?\d*|\.\d+)([eE][+-]?\d+)?")


def one_line(text: str) -> str:
    """`text` with spaces for its line breaks and control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def latex_text(text: str) -> str:
    """`text` as LaTeX that prints it."""
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def spreadsheet_text(text: str) -> str:
    """`text` with a leading apostrophe if a spreadsheet would run it as a formula."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if runs else text
