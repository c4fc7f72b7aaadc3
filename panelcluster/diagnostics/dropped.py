"""The finding that says which units were left out, and why."""

from collections import Counter

import numpy as np
import pandas as pd

from panelcluster._wording import count, listing
from panelcluster.errors import DroppedUnitsWarning, Finding
from panelcluster.estimators.estimates import Reason


def dropped_units(dropped: dict[int, str], units: pd.Index, remedy: str = "") -> list[Finding]:
    """How many units were left out, which, and why."""
    if not dropped:
        return []
    reasons = map(Reason.of, dropped.values())
    causes = Counter(Reason(each.cause, sample=each.sample) for each in reasons).most_common(3)
    tally = "; ".join(f"{cause} ({count(number, 'unit')})" for cause, number in causes)
    which = listing(units[np.array(list(dropped))])
    problem = f"Left out {len(dropped):,} of {count(len(units), 'unit')} ({which}): {tally}."
    return [Finding(DroppedUnitsWarning, "dropped", problem, remedy, {"n_dropped": len(dropped)})]
