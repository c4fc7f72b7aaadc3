"""The sections of a report that describe one fit: its groups, their test and the units left out."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from panelcluster._defaults import LEVEL
from panelcluster._registry import report_module
from panelcluster._wording import count, listing
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.questions.core import ModelCore, ReportRequest
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.results.report import as_json
from panelcluster.results.report.latex import tabular
from panelcluster.results.report.page import Origin
from panelcluster.results.report.part import Part, Plot, by_unit, doubt, file_names, outcome
from panelcluster.results.report.questions import Request, ask, asked_in_reports
from panelcluster.results.report.report import write_folder
from panelcluster.results.tables import SafeSummary, Table, number, probability

if TYPE_CHECKING:
    pass

FILES = file_names(
    tables="groups group_params unit_params dropped",
    latex="group_params",
    plots="groups group_params",
)


# A fund study's report has the same members as this module, and its own `OWN_ANSWERS`.
OWN_ANSWERS: Mapping[str, Callable[[ReportRequest], Part]] = {}


def write_report(
    fit: GroupedResults, path: str | os.PathLike[str], options: Mapping[str, Any]
) -> Path:
    """Write the folder of `GroupedResults.report`, and return the path of its page."""
    record = fit._record
    model = cast("ModelCore | None", fit.model._source)
    request = request_for(fit, model, int(record.settings["seed"]), options)
    settings: dict[str, Any] = {"n_groups": fit.n_groups, "cov_type": fit.cov_type, **fit.cov_kwds}
    settings |= {"small_sample": record.options.small_sample, **record.settings}
    settings |= {"robust": record.weights is not None}

    def parts() -> list[Part]:
        return [main_part(fit), *ask(request, asked_in_reports(options)), *closing_parts(fit)]

    origin = Origin(record.model_name, [(name, str(value)) for name, value in settings.items()])
    return write_folder(path, title_of(fit), parts, fit.findings, origin)


def request_for(
    fit: GroupedResults | None, model: ModelCore | None, seed: int, options: Mapping[str, Any]
) -> ReportRequest:
    """What the questions that follow this fit are given."""
    data_findings = [] if model is None else model._data_findings()
    own_answers = {} if fit is None else report_module(fit._question).OWN_ANSWERS
    return Request(fit, model, seed, options, data_findings, own_answers)


def title_of(fit: GroupedResults | None) -> str:
    """The title of a report on this fit."""
    if fit is None or fit._question == "groups":
        return "Split-sample test of homogeneity"
    return fit._record.model_name


def main_part(fit: GroupedResults, title: str | None = None, pvalue: str | None = None) -> Part:
    """The part for a fit of any kind: `fit_part` from this module, or the fund study's."""
    part: Part = report_module(fit._question).fit_part(fit, title, pvalue)
    return part


def homogeneity_lines(record: FitRecord, pvalue: str | None = None) -> list[str]:
    """The test of equal groups, in short lines. A `pvalue` replaces the fit's own."""
    test, tested = record.test, record.grouping.tested
    which = "groups" if tested.all() else f"groups {listing(record.shown_groups[tested], 10)}"
    source = summary_text.fit_reference(record)
    if record.bootstrap is None:
        source = f"{record.options.name}, {source}"
    return [
        f"Equal {which}: W = {number(test.statistic, 2)}, {count(test.df, 'restriction')}",
        f"p-value {pvalue or f'{probability(test.pvalue)} ({source})'}",
    ]


def group_labels(record: FitRecord) -> list[str]:
    """Each group's name, or else its given label or its number."""
    return [str(label) for label in record.group_key["label"]]


def params_table(
    record: FitRecord, params: pd.DataFrame, errors: pd.DataFrame, notes: Sequence[str]
) -> str:
    """Each group's parameters, over their standard errors."""
    rows = []
    for label, size, values, spreads in zip(
        group_labels(record), record.grouping.sizes, params.values, errors.values, strict=True
    ):
        rows.append([label, f"{size:,}", *map(number, values)])
        rows.append(["", "", *(f"({number(spread)})" for spread in spreads)])
    headers = ["Group", "Units", *params.columns]
    return tabular(headers, {"Test sample (standard errors)": rows}, notes)


def outcome_for_groups(record: FitRecord, pvalue: float, source: str) -> str:
    """A sentence on the test of equal groups. It claims no rejection that rests on one unit."""
    grouping = record.grouping
    if pvalue <= LEVEL and (grouping.sizes[grouping.tested] == 1).any():
        return (
            f"The p-value of equal groups is {probability(pvalue)} ({source}), but it may rest on "
            "a group of one unit."
        )
    independent = "" if record.options.allows_common_shocks else ", which assumes independent units"
    return outcome("The groups", pvalue, source + independent)


def fit_part(fit: GroupedResults, title: str | None = None, pvalue: str | None = None) -> Part:
    """The groups and their test. A `pvalue` replaces the fit's own in the LaTeX tables."""
    record, errors = fit._record, std_errors(fit)
    found = f"The table puts {count(fit.n_units, 'unit')} in {fit.n_groups} groups. "
    conclusion = outcome_for_groups(record, fit.pvalue, fit.cov_type)
    if len(fit.tested_groups) < fit.n_groups:
        conclusion += f" Only {len(fit.tested_groups)} are large enough to be in that test."
    lines = homogeneity_lines(record, pvalue)
    return Part(
        "The groups and their test",
        fit.summary(title=title),
        {"groups": found + conclusion + doubt(fit.findings)},
        _keys(fit, errors),
        _tables(fit),
        {"group_params": params_table(record, fit.group_params, errors, lines)},
        {
            "groups": Plot(
                "The units in both samples, marked by the group found in the train sample.",
                fit.plot_groups,
            ),
            "group_params": Plot("Each group's parameters in the test sample.", fit.plot_params),
        },
        overview=_overview(fit),
    )


def closing_parts(fit: GroupedResults) -> list[Part]:
    """The last sections for a fit of any kind: `data_parts` from this module, or the study's."""
    parts: list[Part] = report_module(fit._question).data_parts(fit)
    return parts


def data_parts(fit: GroupedResults) -> list[Part]:
    """The section on the units that were left out, and why."""
    table = by_unit(fit.dropped)
    remark = f"{count(len(table), 'unit')} left out, and {fit.n_units:,} used."
    keys, tables = {"dropped": fit.dropped}, {"dropped": table}
    return [Part("Dropped units", keys=keys, tables=tables, remark=remark, listed=table)]


def bootstrap_part(test: BootstrapTest) -> Part:
    """A bootstrap of a fit that has another reference."""
    facts = [
        ("Draws", f"{len(test.draws):,}, in blocks of {count(test.block, 'period')}"),
        ("Wald statistic", number(test.statistic, 3)),
        ("P-value", probability(test.pvalue)),
    ]
    notes = ["This is the smallest p-value that these draws can give."] if test.at_floor else []
    summary = SafeSummary([Table(facts, title="Wild bootstrap of the test")], notes)
    return Part("Bootstrap", summary, keys={"bootstrap": as_json.of_bootstrap(test)})


def _overview(fit: GroupedResults) -> pd.DataFrame:
    """Each group's label, size and test parameters, as text."""
    labels = pd.Series(group_labels(fit._record), fit.group_sizes.index, name="group")
    columns: list[pd.Series | pd.DataFrame] = [
        labels,
        fit.group_sizes.map("{:,}".format),
        fit.group_params.map(number),
    ]
    return pd.concat(columns, axis=1)


def std_errors(fit: GroupedResults) -> pd.DataFrame:
    """The standard errors, laid out as `group_params` is."""
    params = fit.group_params
    return pd.DataFrame(np.asarray(fit.bse).reshape(params.shape), params.index, params.columns)


def _keys(fit: GroupedResults, errors: pd.DataFrame) -> dict[str, Any]:
    bootstrap = fit._record.bootstrap
    return {
        **as_json.of_test(fit),
        **({} if bootstrap is None else {"bootstrap": as_json.of_bootstrap(bootstrap)}),
        "cov_type": fit.cov_type,
        "cov_kwds": fit.cov_kwds,
        "robust": fit._record.weights is not None,
        "n_units": fit.n_units,
        "n_groups": fit.n_groups,
        "tested_groups": fit.tested_groups,
        "inertia": fit.inertia,
        "train": _span(fit.train_periods),
        "test": _span(fit.test_periods),
        "group_sizes": fit.group_sizes,
        "group_labels": fit.group_labels,
        "group_params": fit.group_params,
        "group_std_errors": errors,
        "train_group_params": fit.train_group_params,
        "groups": fit.groups,
    }


def _span(periods: pd.Index) -> dict[str, Any] | None:
    if not len(periods):  # estimates made elsewhere
        return None
    first, last = as_json.period(periods[0]), as_json.period(periods[-1])
    return {"first": first, "last": last, "n_periods": len(periods)}


def _tables(fit: GroupedResults) -> dict[str, pd.DataFrame]:
    record = fit._record
    estimates = [fit.train_unit_params.add_prefix("train_"), fit.unit_params.add_prefix("test_")]
    bounds = np.asarray(fit.conf_int())
    params = {
        "train": fit.train_group_params.to_numpy().ravel(),
        "test": np.asarray(fit.params),
        "std_err": np.asarray(fit.bse),
        "pvalue": np.asarray(fit.pvalues),
        "lower_95": bounds[:, 0],
        "upper_95": bounds[:, 1],
    }
    rows = pd.MultiIndex.from_product(fit.group_params.axes, names=["group", "parameter"])
    by_group, labelled = pd.DataFrame(params, rows).reset_index(), record.label_column()
    if labelled:
        by_group["label"] = record.shown_groups.repeat(len(record.tested))
    return {
        "groups": by_unit(fit.groups, *labelled),
        "unit_params": by_unit(fit.groups, *estimates, *labelled),
        "group_params": by_group,
    }
