"""The words and tables of a summary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._arguments import as_list, check_level
from panelcluster._typing import IntArray
from panelcluster._wording import count, listing
from panelcluster.errors import InputError
from panelcluster.inference.dependence import WARNING_LEVEL
from panelcluster.inference.wald import WaldTest
from panelcluster.panel.panel import describe_span
from panelcluster.results.base import identifiers
from panelcluster.results.record import FitRecord
from panelcluster.results.tables import Table, number, probability

Facts = list[tuple[str, str]]

_GIVEN_COVARIANCE = ("GroupedParams", "GroupedEstimates")
MEANING = (
    "A rejection shows that the units differ. It does not show that they fall into discrete groups."
)


def reference(test: WaldTest) -> str:
    """The distribution that gives a test's p-value."""
    if np.isinf(test.df_denom):
        return f"chi2({test.df})"
    return f"F({test.df}, {round(test.df_denom, 1):g})"


def covariance(record: FitRecord) -> str:
    """The covariance type with its options."""
    settings = [f"{key}={value}" for key, value in record.covariance.settings.items()]
    form = "small-sample form" if record.options.small_sample else "the paper's form"
    if record.options.name == "nonrobust" and record.model_name in _GIVEN_COVARIANCE:
        form = "the estimator's own"
    return f"{record.options.name} ({', '.join([*settings, form])})"


def model_facts(record: FitRecord) -> Facts:
    """What was estimated, and for how many units."""
    return [
        ("Dep. variable", ", ".join(record.endog_names)),
        ("Grouped on", ", ".join(record.tested_names)),
        ("Units", f"{len(record.kept):,} used, {len(record.dropped):,} dropped"),
    ]


def extent(periods: pd.Index, positions: IntArray) -> str:
    """A sample's first and last period, and how many of those between them it holds."""
    spanned = int(positions[-1] - positions[0] + 1)
    share = "" if spanned == len(positions) else f"{len(positions):,} of "
    return f"{describe_span(periods[positions])} ({share}{count(spanned, 'period')})"


def sample_facts(record: FitRecord) -> Facts:
    """The train and test periods."""

    def sample(positions: IntArray) -> str:
        return extent(record.periods, positions) if len(positions) else "estimates made elsewhere"

    return [
        ("Train sample", sample(record.train_positions)),
        ("Test sample", sample(record.test_positions)),
    ]


def fit_facts(record: FitRecord, yname: str | None = None) -> Facts:
    """The head of a fit's summary."""
    if yname is not None:
        if not isinstance(yname, str):
            raise InputError(f"yname must be text, and it is {yname!r}. Name alpha= or title=.")
        record = replace(record, endog_names=(yname,))
    grouping, test = record.grouping, record.test
    which = "both groups" if len(grouping.sizes) == 2 else f"all {len(grouping.sizes)} groups"
    if not grouping.tested.all():
        which = f"groups {listing(np.flatnonzero(grouping.tested) + 1, 20)}"
    if record.given_labels is not None:
        found = f"given, as {listing(record.given_labels, 20)}"
    else:
        search = (
            "exact" if len(record.tested) == 1 else count(int(record.settings["n_init"]), "start")
        )
        scaled = "standardized, " if record.settings["standardize"] else ""
        found = f"k-means ({scaled}{search}), sum of squares {record.inertia:.6g}"
    scaled_statistic = "" if np.isinf(test.df_denom) else f", at F = {test.fvalue:.4g}"
    return [
        *model_facts(record),
        *sample_facts(record),
        ("Groups", found),
        ("Group sizes", ", ".join(map(str, grouping.sizes))),
        ("Null hypothesis", f"{which} have equal parameters in the test sample"),
        ("Alternative", "at least two of them differ"),
        ("Covariance", covariance(record)),
        ("Wald statistic", f"{number(test.statistic, 3)} on {count(test.df, 'restriction')}"),
        ("Reference", reference(test) + scaled_statistic),
        ("P-value", probability(test.pvalue)),
    ]


def coefficient_table(results: Any, xname: Sequence[str] | None, alpha: float) -> Table:
    """statsmodels' table of the parameters, for unwrapped results."""
    alpha = check_level("alpha", alpha)
    names = results.model.exog_names if xname is None else list(map(str, as_list(xname)))
    if len(names) != len(results.params):
        raise InputError(
            f"xname has {count(len(names), 'name')}, and there are {len(results.params)} "
            "parameters. Give one name for each."
        )
    letter = "t" if results.use_t else "z"
    headers = [
        "",
        "coef",
        "std err",
        letter,
        f"P>|{letter}|",
        f"[{alpha / 2:g}",
        f"{1 - alpha / 2:g}]",
    ]
    columns = [
        names,
        map(number, results.params),
        map(number, results.bse),
        (
            "n/a" if np.isnan(t) else f"{t:.2f}" if abs(t) < 1e5 else f"{t:.1e}"
            for t in results.tvalues
        ),
        ("n/a" if np.isnan(p) else f"{p:.3f}" for p in results._pvalues),
        *(map(number, bound) for bound in results.conf_int(alpha).T),
    ]
    return Table(zip(*columns, strict=True), headers, "Group parameters in the test sample")


def dependence_warning(record: FitRecord) -> str | None:
    """What to tell the user if the fit's covariance ignores dependence that the data show."""
    options = record.options
    check = None if options.type.allows_common_shocks else record.dependence_check
    if check is None or check.pvalue >= WARNING_LEVEL:
        return None
    remedy = 'Use cov_type="ewc", and confirm it with bootstrap().'
    if check.kind == "over time":
        remedy = (
            'Use cov_type="hansen" with enough maxlags, or "cluster", or "ewc" if the units also '
            "share shocks."
        )
    return (
        f'The data show dependence {check.kind} that cov_type="{options.name}" ignores: the '
        f"variance is {check.statistic:.3g} times the assumed one. The p-value is likely too "
        f"small. {remedy}"
    )


def decisive(records: Sequence[FitRecord]) -> FitRecord:
    """The fit with the smallest p-value, on which a joint rejection rests most."""
    return min(records, key=lambda record: record.test.pvalue)


def warnings_of(records: Sequence[FitRecord]) -> dict[str, str]:
    """At most one message for each class of warning, however many fits there were."""
    messages = {
        name: text for record in reversed(records) for name, text in record.cautions.items()
    }
    dependence = dependence_warning(decisive(records))
    return messages if dependence is None else {"DependenceWarning": dependence, **messages}


def covariance_notes(record: FitRecord) -> list[str]:
    """The known limits of the chosen covariance, where they apply."""
    options = record.options
    if not options.type.allows_common_shocks:
        if record.dependence_check is not None:
            return []
        return ["The test assumes independent units, which could not be checked on these data."]
    if not options.small_sample:
        return [
            f"With a chi2 reference, {options.name} rejects far too often unless the restrictions "
            "are few and the test sample long. Use small_sample=True."
        ]
    return [
        f"With many restrictions and fat tails, {options.name} can reject too often. The "
        "bootstrap holds its size better."
    ] * (record.test.df > 4)


def spelling_notes(record: FitRecord) -> list[str]:
    """What the parameter names stand for, where a restriction could not spell the user's own."""
    names = record.tested_names
    pairs = zip(identifiers(names), names, strict=True)
    changed = [f"{plain} is {name}" for plain, name in pairs if plain != name]
    return [f"In the parameter names, {'; '.join(changed)}"] if changed else []


def fit_notes(record: FitRecord) -> list[str]:
    """The notes under a fit's summary."""
    notes = [*warnings_of([record]).values(), *covariance_notes(record)]
    left_out = np.flatnonzero(~record.grouping.tested) + 1
    if len(left_out):
        notes.append(
            f"Under min_share={record.settings['min_share']:g}, and so outside the test: "
            f"group {listing(left_out, 20)}."
        )
    return [*notes, MEANING]
