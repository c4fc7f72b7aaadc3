"""The words and tables of a summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from panelcluster._arguments import as_list, check_level
from panelcluster._defaults import LEVEL
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing, show
from panelcluster.errors import InputError
from panelcluster.inference.covariances.across_periods import MIN_BLOCKS, groups_with_power
from panelcluster.inference.covariances.base import USE_SHORT_PANEL_MODEL
from panelcluster.inference.covariances.by_unit import NonRobust
from panelcluster.inference.wald import WaldTest, sandwich
from panelcluster.questions.split_test.record import FitRecord, findings_of
from panelcluster.results.naming import identifiers
from panelcluster.results.tables import Facts, Table, extent, number, probability

POWER = 0.8
# With fewer degrees in its denominator, a 5% F test needs about thrice the χ² critical value.
_FEW_DEGREES = 5
# With at most this many test periods, estimating each unit alone on half of the periods loses much
# of the power that grouping on all periods has.
_SHORT_SAMPLE = 12
_N_NAMED = 6
MEANING = (
    "A rejection shows that the units differ. It does not show that they fall into discrete groups."
)


# For a parameter that is shown in other units, its name there and the factor that converts it.
ShownAs = Mapping[str, tuple[str, float]]


def reference(test: WaldTest) -> str:
    """The distribution that gives a test's p-value."""
    if np.isinf(test.df_denom):
        return f"chi2({test.df})"
    return f"F({test.df}, {round(test.df_denom, 1):g})"


def fit_reference(record: FitRecord) -> str:
    """What gave a fit its p-value."""
    if record.bootstrap is None:
        return reference(record.test)
    return f"wild bootstrap, {len(record.bootstrap.draws):,} draws"


def fit_pvalue(record: FitRecord) -> str:
    """A fit's p-value, which says so if more draws could make it smaller."""
    at_floor = record.bootstrap is not None and record.bootstrap.at_floor
    floor = " (the smallest that these draws can give)" if at_floor else ""
    return probability(record.test.pvalue) + floor


def covariance(record: FitRecord) -> str:
    """The covariance type with its options."""
    options, settings = record.options, record.covariance.settings
    details = [f"{key}={value}" for key, value in settings.items()]
    if record.own_covariance and isinstance(options, NonRobust):
        details.append("the estimator's own")
    elif not options.resamples:
        details.append("small-sample form" if options.small_sample else "the paper's form")
    return f"{options.name} ({', '.join(details)})"


def model_facts(record: FitRecord) -> Facts:
    """What was estimated, and for how many units."""
    return [
        ("Dep. variable", ", ".join(record.endog_names)),
        ("Grouped on", ", ".join(record.tested_names)),
        *record.model_facts,
        ("Units", f"{len(record.kept):,} used, {len(record.dropped):,} dropped"),
    ]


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
        which = f"groups {listing(record.shown_groups[grouping.tested], 20)}"
    if record.given_labels is not None:
        found = f"given, as {listing(record.given_labels, 20)}"
    else:
        search = (
            "exact" if len(record.tested) == 1 else count(int(record.settings["n_init"]), "start")
        )
        scaled = "standardized, " if record.settings["standardize"] else ""
        scaled += "" if record.weights is None else "robust, "
        found = f"k-means ({scaled}{search}), sum of squares {record.inertia:.6g}"
    sizes = map(str, grouping.sizes)
    if record.group_names is not None or record.has_given_names:
        sizes = map("{}: {}".format, record.shown_groups, sizes)
    scaled_statistic = (
        "" if np.isinf(test.df_denom) or record.bootstrap else f", at F = {test.fvalue:.4g}"
    )
    return [
        *model_facts(record),
        *sample_facts(record),
        ("Groups", found),
        ("Group sizes", ", ".join(sizes)),
        ("Null hypothesis", f"{which} have equal parameters in the test sample"),
        ("Alternative", "at least two of them differ"),
        ("Covariance", covariance(record)),
        ("Wald statistic", f"{number(test.statistic, 3)} on {count(test.df, 'restriction')}"),
        ("Reference", fit_reference(record) + scaled_statistic),
        ("P-value", fit_pvalue(record)),
    ]


def with_given_labels(record: FitRecord, names: Sequence[str]) -> list[str]:
    """The names of the group parameters, such as ``g1_x``, each with its group's given label."""
    if record.group_names is not None or not record.has_given_names:
        return list(names)
    labels = record.shown_groups.repeat(len(record.tested))
    return [f"{name} ({label})" for name, label in zip(names, labels, strict=True)]


def coefficient_table(
    results: Any,
    xname: Sequence[str] | None,
    alpha: float,
    title: str = "Group parameters in the test sample",
) -> Table:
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
    return Table(zip(*columns, strict=True), headers, title)


def covariance_notes(record: FitRecord) -> list[str]:
    """The known limits of the chosen covariance, where they apply."""
    options, notes = record.options, list[str]()
    if not options.allows_common_shocks:
        said = any(finding.kind == "unchecked_dependence" for finding in record.findings)
        if record.dependence_check is None and not said:
            notes.append(
                "The test assumes independent units, which could not be checked on these data."
            )
        return notes
    if not options.small_sample and not options.resamples:
        notes.append(
            Phrase(
                f"With a chi2 reference, {options.name} rejects far too often unless the "
                "restrictions are few and the test sample long. Use ",
                Option("small_sample", True),
                ".",
            )
        )
    elif record.test.df > 4 and not options.resamples and not record.own_covariance:
        notes.append(
            Phrase(
                f"With many restrictions and fat tails, {options.name} can reject too often. ",
                Option("cov_type", "bootstrap"),
                " holds its size better.",
            )
        )
    return notes + power_notes(record)


def detectable_differences(record: FitRecord) -> FloatArray:
    """For each grouped parameter, the difference that a 5% test finds in 80% of samples.

    The difference sets the second largest tested group apart from the others in that parameter
    alone. The calculation takes the covariance as known, and the statistic as a noncentral F.
    """
    grouping, test, size = record.grouping, record.test, len(record.tested)
    rows = grouping.restrictions(size)
    # The rows subtract each other group from the first, so the first block is the second group's.
    shifts = np.eye(test.df, size) @ np.linalg.inv(record.to_tested)
    precisions = (shifts * np.linalg.solve(sandwich(rows, record.covariance.matrix), shifts)).sum(0)
    df_denom = min(test.df_denom, 1e6)
    critical = special.fdtri(test.df, df_denom, 1 - LEVEL)
    return np.asarray(
        np.sqrt(special.ncfdtrinc(test.df, df_denom, 1 - POWER, critical) / precisions)
    )


def non_rejection_notes(record: FitRecord, shown: ShownAs) -> list[str]:
    """If the test does not reject, say what it could have found, unless it had little power."""
    if record.test.pvalue <= LEVEL:
        return []
    short = [USE_SHORT_PANEL_MODEL] if 0 < len(record.test_positions) <= _SHORT_SAMPLE else []
    if power_notes(record):
        return [*short]
    scales = [shown.get(name, (name, 1.0)) for name in record.tested_names[:_N_NAMED]]
    pairs = zip(detectable_differences(record), scales, strict=False)
    amounts = ", or ".join(f"{amount * scale:.2g} in {name}" for amount, (name, scale) in pairs)
    group = record.shown_groups[record.grouping.tested][1]
    note = (
        f"A large p-value does not show that the units are alike. A 5% test would have had an 80% "
        f"chance of finding that group {show(group)} differs from the rest by {amounts}. Types of "
        "units must differ by more than that if many units are put in the wrong group."
    )
    return [note, *short]


def power_notes(record: FitRecord) -> list[str]:
    """A note if the test periods are too few for a covariance across periods to have power."""
    q, degrees, n_periods = record.test.df, record.test.df_denom, len(record.test_positions)
    few_signs = record.bootstrap is not None and n_periods <= MIN_BLOCKS
    if not record.options.allows_common_shocks or (
        degrees >= min(q, _FEW_DEGREES) and not few_signs
    ):
        return []
    advised = groups_with_power(n_periods - record.n_regressors, len(record.tested))
    fewer = "a longer test sample "
    if advised < record.grouping.tested.sum():
        fewer = f"{advised} groups, a longer test sample, "
    elif degrees > 2 and not few_signs:
        return []
    return [
        Phrase(
            f"The test has little power: {count(n_periods, 'test period')} are few for "
            f"{count(q, 'restriction')}, and leave an {reference(record.test)}. A large "
            f"p-value is no evidence that the groups are equal. Use {fewer}or ",
            Call("fit_forward"),
            ".",
        )
    ]


def floor_notes(
    strongest: FitRecord, rule: Callable[[FloatArray], float], n_tests: int
) -> list[str]:
    """A note if the bootstrap, and not the evidence, keeps a joint p-value from being smaller."""
    if (bootstrap := strongest.bootstrap) is None or not bootstrap._is_extreme:
        return []
    floor = probability(rule(np.full(n_tests, bootstrap.pvalue)))
    cause = f"{len(bootstrap.draws):,} draws"
    remedy = Phrase("More ", Option("reps", bare=True), " would allow a smaller one.")
    if not bootstrap.at_floor:
        cause = f"only {-(-len(strongest.test_positions) // bootstrap.block)} signs to flip"
        remedy = Phrase(Call("fit_forward"), " has no such limit.")
    limit = f"With {cause}, the bootstrap cannot take the joint p-value below about {floor}. "
    return [Phrase(limit, remedy)]


def spelling_notes(record: FitRecord) -> list[str]:
    """What the parameter names stand for, where a restriction could not spell the user's own."""
    names = record.tested_names
    pairs = zip(identifiers(names), names, strict=True)
    changed = [f"{plain} is {name}" for plain, name in pairs if plain != name]
    return [f"In the parameter names, {'; '.join(changed)}"] if changed else []


def fit_notes(record: FitRecord, shown: ShownAs | None = None) -> list[str]:
    """The notes under a fit's summary."""
    notes = [*(finding.message for finding in findings_of([record])), *covariance_notes(record)]
    left_out = record.shown_groups[~record.grouping.tested]
    if len(left_out):
        share = Option("min_share", record.settings["min_share"])
        notes.append(
            Phrase("Under ", share, f", and so outside the test: group {listing(left_out, 20)}.")
        )
    return [*notes, *non_rejection_notes(record, shown or {}), MEANING]


def follow_up_facts(record: FitRecord, n_used: int) -> Facts:
    """The head of the summary of a question that follows a fit."""
    named = record.group_names is not None or record.given_labels is not None
    how = "given" if record.given_labels is not None else "by k-means"
    labels = f": {', '.join(map(str, record.group_key['label']))}" if named else ""
    return [
        *model_facts(record)[:-1],
        ("Units", f"{n_used:,} of {len(record.all_units):,}"),
        *sample_facts(record),
        ("Groups", f"{len(record.grouping.sizes)}, {how}{labels}"),
    ]
