"""Read the text of a formula: find its columns, its effects and its lags.

Each column gets a stand-in name before formulaic sees the text. A column named ``1``, ``I`` or
``Intercept`` can then neither hide a function nor pass for the constant.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from itertools import pairwise

from panelcluster.errors import InputError

STAND_IN = re.compile(r"column\d+_")
_TOKEN = re.compile(
    r"""(?<![\w.])Q\(\s*(?P<quote>["'])(?P<called>.*?)(?P=quote)\s*\)"""
    r"""|"[^"]*"|'[^']*'|%in%|`(?P<ticked>[^`]*)`"""
    r"|(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.])"
    r"|(?<![\w.])(?P<bare>\w[\w.]*)(?P<after>\s*(?:\(|=(?!=))?)"
)
_DOT = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|(?<![\w.)\]])(?P<dot>\.)(?!\w)""")
# R and Stata write a power as x^2. To Python that is a bitwise operation, which integers allow.
_POWER = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|(?P<caret>\^)(?=[\s(+-]*[\d.])""")
_EFFECTS = ("TimeEffects", "GroupTimeEffects", "EntityEffects", "FixedEffects")
_CONTRASTS = ("Sum", "Treatment", "Helmert", "Diff", "Poly")
_MODULES = ("np", "numpy", "pd", "math", "contr")
_SYNTAX = ("if", "else", "and", "or", "not", "in", "is", "True", "False", "None")


@dataclass
class FormulaText:
    """A formula in which each column has been replaced by its stand-in name."""

    text: str = ""
    effects: set[str] = field(default_factory=set)  # the terms of effects that it has
    arithmetic_outcome: bool = False  # whether the left side was put inside I()
    has_dot: bool = False
    columns: dict[str, str] = field(default_factory=dict)  # by stand-in
    spellings: dict[str, str] = field(default_factory=dict)  # of each stand-in, inside a call

    @classmethod
    def parse(cls, formula: str, names: Collection[str] | None) -> "FormulaText":
        """Find these columns in `formula`. Without `names`, any variable is taken for a column."""
        parsed = cls()
        parsed.text = _TOKEN.sub(lambda token: parsed._replaced(token, names), formula)
        parsed.text = _POWER.sub(lambda found: "**" if found["caret"] else found[0], parsed.text)
        parsed.has_dot = any(_DOT.findall(parsed.text))
        parsed._protect_arithmetic()
        for word in _EFFECTS:
            parsed._take_effects(word, formula)
        return parsed

    def expand_dot(self, names: list[str]) -> None:
        """Write out a dot as those of these columns that the left side does not read."""
        left = STAND_IN.findall(self.text.partition("~")[0])

        def others(found: re.Match[str]) -> str:
            if not found["dot"]:
                return found[0]
            return f"({' + '.join(key for key in map(self.stand_in, names) if key not in left)})"

        self.text = _DOT.sub(others, self.text)

    def stand_in(self, name: str) -> str:
        """The stand-in for a column."""
        if name not in self.columns.values():
            self.columns[self.new_stand_in(name if name.isidentifier() else f"`{name}`")] = name
        return next(key for key, column in self.columns.items() if column == name)

    def new_stand_in(self, spelling: str) -> str:
        """A stand-in for something that is written this way."""
        key = f"column{len(self.spellings)}_"
        self.spellings[key] = spelling
        return key

    def spelled(self, text: str) -> str:
        """`text` in the user's names."""
        text = re.sub(rf"Q\('({STAND_IN.pattern})'\)", lambda q: f"Q({self.columns[q[1]]!r})", text)
        return STAND_IN.sub(lambda found: self.spellings.get(found[0], found[0]), text)

    def coefficient_names(self, terms: Collection[str]) -> list[str]:
        """The terms in the user's names, with backticks only where two would look alike."""
        whole = re.compile(rf"(?<![^:]){STAND_IN.pattern}(?![^:\[])")
        plain = [
            self.spelled(whole.sub(lambda found: self.columns.get(found[0], found[0]), term))
            for term in terms
        ]
        return [
            f"`{name}`" if term in self.columns and plain.count(name) > 1 else name
            for term, name in zip(terms, plain, strict=True)
        ]

    def _replaced(self, token: re.Match[str], names: Collection[str] | None) -> str:
        if token["bare"] is None:
            name = token["ticked"] if token["called"] is None else token["called"]
            if name is None or (names is not None and name not in names):
                return token[0]
            key = self.stand_in(name)
            return key if token["called"] is None else f"Q('{key}')"
        if _is_setting(token["bare"], token.string[: token.start()]):
            return token[0]
        name = _column_in(token["bare"], token["after"].strip(), names)
        return token[0] if name is None else self.stand_in(name) + token[0][len(name) :]

    def _protect_arithmetic(self) -> None:
        """Make ``ret - rf ~ x`` mean ``I(ret - rf) ~ x``. formulaic would drop rf as a term."""
        left, tilde, right = self.text.partition("~")
        operators = re.finditer(r"[-+*/%<>=&|^]", left)
        if tilde and any(not _open_calls(left[: sign.start()]) for sign in operators):
            self.text, self.arithmetic_outcome = f"I({left.strip()}) ~{right}", True

    def _take_effects(self, word: str, formula: str) -> None:
        text, found = re.subn(
            rf"(?:(~)|\+)\s*{word}\s*(?=[+-]|$)", lambda term: "~ 1 " if term[1] else "", self.text
        )
        if re.search(rf"\b{word}\b", text):
            raise InputError(
                f'{word} must be a term of its own, as in "y ~ x + {word}", and the formula is '
                f"{formula!r}. For a column of that name, write it in backticks."
            )
        if found:
            self.effects.add(word)
            # Each unit has its own regression, so its constant is its entity effect.
            self.text = text if word.endswith("TimeEffects") else f"{text} + 1"


def _open_calls(text: str) -> list[str]:
    """The functions whose brackets are still open at the end of `text`, outermost first."""
    names: list[str] = []
    for bracket in re.finditer(r""""[^"]*"|'[^']*'|`[^`]*`|(\w*)\s*([({\[])|([)}\]])""", text):
        if bracket[2]:
            names.append("I" if bracket[2] == "{" else bracket[1])  # {x - y} is I(x - y)
        elif bracket[3] and names:
            names.pop()
    return [name for name in names if name]


def _is_setting(word: str, before: str) -> bool:
    """Whether a word is no column, as in ``C(x, Sum)`` and ``x.astype(int)``."""
    if word in _CONTRASTS:
        return before.rstrip().endswith((",", "=")) and _open_calls(before)[-1:] == ["C"]
    return before.rstrip().endswith(".astype(")


def _column_in(word: str, after: str, names: Collection[str] | None) -> str | None:
    """The column that a bare word starts with: ``gdp.pc`` may be one, and ``x.abs(`` has one."""
    if after == "=" or word in _EFFECTS or word in _SYNTAX:
        return None
    parts = word.split(".")[: -1 if after else None]
    for end in range(len(parts), 0, -1):
        name = ".".join(parts[:end])
        if name != word and name in _MODULES:
            return None
        if (parts[0] not in _MODULES or name == parts[0]) if names is None else name in names:
            return name
    return None


def replace_lags(text: str, replacement: Callable[[str, list[str]], str | None]) -> str:
    """Put `replacement(function, arguments)` for each ``lag`` and ``diff``, from the inside out."""
    for call in reversed(list(re.finditer(r"(?<![\w.])(lag|diff)\s*\(", text))):
        depth, cuts = 1, [call.end() - 1]
        for position in range(call.end(), len(text)):
            depth += (text[position] in "([{") - (text[position] in ")]}")
            if depth == 0 or (depth == 1 and text[position] == ","):
                cuts.append(position)
            if depth == 0:
                arguments = [text[start + 1 : end].strip() for start, end in pairwise(cuts)]
                new = replacement(call[1], arguments)
                text = text if new is None else text[: call.start()] + new + text[position + 1 :]
                break
    return text


def formula_columns(formula: str, header: Collection[str] | None = None) -> list[str] | None:
    """The columns that a formula reads, or None if a dot in it stands for all of them.

    With a file's `header`, only names that are in it count.

    >>> formula_columns("np.log(y) ~ lag(`Mkt-RF`, n=2) + I(I**2) + TimeEffects")
    ['y', 'Mkt-RF', 'I']
    """
    parsed = FormulaText.parse(formula, header)
    return None if parsed.has_dot else list(parsed.columns.values())
