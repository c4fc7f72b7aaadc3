"""What --out holds for demo, funds and test."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import count
from panelcluster.cli import report
from panelcluster.cli.analysis import Analysis, std_errors
from panelcluster.cli.formats import as_booktabs, as_csv, as_images
from panelcluster.funds.results import FundStudyResults
from panelcluster.panel.panel import describe_span
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.tables import SafeSummary, number, probability

_TABLES = (
    *("groups", "group_params", "unit_params", "dropped", "style_table"),
    *("range", "range_groups", "selection", "splits", "stability"),
)
# For each figure: the summary that it goes with, and its caption.
_FIGURES = {
    "groups": ("fit", "The units in both samples, marked by the group found in the train sample."),
    "group_params": ("fit", "Each group's parameters in the test sample."),
    "range": ("range", "The p-value for each number of groups."),
    "selection": ("selection", "The criterion for each number of groups."),
}
_HEADINGS = {
    "range": "A range of groups",
    "selection": "The number of groups",
    "fit": "The groups and their test",
    "bootstrap": "Bootstrap",
    "splits": "Many splits",
}
NAMES = (
    *("report.html", "results.json", "summary.txt", "group_params.tex", "style_table.tex"),
    *(f"{stem}.csv" for stem in _TABLES),
    *(f"{stem}.{kind}" for stem in _FIGURES for kind in ("png", "pdf")),
)


def contents(
    analysis: Analysis,
    summaries: Mapping[str, SafeSummary],
    about: str,
    args: Namespace,
    warnings: Sequence[str],
) -> dict[str, str | bytes]:
    """The tables, the figures and the report, by file name."""
    tables, images, fit = _tables(analysis), _images(analysis), analysis.fit
    files: dict[str, str | bytes] = {f"{stem}.csv": as_csv(table) for stem, table in tables.items()}
    if fit is not None:
        files["group_params.tex"] = _params_latex(fit)
        if isinstance(fit, FundStudyResults):
            files["style_table.tex"] = _styles_latex(fit)
    sections = [
        report.Section(
            _HEADINGS[part],
            summary=summary,
            figures={
                caption: images[f"{stem}.png"]
                for stem, (home, caption) in _FIGURES.items()
                if home == part
            },
        )
        for part, summary in summaries.items()
    ]
    if fit is not None:
        dropped = tables["dropped"]
        notes = [f"{count(len(dropped), 'unit')} left out, and {fit.n_units:,} used."]
        sections.append(report.Section("Dropped units", notes, table=dropped))
    title = "Fund styles" if args.command == "funds" else "Split-sample test of homogeneity"
    lead = [_headline(analysis), *about.splitlines()]
    return {**files, **images, "report.html": report.render(title, lead, sections, args, warnings)}


def _headline(analysis: Analysis) -> str:
    fit = analysis.fit
    if fit is None:
        return "One group was chosen on the train periods, which leaves nothing to test."
    units, pvalue = count(fit.n_units, "unit"), probability(analysis.pvalue)
    if analysis.over_range is not None:
        tried = ", ".join(map(str, analysis.over_range.results))
        return f"{units} in {tried} groups. The joint p-value of equal parameters is {pvalue}."
    found = f"{units} in {fit.n_groups} groups."
    if isinstance(fit, FundStudyResults):
        return f"{found} {fit.verdict()}"
    return f"{found} The p-value of equal parameters is {pvalue} ({fit.cov_type})."


def _by_unit(*columns: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """The units' labels, then these columns, whose names may be the labels' too."""
    frame = pd.concat(columns, axis=1)
    names = [str(name or "unit") for name in frame.index.names]
    return frame.rename_axis(index=names).reset_index(allow_duplicates=True)


def _tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    tables = {} if analysis.fit is None else _fit_tables(analysis.fit)
    if analysis.over_range is not None:
        fits = analysis.over_range.results
        tables["range"] = analysis.over_range.table.reset_index()
        tables["range_groups"] = _by_unit(*(f.groups.rename(f"G={G}") for G, f in fits.items()))
    if analysis.selection is not None:
        tables["selection"] = analysis.selection.table.reset_index()
    if analysis.splits is not None:
        tables["splits"] = analysis.splits.split_pvalues.reset_index()
        tables["stability"] = _by_unit(analysis.splits.groups, analysis.splits.stability)
    return tables


def _fit_tables(fit: Any) -> dict[str, pd.DataFrame]:
    labels = fit.groups.map(fit.group_labels).rename("label")
    named = [] if labels.tolist() == fit.groups.tolist() else [labels]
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
    tables = {
        "groups": _by_unit(fit.groups, *named),
        "unit_params": _by_unit(fit.groups, *estimates),
        "group_params": pd.DataFrame(params, rows).reset_index(),
        "dropped": _by_unit(fit.dropped),
    }
    if isinstance(fit, FundStudyResults):
        tables["style_table"] = fit.style_table().reset_index(allow_duplicates=True)
    return tables


def _images(analysis: Analysis) -> dict[str, bytes]:
    from panelcluster.results.plots.canvas import FileFigure

    figures = {}
    if analysis.fit is not None:
        figures["groups"] = analysis.fit.plot_groups(fig=FileFigure())
        figures["group_params"] = analysis.fit.plot_params(fig=FileFigure())
    for stem, results in (("range", analysis.over_range), ("selection", analysis.selection)):
        if results is not None:
            figures[stem] = results.plot(fig=FileFigure())
    return {
        name: image
        for stem, figure in figures.items()
        for name, image in as_images(stem, figure).items()
    }


def _params_latex(fit: GroupedResults) -> str:
    params, rows = fit.group_params, []
    errors = std_errors(fit).to_numpy()
    for (group, size), values, spreads in zip(
        fit.group_sizes.items(), params.to_numpy(), errors, strict=True
    ):
        rows.append([str(group), f"{size:,}", *map(number, values)])
        rows.append(["", "", *(f"({number(spread)})" for spread in spreads)])
    title = "Test sample (standard errors)"
    return as_booktabs(["Group", "Units", *params.columns], {title: rows})


def _styles_latex(study: FundStudyResults) -> str:
    panels = {}
    for sample, periods in (("train", study.train_periods), ("test", study.test_periods)):
        table = study.style_table(sample)
        title = f"{sample.capitalize()}: {describe_span(periods)}; alpha and sigma in % a year"
        panels[title] = [
            [
                str(group),
                f"{size:,}",
                *(f"{b:z.3f}" for b in betas),
                f"{alpha:z.2f}",
                f"{sigma:.2f}",
            ]
            for group, size, *betas, alpha, sigma in table.itertuples()
        ]
    return as_booktabs(["Group", "Count", *table.columns[1:-2], "Alpha", "Sigma"], panels)
