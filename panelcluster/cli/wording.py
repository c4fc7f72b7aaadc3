"""Spelling the library's messages for the command, with flags for their options and methods."""

import shlex
from argparse import Action
from collections.abc import Mapping
from dataclasses import dataclass, replace

from panelcluster._registry import QUESTIONS
from panelcluster._wording import Call, Gap, Member, Option, Phrase, Term, in_python

# Arguments whose flags have other names, unless the command has a flag of their own name.
_RENAMED = {
    "block": "bootstrap_block",
    "every": "track",
    "labels": "compare",
    "n_groups": "groups",
    "n_jobs": "jobs",
    "reps": "bootstrap",
    "weights": "style_weights",
}
# For each method, the flag that calls it, and the words in which a message names that flag.
_CALLS = {
    "bootstrap": ("bootstrap", "{}"),
    "fit": ("groups", "{}"),
    "fit_forward": ("forward_only", "{}"),
    "fit_range": ("groups", "a range such as {} 2-5"),
    "fit_splits": ("n_splits", "{}"),
    "fund_table": ("performance", "{}"),
    "group_returns": ("performance", "{}"),
    "pc.funds.prices_to_returns": ("prices", "{}"),
    "pc.funds.to_frequency": ("frequency", "{}"),
    "select_groups": ("select_groups", "{}"),
    "test_groups": ("test_groups", "{}"),
    "with_names": ("names", "{}"),
    **{question.name: (question.name, "{}") for question in QUESTIONS if question.asked},
}
_SPLITS_OPTIONS = ("gap", "method", "scheme")


def flag(keyword: str) -> str:
    """The flag for a keyword of the library."""
    return f"--{keyword.replace('_', '-')}"


@dataclass(frozen=True)
class FlagSpelling:
    """Spells options and methods as one command's `flags`, or else marks them as Python's.

    The same option can have two flags. While a factor file is read the `scope` is "factors", and
    ``time`` is ``--factors-time``. Under ``--n-splits`` it is "splits", and ``gap`` is
    ``--splits-gap``.
    """

    flags: Mapping[str, Action]
    scope: str = ""

    def within(self, scope: str) -> "FlagSpelling":
        """The spelling for one step of the run, which `scope` names."""
        return replace(self, scope=scope)

    def say(self, text: str) -> str:
        """Spell a message with flags."""
        parts = Phrase(text).parts
        return "".join(part if isinstance(part, str) else self.spell(part) for part in parts)

    def spell(self, term: Term) -> str:
        """What the user would type for one option or method."""
        return self._typed(term) or f"{in_python(term)} (in Python)"

    def _typed(self, term: Term) -> str | None:
        match term:
            case Option("pc.GroupedPanelOLS"):
                return "the command 'panelcluster panel'"
            case Option():
                return self._option(term)
            case Call(name) if name in _CALLS and flag(_CALLS[name][0]) in self.flags:
                return _CALLS[name][1].format(flag(_CALLS[name][0]))
            case Member("dropped" | "copies") if "--groups" in self.flags:
                return "the output of --json or --out"
            case Gap(periods) if "--gap" in self.flags:
                return f"--gap {periods} with --split halves or --split-at"
            case Gap(periods) if "--train" in self.flags:
                return f"a gap of {periods} between the periods of --train and --test"
        return None

    def _option(self, option: Option) -> str | None:
        name, value = self._flag_name(option.name), option.value
        if option.name == "percent":
            name = "factors_in" if self.scope == "factors" else "returns_in"
            value = None if value is None else "percent" if value else "decimals"
        typed = flag(f"no_{name}" if value is False else name)
        if typed not in self.flags:
            return None
        if value is None or isinstance(value, bool):
            return typed
        choices = self.flags[typed].choices
        return f"{typed} {shlex.quote(str(value))}" if not choices or value in choices else None

    def _flag_name(self, name: str) -> str:
        if name.startswith("pc.limits."):
            return name.removeprefix("pc.limits.")
        if self.scope == "factors" or (self.scope == "splits" and name in _SPLITS_OPTIONS):
            return f"{self.scope}_{name}"
        if name == "groups":
            return "known_groups"
        return name if flag(name) in self.flags else _RENAMED.get(name, name)
