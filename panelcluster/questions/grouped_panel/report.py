"""The sections of a report on a short panel."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from panelcluster._wording import Phrase, count
from panelcluster.questions.grouped_panel.results import GroupedPanelResults, PanelSelection
from panelcluster.questions.grouped_panel.testing import GroupsTest
from panelcluster.results.report.as_json import period
from panelcluster.results.report.latex import tabular
from panelcluster.results.report.page import Origin
from panelcluster.results.report.part import Part, Plot, by_unit, file_names
from panelcluster.results.report.report import write_folder
from panelcluster.results.tables import number

FILES = file_names(
    tables="groups params group_effects dropped selection",
    latex="params",
    plots="group_params group_effects test_groups selection",
)
TITLE = "Groups in a short panel"
_QUESTION = "grouped_panel"
_MOST_SIZES = 12  # with more groups than this, a sentence gives only the range of their sizes


def write_report(results: GroupedPanelResults, path: str | os.PathLike[str]) -> Path:
    """Write the folder of `GroupedPanelResults.report`, and return the path of its page."""
    fit = results._fit

    def parts() -> list[Part]:
        can_test = results.n_groups > 1 and fit.specification.regression is not None
        return panel_parts(results, results.test_groups(seed=fit.seed) if can_test else None)

    settings = {"n_groups": results.n_groups, "n_init": fit.n_init, "seed": fit.seed}
    origin = Origin("GroupedPanelOLS", [(name, str(value)) for name, value in settings.items()])
    return write_folder(path, TITLE, parts, results.findings, origin)


def panel_parts(
    results: GroupedPanelResults, test: GroupsTest | None, selection: PanelSelection | None = None
) -> list[Part]:
    """The fit, after the choice of its number of groups and before its test, if there are any."""
    answer = f"The fit treats all {results.n_units:,} units as one group."
    if results.n_groups > 1:
        sizes = [f"{size:,}" for size in results.group_sizes]
        spread = f"{', '.join(sizes[:-1])} and" if len(sizes) <= _MOST_SIZES else f"{sizes[0]} to"
        answer = (
            f"The fit puts {results.n_units:,} units in {results.n_groups} groups, of "
            f"{spread} {sizes[-1]} units."
        )
    parts = []
    if selection is not None:
        parts.append(_selection_part(selection))
        answer += f" That number was chosen by tests. {selection._conclusion()}"
    if test is not None:
        answer += f" {test._conclusion()}"
    elif selection is None and results.n_groups > 1:
        answer += " They were not tested, and may be noise."
    latex = {"params": _slopes_table(results, test, selection)} if len(results.params) else {}
    parts.append(replace(_fit_part(results), answers={_QUESTION: Phrase(answer)}, latex=latex))
    if test is not None:
        parts.append(_test_part(test))
    if len(results.dropped):
        table = by_unit(results.dropped)
        remark = f"The fit leaves out {count(len(table), 'unit')}."
        parts.append(Part("Units left out", tables={"dropped": table}, remark=remark, listed=table))
    return parts


def _fit_part(results: GroupedPanelResults) -> Part:
    fit, specification = results._fit, results._fit.specification
    results = GroupedPanelResults(fit)._wrapped()  # only the wrapper labels the arrays
    slopes = pd.DataFrame(results.conf_int()).set_axis(["lower", "upper"], axis=1)
    slopes = slopes.assign(coef=results.params, std_err=results.bse, pvalue=results.pvalues)
    slopes = slopes[["coef", "std_err", "pvalue", "lower", "upper"]].rename_axis("parameter")
    keys = {
        "n_groups": results.n_groups,
        "n_units": results.n_units,
        "nobs": results.nobs,
        "ssr": results.ssr,
        "bic": results.bic,
        "n_starts": fit.n_starts,
        "n_starts_at_best": fit.n_best,
        "params": results.params,
        "std_errors": results.bse,
        "group_params": results.group_params,
        "group_sizes": results.group_sizes,
        "groups": results.groups,
        "dropped": results.dropped,
    }
    tables, plots = {"groups": by_unit(results.firmness)}, {}
    if len(slopes):
        tables["params"] = slopes.reset_index()
    if specification.n_grouped:
        caption = "Each group's slopes, with intervals that take the groups as known."
        plots["group_params"] = Plot(caption, results.plot_params)
    if {"time", "group-time"} & set(specification.effects):
        effects = results.group_effects
        effects.index = effects.index.map(period)
        keys["group_effects"] = effects
        tables["group_effects"] = effects.rename_axis("period").reset_index(allow_duplicates=True)
        plots["group_effects"] = Plot("The time effects.", results.plot_effects)
    return Part("The groups", results.summary(), {}, keys, tables, plots=plots)


def _slopes_table(
    results: GroupedPanelResults, test: GroupsTest | None, selection: PanelSelection | None
) -> str:
    """The slopes in LaTeX, with a column for each group if any slope differs by group."""
    fit, specification = results._fit, results._fit.specification
    k = specification.n_grouped if results.n_groups > 1 else 0
    n_columns, errors = results.n_groups if k else 1, np.asarray(results.bse)
    grouped: list[list[str]] = []
    common: list[list[str]] = []
    for slope, name in enumerate(specification.names):
        if slope < k:
            rows, positions = grouped, slope + k * np.arange(n_columns)
        else:
            rows, positions = common, np.full(n_columns, slope + k * (n_columns - 1))
        rows.append([name, *map(number, fit.params[positions])])
        rows.append(["", *(f"({number(error)})" for error in errors[positions])])

    headers, panels = [specification.endog_name], {"Slopes (standard errors)": grouped or common}
    if k:
        headers = list(fit.group_names or (f"Group {group}" for group in fit.group_index))
        grouped.append(["Units", *(f"{size:,}" for size in fit.sizes)])
        if common:
            panels["Slopes that all groups share"] = common
    return tabular(["", *headers], panels, _table_notes(results, test, selection))


def _table_notes(
    results: GroupedPanelResults, test: GroupsTest | None, selection: PanelSelection | None
) -> list[str]:
    """What a reader of the table needs to know of the model and of the test."""
    shown = {"Dependent variable", "Units", "Observations", "Effects", "Bias from lags"}
    notes = [f"{name}: {value}" for name, value in results._facts(None) if name in shown]
    notes.append(f"Sum of squares: {number(results.ssr)}")
    if test is not None:
        notes.append(
            f"Test of {count(test.null_groups, 'group')} against {test.n_groups}: "
            f"p = {number(test.pvalue)} ({len(test._draws):,} bootstrap draws)"
        )
    if selection is not None:
        notes.append("The number of groups was chosen by bootstrap tests.")
    given = ", given the groups" if results.n_groups > 1 else ""
    return [*notes, f"Standard errors are clustered by unit{given}."]


def _test_part(test: GroupsTest) -> Part:
    keys = {"null_groups": test.null_groups, "statistic": test.statistic, "pvalue": test.pvalue}
    keys |= {"reps": len(test._draws)}
    caption = "The gain from more groups in the data, and in panels that have fewer."
    return Part(
        "Are the groups more than noise?",
        test.summary(),
        keys={"test_groups": keys | {"detectable_difference": test._detectable}},
        plots={"test_groups": Plot(caption, test.plot)},
    )


def _selection_part(selection: PanelSelection) -> Part:
    table = selection.table.reset_index()
    return Part(
        "The number of groups",
        selection.summary(),
        keys={"selection": table.to_dict("records")},
        tables={"selection": table},
        plots={"selection": Plot("The fit for each number of groups.", selection.plot)},
    )
