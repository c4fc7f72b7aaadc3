"""Units that repeat one another."""

from panelcluster._wording import Option, Phrase
from panelcluster.errors import DataWarning, Finding


def copies_counted_once(n_units: int, n_distinct: int, merged: bool) -> list[Finding]:
    """A finding if some units are near-copies of others."""
    if n_distinct == n_units:
        return []
    problem = (
        f"The {n_units:,} units are only {n_distinct:,} distinct ones: the others' residuals are "
        "near-copies of theirs, as with share classes of one fund. Copies fake a valley"
    )
    problem += ", so each set counts once." if merged else ", and all were counted."
    remedy = Phrase(
        "If they are distinct, use " if merged else "To count each set once, use ",
        Option("merge_copies", not merged),
        ".",
    )
    facts = {"n_units": n_units, "n_distinct": n_distinct}
    return [Finding(DataWarning, "copies", problem, remedy, facts)]
