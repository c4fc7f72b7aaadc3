"""The parts for one fit: its groups, their test, and the units left out."""

from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import count
from panelcluster.inference.bootstrap import BootstrapTest
from panelcluster.results.report import as_json, latex
from panelcluster.results.report.part import (
    Part,
    Plot,
    Question,
    by_unit,
    doubt,
    outcome_for_groups,
)
from panelcluster.results.report.study import is_study, with_study
from panelcluster.results.report.views import Fit
from panelcluster.results.tables import SafeSummary, Table, number, probability


def fit_part(fit: Fit, title: str | None = None, pvalue: str | None = None) -> Part:
    """The groups and their test. A `pvalue` replaces the fit's own in the LaTeX tables."""
    record, errors = fit._record, _std_errors(fit)
    found = f"The table puts {count(fit.n_units, 'unit')} in {fit.n_groups} groups. "
    conclusion = outcome_for_groups(record, fit.pvalue, fit.cov_type)
    if len(fit.tested_groups) < fit.n_groups:
        conclusion += f" Only {len(fit.tested_groups)} are large enough to be in that test."
    lines = latex.homogeneity_lines(record, pvalue)
    part = Part(
        "The groups and their test",
        fit.summary(title=title),
        {Question.groups: found + conclusion + doubt(fit.findings)},
        _keys(fit, errors),
        _tables(fit),
        {"group_params": latex.params_table(record, *_for_paper(fit, errors), lines)},
        {
            "groups": Plot(
                "The units in both samples, marked by the group found in the train sample.",
                fit.plot_groups,
            ),
            "group_params": Plot("Each group's parameters in the test sample.", fit.plot_params),
        },
        overview=_overview(fit),
    )
    return with_study(part, fit, lines) if is_study(fit) else part


def dropped_part(fit: Fit) -> Part:
    """The units that were left out, and why."""
    table = by_unit(fit.dropped)
    remark = f"{count(len(table), 'unit')} left out, and {fit.n_units:,} used."
    keys, tables = {"dropped": fit.dropped}, {"dropped": table}
    return Part("Dropped units", keys=keys, tables=tables, remark=remark, listed=table)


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


def _overview(fit: Fit) -> pd.DataFrame:
    """Each group's label, size and test parameters, as text."""
    labels = pd.Series(latex.group_labels(fit._record), fit.group_sizes.index, name="group")
    columns = [labels, fit.group_sizes.map("{:,}".format), fit.group_params.map(number)]
    return pd.DataFrame(pd.concat(columns, axis=1))


def _for_paper(fit: Fit, errors: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The parameters and their errors, with a study's constant as an alpha in percent a year."""
    if not is_study(fit):
        return fit.group_params, errors
    scales = np.where(errors.columns == "const", 100 * fit.periods_per_year, 1)
    return (fit.group_params * scales).rename(columns={"const": "Alpha, % a year"}), errors * scales


def _std_errors(fit: Fit) -> pd.DataFrame:
    """The standard errors, laid out as `group_params` is."""
    params = fit.group_params
    return pd.DataFrame(np.asarray(fit.bse).reshape(params.shape), params.index, params.columns)


def _keys(fit: Fit, errors: pd.DataFrame) -> dict[str, Any]:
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


def _tables(fit: Fit) -> dict[str, pd.DataFrame]:
    record = fit._record
    labels = record.group_key["label"].to_numpy()[record.grouping.labels]
    given = pd.Series(labels, fit.groups.index, name="label")
    labelled = [] if given.tolist() == fit.groups.tolist() else [given]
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
    return {
        "groups": by_unit(fit.groups, *labelled),
        "unit_params": by_unit(fit.groups, *estimates),
        "group_params": pd.DataFrame(params, rows).reset_index(),
    }
