"""results.json. Keys may be added, and none changes its meaning."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._version import __version__
from panelcluster._wording import show
from panelcluster.inference.bootstrap import BootstrapTest

FORMAT = 1


def dumps(body: Mapping[str, Any], command: str | None, warnings: Sequence[str]) -> str:
    """Strict JSON in ASCII, so that any terminal and any parser can take it."""
    head = {"format": FORMAT, "version": __version__, "command": command}
    return json.dumps(_plain({**head, **body, "warnings": warnings}), indent=2, allow_nan=False)


def of_test(test: Any) -> dict[str, Any]:
    """The keys of anything that has a statistic, its degrees of freedom and a p-value."""
    return {"statistic": test.statistic, "df": test.df, "pvalue": test.pvalue}


def of_bootstrap(test: BootstrapTest) -> dict[str, Any]:
    """The keys of a bootstrap."""
    reps = len(test.draws)
    return {"statistic": test.statistic, "pvalue": test.pvalue, "reps": reps, "block": test.block}


def period(label: object) -> str:
    """A period's label as text."""
    return label if isinstance(label, str) else show(label)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types. A frame is keyed by row, and a number not finite is null."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, Mapping | pd.Series):
        return {_key(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float | None) else show(value)


def _key(label: object) -> str:
    # Joined with any separator, two different units could get the same key.
    return json.dumps(_plain(label), ensure_ascii=False) if isinstance(label, tuple) else str(label)
