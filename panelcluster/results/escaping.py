"""Keeping the user's text as text in LaTeX and in spreadsheets."""

import re
import unicodedata
from itertools import groupby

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
    # Two of these would join into one sign, and a straight quote would always close.
    "`": "{`}",
    '"': r'\texttt{"}',
    "−": "$-$",
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].title().replace('Lamda', 'Lambda')}$"
        for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
}
# What pdflatex prints without any package: these signs, and these accents on Latin letters.
_SIGNS = "ßæÆœŒøØłŁ£€¥©®°±×÷§µ²³–—‘’“”…"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_NUMBER = re.compile(r"[+-]?(\d[\d,]*\.?\d*|\.\d+)([eE][+-]?\d+)?")


def one_line(text: str) -> str:
    """`text` with spaces for its line breaks and control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def latex_text(text: str) -> str:
    """`text` as LaTeX that prints it.

    pdflatex stops at a script that it does not know, so it gets code points for those characters.
    XeLaTeX and LuaLaTeX get the characters.
    """
    pieces = []
    for printable, run in groupby(unicodedata.normalize("NFC", one_line(text)), _pdflatex_prints):
        characters = "".join(run)
        if printable:
            pieces.append("".join(_LATEX.get(character, character) for character in characters))
        else:
            codes = " ".join(f"U+{ord(character):04X}" for character in characters)
            pieces.append(rf"{{\ifdefined\Umathchar {characters}\else ({codes})\fi}}")
    return re.sub("-(?=-)", "-{}", "".join(pieces))


def _pdflatex_prints(character: str) -> bool:
    if character.isascii() or character in _LATEX or character in _SIGNS:
        return True
    letter, *accents = list(unicodedata.normalize("NFD", character))
    return (
        character < "\u0180" and letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS
    )


def spreadsheet_text(text: str) -> str:
    """`text` with a leading apostrophe if a spreadsheet would run it as a formula."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return f"'{text}" if runs else text
