"""The library's messages, with flags where they name keywords and functions."""

import re
import shlex
from collections.abc import Collection

_PHRASES = {
    r"pass drop_absurd=True \(--drop-absurd\)": "pass --drop-absurd",
    r"pc\.[\w.]+ \((--[\w-]+) on the command line\)": r"\1",
    r"pc\.limits\.max_unpacked_bytes": "--max-unpacked-bytes",
    r"divide those that are in percent by 100": (
        "give --returns-in percent or --factors-in percent for those that are"
    ),
    r'scheme="blocks" with gap=(\d+)': r"--splits-scheme blocks with --splits-gap \1",
    r'\bmethod="median"': "--splits-method median",
    r'\bscheme="blocks"': "--splits-scheme blocks",
    r'\b(or|[Uu]se) "(cluster|ewc|HC1)"': r"\1 --cov-type \2",
    r"a range as \(first, last\)": "a range as first:last",
    r"Split\.\w+\(.*?\) leaves": "The split leaves",
    r"The results list them all in `dropped`": "--json and --out list them all",
    r"\bbootstrap\(\)": "--bootstrap",
    r"\bselect_groups\b(?:\(\))?": "--select-groups",
    r"\bfit_splits\b(?:\(\))?": "--n-splits",
    r"\bfit_range\b(?:\(\))?": "a range such as --groups 2-5",
    r"\bfit\(2\)": "--groups 2",
    r"\bpercent=True": "--factors-in percent",
    r"\bpercent=False": "--factors-in decimals",
    r"^groups (?=has|puts)": "--known-groups ",
}
_USE_A_GAP = r"Use Split\.halves\(gap=(\d+)\), or another split with a gap"
# A fund study names both its samples, and has no --gap.
_GAP_REMEDIES = {
    True: r"Use --gap \1 with --split halves or --split-at, or leave as many periods between "
    "--train and --test",
    False: r"Leave a gap of \1 between the periods of --train and --test",
}

# The first choice is the user's own text, as messages quote it. It is matched to be left alone.
_QUOTED = r"""(?<![\w=])(?:'(?:[^'\\]|\\.)*'|"[^"]*")(?!\w)"""
_KEYWORD = (
    r"(?<![\w./-])(?P<name>[a-z][a-z_]*)"
    r"""(?:(?P<equals>=)(?P<value>"[^"]*"|'[^']*'|-?\w+(?:[.+-]\w+)*)?|(?![\w/-]|\.\w))"""
)


def flag(keyword: str) -> str:
    """The flag for a keyword of the library."""
    return f"--{keyword.replace('_', '-')}"


def in_flags(message: str, keywords: Collection[str], prefix: str = "") -> str:
    """`message` with ``--cov-type ewc`` for ``cov_type="ewc"``, for each of the `keywords`.

    With a `prefix`, the flags are those of another file: ``--factors-sep`` for ``sep=``.
    """

    def as_flag(found: re.Match[str]) -> str:
        name, value = found["name"], found["value"]
        if name is None or prefix + name not in keywords:
            return found[0]
        is_subject = found.string.startswith((" must ", " (a row"), found.end())
        if not (found["equals"] or "_" in name or name == "maxlags" or is_subject):
            return found[0]  # an ordinary word, such as "time" or "test"
        if value in (None, "True", "False"):
            return flag("no_" * (value == "False") + prefix + name)
        text = value[1:-1] if value[0] in "'\"" else value
        return f"{flag(prefix + name)} {shlex.quote(text)}"

    phrases = {_USE_A_GAP: _GAP_REMEDIES["gap" in keywords], **_PHRASES}
    for phrase, replacement in phrases.items():
        message = _outside_quotes(phrase, replacement, message)
    return re.sub(f"{_QUOTED}|{_KEYWORD}", as_flag, message)


def _outside_quotes(phrase: str, replacement: str, message: str) -> str:
    return re.sub(
        f"{phrase}|(?P<quoted>{_QUOTED})",
        lambda found: found["quoted"] or found.expand(replacement),
        message,
    )
