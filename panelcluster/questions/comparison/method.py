"""Set a fit's groups against stated labels: how far they agree, and which describes units better.

The comparison is this package's extension. The measure of agreement is Hubert and Arabie's (1985).
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Call, Option, Phrase, listing
from panelcluster.clustering import nearest_centre
from panelcluster.diagnostics.dropped import dropped_units
from panelcluster.errors import DataWarning, Finding, InputError, UndefinedTestError, warn_of
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.unit_noise import formula_name, noisy_points
from panelcluster.questions.comparison.results import ComparisonResults, LabelTests, ShareTest
from panelcluster.questions.explained.dispersion import difference_in_between, dispersion
from panelcluster.questions.explained.method import halves_of_fit
from panelcluster.questions.membership.method import change_of_origin, membership_pvalues
from panelcluster.questions.split_test import summary_text
from panelcluster.questions.split_test.known_groups import labels_by_unit
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.settings import MAX_GROUPS


def compare(record: FitRecord, model: object, labels: Any) -> ComparisonResults:
    """Cross the groups with the labels, test which explains more, and test each unit's label.

    The cross table needs nothing but the groups. If the fit cannot support one of the tests, as
    when its data were removed, that test is left out with a warning and the rest is still given.
    """
    units = record.all_units[record.kept]
    stated = labels_by_unit(labels, record.all_units, "labels").iloc[record.kept]
    rows = np.flatnonzero(stated.notna())
    codes, names = _numbered(stated.dropna())
    left_out = dict.fromkeys(np.flatnonzero(stated.isna()).tolist(), "no label")
    findings = dropped_units(left_out, units)
    facts = summary_text.follow_up_facts(record, len(rows))
    facts = [*facts, ("Labels", f"{len(names):,}")]
    shares = tests = None
    try:
        shares = compare_shares(record, model, rows, codes)
        if shares.n_units < len(rows):
            facts.append(("Units in the shares", f"{shares.n_units:,}, as in explained"))
    except InputError as error:
        problem = Phrase("The shares explained are missing. ", error.args[0])
        findings.append(Finding(DataWarning, "no shares", problem))
    try:
        tests = find_misfits(record, rows, codes)
        facts.append(
            ("Units' covariance", formula_name(record.test_sample("compare"), record.options))
        )
    except InputError as error:
        problem = Phrase("No unit's label was tested. ", error.args[0])
        findings.append(Finding(DataWarning, "no misfits", problem))
    warn_of(findings)
    group_names = pd.Index(record.group_key["label"].tolist(), tupleize_cols=False)
    groups = record.grouping.labels[rows]
    return ComparisonResults(
        units[rows], groups, codes, group_names, names, shares, tests, facts, findings
    )


def _numbered(labels: pd.Series) -> tuple[IntArray, pd.Index]:
    """Number the labels from 0 in sorted order, and return those numbers and the labels."""
    codes, distinct = pd.factorize(labels)
    names = pd.Index(list(distinct), tupleize_cols=False)
    if not 2 <= len(names) <= min(MAX_GROUPS, len(labels) - 1):
        raise InputError(
            Phrase(
                Option("labels", bare=True),
                f" gives the fit's units {len(names):,} different labels ({listing(names, 3)}). A "
                f"comparison needs from 2 to {MAX_GROUPS:,}, and fewer than there are units. Give "
                "each unit its category, such as a fund's stated style.",
            )
        )
    order = names.argsort() if names.dtype.kind in "iuf" else np.argsort(list(map(str, names)))
    return np.argsort(order)[codes], names[order]


def compare_shares(record: FitRecord, model: object, rows: IntArray, codes: IntArray) -> ShareTest:
    """Measure what the groups and the labels explain, on the same units, and test the difference.

    Both shares divide by the same total dispersion, so they are equal exactly if the dispersion
    between the groups equals that between the labels. A t-test of that needs no ratio.
    """
    halves = halves_of_fit(record, model, False, "compare").for_units(rows)
    groups = record.grouping.labels[rows]
    of_groups, of_labels = (dispersion(halves, each, record.scale) for each in (groups, codes))
    difference, error = difference_in_between(halves, groups, codes, record.scale)
    pvalue = 2 * special.stdtr(of_groups.df, -abs(difference) / error) if error else 1.0
    n_units = len(rows) - len(of_groups.left_out)
    return ShareTest(of_groups, of_labels, float(pvalue), n_units)


def find_misfits(record: FitRecord, rows: IntArray, codes: IntArray) -> LabelTests:
    """Test, for each unit, that no other label's train centre is nearer than that of its own."""
    estimates = record.test_sample("compare")
    units = noisy_points(estimates, record.options, False).for_units(rows).scaled(record.scale)
    if units.unknown.all():
        raise UndefinedTestError(
            Phrase(
                Call("compare"),
                " needs each unit's own variance for that, which takes more test observations "
                f"than its {record.n_regressors} coefficients. Use a longer test sample.",
            )
        )
    train = record.train_params[:, record.tested]
    weights = None if record.weights is None else record.weights[rows]
    centres: FloatArray = Grouping.of(codes, 0.0).means(train[rows], weights)
    centres = (centres + change_of_origin(train, estimates)) / record.scale
    pvalues = membership_pvalues(units, centres)[np.arange(len(rows)), codes]
    return LabelTests(
        np.where(units.unknown, np.nan, pvalues), nearest_centre(units.points, centres)
    )
