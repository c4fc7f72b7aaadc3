"""The object that --json prints. Keys may be added, and none changes its meaning."""

import json
import math
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._version import __version__
from panelcluster._wording import show
from panelcluster.cli.analysis import Analysis, std_errors
from panelcluster.funds.results import FundStudyResults
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.results.grouped import GroupedResults

FORMAT = 1


def dumps(body: Mapping[str, Any], args: Namespace, warnings: Sequence[str]) -> str:
    """Strict JSON in ASCII, so that any terminal and any parser can take it."""
    head = {"format": FORMAT, "version": __version__, "command": args.command}
    return json.dumps(_plain({**head, **body, "warnings": warnings}), indent=2, allow_nan=False)


def study(analysis: Analysis, about: str) -> dict[str, Any]:
    """The keys for demo, funds and test."""
    body: dict[str, Any] = {"about": about.replace("\n", " ")} if about else {}
    body |= _one_group(analysis.units) if analysis.fit is None else _fit(analysis.fit)
    body["pvalue"] = analysis.pvalue
    if analysis.over_range is not None:
        # The fit was picked for its p-value, so its other tests would overstate the evidence.
        for key in ("verdict", "paper_test", "bootstrap"):
            body.pop(key, None)
        fits = analysis.over_range.results.values()
        body["range"] = [
            {"n_groups": fit.n_groups, **_test(fit), "groups": fit.groups} for fit in fits
        ]
    if analysis.selection is not None:
        body["selection"] = analysis.selection.table.reset_index().to_dict("records")
    if analysis.bootstrap is not None:
        body["bootstrap"] = _bootstrap(analysis.bootstrap)
    if (splits := analysis.splits) is not None:
        body["splits"] = {
            "pvalue": splits.pvalue,
            "method": splits.method,
            "split_pvalues": splits.split_pvalues.reset_index().to_dict("records"),
            "groups": splits.groups,
            "stability": splits.stability,
        }
    return body


def _one_group(units: Sequence[Any]) -> dict[str, Any]:
    untested = dict.fromkeys(["statistic", "df", "group_params"])
    return {"n_groups": 1, "n_units": len(units), "groups": dict.fromkeys(units, 1), **untested}


def _test(test: Any) -> dict[str, Any]:
    return {"statistic": test.statistic, "df": test.df, "pvalue": test.pvalue}


def _bootstrap(test: BootstrapTest) -> dict[str, Any]:
    reps = len(test.draws)
    return {"statistic": test.statistic, "pvalue": test.pvalue, "reps": reps, "block": test.block}


def _fit(fit: GroupedResults) -> dict[str, Any]:
    body = {
        **_test(fit),
        "cov_type": fit.cov_type,
        "cov_kwds": fit.cov_kwds,
        "n_units": fit.n_units,
        "n_groups": fit.n_groups,
        "tested_groups": fit.tested_groups,
        "inertia": fit.inertia,
        "train": _span(fit.train_periods),
        "test": _span(fit.test_periods),
        "group_sizes": fit.group_sizes,
        "group_labels": fit.group_labels,
        "group_params": fit.group_params,
        "group_std_errors": std_errors(fit),
        "train_group_params": fit.train_group_params,
    }
    if isinstance(fit, FundStudyResults):
        bootstrap = fit._default_bootstrap()
        body |= {
            "verdict": fit.verdict(),
            "paper_test": _test(fit.paper_test),
            **({} if bootstrap is None else {"bootstrap": _bootstrap(bootstrap)}),
            "style_table": {sample: fit.style_table(sample) for sample in ("train", "test")},
        }
    return body | {"groups": fit.groups, "dropped": fit.dropped}


def _span(periods: pd.Index) -> dict[str, Any]:
    first, last = (p if isinstance(p, str) else show(p) for p in (periods[0], periods[-1]))
    return {"first": first, "last": last, "n_periods": len(periods)}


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
    return value


def _key(label: object) -> str:
    # Joined with any separator, two different units could get the same key.
    return json.dumps(_plain(label), ensure_ascii=False) if isinstance(label, tuple) else str(label)
