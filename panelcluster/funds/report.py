"""The sections of a fund study's report on its groups and on the spikes in its returns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from panelcluster._defaults import LEVEL
from panelcluster._wording import Phrase, count, listing
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.funds import study_summary
from panelcluster.funds.model import FundModel
from panelcluster.funds.results import FundStudyResults
from panelcluster.panel.panel import describe_span
from panelcluster.questions.core import ReportRequest
from panelcluster.questions.forward.report import forward_part
from panelcluster.questions.split_test import report as split_test
from panelcluster.results.report import as_json, latex
from panelcluster.results.report.part import Part, by_unit, doubt, file_names

FILES = file_names(tables="style_table alphas copies spikes", latex="style_table alphas")


def _forward_answer(request: ReportRequest) -> Part:
    """The study's own forward test, which it keeps even when it is saved."""
    study = cast(FundStudyResults, request.fit)
    if (results := study.forward) is None:
        raise UndefinedTestError(study.forward_reason)
    return forward_part(results, "The funds")


def study_for(request: ReportRequest, method: str) -> FundStudyResults | None:
    """The study that a question about funds is asked of, or None for a fit of another kind."""
    if isinstance(request.fit, FundStudyResults) or isinstance(request.model, FundModel):
        return cast(FundStudyResults, request.fit_for(method))
    return None


OWN_ANSWERS = {"forward": _forward_answer}


def fit_part(study: FundStudyResults, title: str | None, pvalue: str | None) -> Part:
    """The part for any fit, with the study's verdict, styles and alphas added."""
    part = split_test.fit_part(study, title, pvalue)
    notes = split_test.homogeneity_lines(study._record, pvalue)
    keys: dict[str, Any] = {
        "verdict": study.verdict(),
        "paper_test": as_json.of_test(study.paper_test),
        "style_table": {sample: study.style_table(sample) for sample in ("train", "test")},
        "style_names": study.style_names,
    }
    tables = {"style_table": study.style_table().reset_index(allow_duplicates=True)}
    for_paper, alphas = {"style_table": _styles_latex(study, notes)}, None
    if (bootstrap := study._default_bootstrap()) is not None:
        keys["bootstrap"] = as_json.of_bootstrap(bootstrap)
    with suppress(InputError):  # too short a test sample
        alphas = keys["alphas"] = study.alphas()
        keys["equal_alphas"] = alphas.attrs["equal_alphas"]
        tables["alphas"] = alphas.reset_index()
        for_paper["alphas"] = _alphas_latex(study, alphas, notes if study.is_skill_study else ())
    if study.copies is not None:
        keys["copies"], tables["copies"] = study.copies, by_unit(study.copies)
    answer = Phrase(
        f"The table puts {count(study.n_units, 'fund')} in {study.n_groups} groups. ",
        study._verdict_on_groups(),
        doubt(study.findings),
        "" if alphas is None else f" {_on_alphas(alphas, study.is_skill_study)}",
    )
    return replace(
        part,
        answers={"groups": answer},
        overview=_overview(study, alphas),
        phrases=[keys["verdict"]],
        keys={**part.keys, **keys},
        tables={**part.tables, **tables},
        latex={"group_params": _params_latex(study, notes), **for_paper},
    )


def data_parts(study: FundStudyResults) -> list[Part]:
    """The sections that close the report: the funds that were left out, and all the spikes."""
    parts = split_test.data_parts(study)
    if (spikes := pd.DataFrame(study._study.spikes)).empty:
        return parts
    spikes["date"] = [as_json.period(date) for date in spikes["date"]]
    listed = spikes.assign(
        excess_return=spikes["excess_return"].map("{:+,.1%}".format),
        residual=spikes["residual"].map("{:+,.1%}".format),
        deviations=spikes["deviations"].map("{:+,.0f}".format),
        reversed=np.where(spikes["reversed"], "yes", "no"),
    ).rename(columns={"excess_return": "excess return", "deviations": "standard deviations"})
    remark = (
        f"The residual screen found {count(len(spikes), 'spike')}. A lone negative spike is "
        "usually a distribution that the price was not adjusted for. One that is reversed by the "
        "return next to it is usually a false price."
    )
    keys = {"spikes": spikes.to_dict("records")}
    return [
        *parts,
        Part("Spikes", keys=keys, tables={"spikes": spikes}, remark=remark, listed=listed),
    ]


def _on_alphas(alphas: pd.DataFrame, is_skill: bool) -> str:
    """Whether the groups' alphas differ, and which are not zero after allowing for the search."""
    # In a study of skill, the verdict on the groups has already said whether their alphas differ.
    equal = "" if is_skill else f"{study_summary.on_equal_alphas(alphas, LEVEL)} "
    clear = alphas.index[alphas["pvalue"] * len(alphas) <= LEVEL]
    level = f"at the {LEVEL:.0%} level, with Bonferroni's correction for {len(alphas)} groups"
    if clear.empty:
        return f"{equal}No group's alpha is shown to differ from zero {level}."
    return f"{equal}Alpha differs from zero in group {listing(clear, 10)} {level}."


def _overview(study: FundStudyResults, alphas: pd.DataFrame | None) -> pd.DataFrame:
    """Each group's suggested name, size, test betas and alpha, as text."""
    table, labels = study.style_table("test"), split_test.group_labels(study._record)
    columns: list[pd.Series | pd.DataFrame] = [pd.Series(labels, table.index, name="group")]
    if not study.is_skill_study and labels != study.style_names.tolist():
        columns.append(study.style_names.set_axis(table.index).rename("suggested name"))
    columns.append(table.iloc[:, 0].map("{:,}".format).rename("funds"))
    columns.append(table.iloc[:, 1:-2].map("{:z.2f}".format))
    columns.append(table.iloc[:, -2].map("{:z.2f}".format).rename("alpha, % a year"))
    if alphas is not None:
        columns.append(alphas["pvalue"].map("{:.3f}".format).rename("its p-value"))
    return pd.concat(columns, axis=1)


def _styles_latex(study: FundStudyResults, notes: Sequence[str]) -> str:
    """`style_table` for a paper, with one panel for each sample."""
    panels = {}
    for sample, periods in (("train", study.train_periods), ("test", study.test_periods)):
        table = study.style_table(sample).set_axis(split_test.group_labels(study._record))
        title = f"{sample.capitalize()}: {describe_span(periods)}; alpha and sigma in % a year"
        panels[title] = [
            [label, f"{size:,}", *(f"{b:z.3f}" for b in betas), f"{alpha:z.2f}", f"{sigma:.2f}"]
            for label, size, *betas, alpha, sigma in table.itertuples()
        ]
    return latex.tabular(["Group", "Count", *table.columns[1:-2], "Alpha", "Sigma"], panels, notes)


def _alphas_latex(study: FundStudyResults, alphas: pd.DataFrame, notes: Sequence[str]) -> str:
    """`alphas` for a paper. Without `notes`, it closes with the test of equal alphas."""
    table = alphas[["alpha", "std_err", "tvalue", "pvalue"]].to_numpy()
    rows = [
        [label, f"{size:,}", *(f"{value:z.2f}" for value in row[:3]), f"{row[3]:.3f}"]
        for label, size, row in zip(
            split_test.group_labels(study._record), study.group_sizes, table, strict=True
        )
    ]
    title = f"Test: {describe_span(study.test_periods)}; alpha in % a year"
    explanation = ["Wild bootstrap p-values, each for one group"]
    if len(study_summary.surprising_rows(alphas, LEVEL)):
        explanation.append("They are not from a t table, so a t beyond 2 can have p above 0.05")
    equal = alphas.attrs["equal_alphas"]
    if not notes and "reason" not in equal:
        notes = [f"Equal alphas: W = {equal['statistic']:.2f}, p-value {equal['pvalue']:.3f}"]
    notes = [*explanation, *notes]
    return latex.tabular(["Group", "Count", "Alpha", "Std. err.", "t", "p"], {title: rows}, notes)


def _params_latex(study: FundStudyResults, notes: Sequence[str]) -> str:
    """The groups' parameters, with the constant as an alpha in percent a year."""
    params, errors = study.group_params, split_test.std_errors(study)
    scales = study._scales(params.columns)
    params = (params * scales).rename(columns={"const": "Alpha, % a year"})
    return split_test.params_table(study._record, params, errors * scales, notes)
