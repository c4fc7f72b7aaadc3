"""The tables and notes that a fund study adds to a summary."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from panelcluster._wording import Phrase, count, listing, show
from panelcluster.funds.alphas import AlphaTests
from panelcluster.funds.record import FundRecord, StudyCache, grouped_on, is_skill
from panelcluster.funds.verdict import forward_doubts, little_power
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.questions.split_test.summary_text import reference
from panelcluster.results.tables import Facts, Table, number, probability


def forward_facts(forward: ForwardResults | str) -> Facts:
    """The forward test, as a row of the summary's head."""
    if isinstance(forward, str):
        return []
    test = f"t({forward.df}) = {number(forward.statistic, 3)}"
    plan = f"{count(forward.n_blocks, 'block')}, gap {forward.gap}"
    return [("Forward test", f"{test}, p-value {probability(forward.pvalue)} ({plan})")]


def tests_table(record: FitRecord, study: FundRecord, cache: StudyCache) -> Table:
    """The tests that the groups are equal: the paper's, the fit's own, and the bootstrap."""
    tests = {"The paper's (Theorem 3)": study.paper_test}
    if record.options.name != "nonrobust" and record.bootstrap is None:
        tests[record.options.name] = record.test
    if study.robust_test is not None:
        tests["ewc"] = study.robust_test
    rows = [(name, test.statistic, reference(test), test.pvalue) for name, test in tests.items()]
    for name, test in (
        ("Bootstrap (blocks of {})", cache.bootstrap_test(record)),
        ("The same, without groups of one", cache.test_without_lone(record)),
    ):
        if test is not None:
            draws = f"{len(test.draws)} draws"
            rows.append((name.format(test.block), test.statistic, draws, test.pvalue))
    cells = [(name, number(value, 3), how, probability(p)) for name, value, how, p in rows]
    headers = ["test", "Wald statistic", "reference", "p-value"]
    return Table(cells, headers, f"Tests of equal {grouped_on(record)}")


def means_table(record: FitRecord, table: pd.DataFrame, sample: str) -> Table:
    """One sample's part of `style_table`, as text."""
    rows = [
        [group, size, *(f"{value:.3f}" for value in values)]
        for group, size, *values in table.itertuples()
    ]
    title = f"{'Groups' if is_skill(record) else 'Styles'} in the {sample} sample"
    return Table(rows, ["group", *table.columns], title)


def alpha_table(alphas: pd.DataFrame, level: float) -> Table:
    """`alphas()`, headed as statsmodels heads its coefficients."""
    rows = [[group, *(number(value, 3) for value in row)] for group, *row in alphas.itertuples()]
    bounds = f"[{level / 2:g}", f"{1 - level / 2:g}]"
    headers = ["group", "alpha", "std err", "t", "P>|t|", *bounds]
    return Table(rows, headers, "Alphas in the test sample, by the bootstrap")


def equal_alphas(record: FitRecord, tests: AlphaTests) -> dict[str, Any]:
    """The test that the groups' alphas are equal, as `alphas()` attaches it to its table."""
    if (test := tests.equality) is not None:
        df = record.grouping.n_restrictions(1)
        return {"statistic": float(test.statistic), "df": df, "pvalue": float(test.pvalue)}
    reason = "The test sample does not support it. Use fewer groups or a longer test sample."
    if record.estimates is None:
        reason = "The study's data were removed without it. Run the study again."
    return {"statistic": np.nan, "df": np.nan, "pvalue": np.nan, "reason": reason}


def on_equal_alphas(alphas: pd.DataFrame, level: float) -> str:
    """A sentence on whether the groups' alphas differ."""
    test = alphas.attrs["equal_alphas"]
    if "reason" in test:
        return f"There is no test of whether the groups' alphas differ. {test['reason']}"
    verb = "differ" if test["pvalue"] <= level else "are not shown to differ"
    return (
        f"The groups' alphas {verb} at the {100 * level:g}% level (p-value "
        f"{probability(test['pvalue'])}, bootstrap)."
    )


def surprising_rows(alphas: pd.DataFrame, level: float) -> pd.DataFrame:
    """The rows of `alphas()` that a normal table would call significant, and the bootstrap not."""
    is_large = alphas["tvalue"].abs() > float(ndtri(1 - level / 2))
    return alphas.loc[is_large & (alphas["pvalue"] > level)]


def alpha_notes(alphas: pd.DataFrame, level: float) -> list[str]:
    """The test of equal alphas, and why a large t-ratio can have a large p-value."""
    note = "The alphas' p-values and intervals come from the bootstrap, and not from a t table."
    if len(rows := surprising_rows(alphas, level)):
        at = int(np.argmax(rows["tvalue"].abs()))
        ratio, pvalue = rows["tvalue"].iloc[at], rows["pvalue"].iloc[at]
        note += (
            f" So t = {ratio:.2f} with p = {pvalue:.3f} in group {show(rows.index[at])} is no "
            f"error: with that alpha set to zero, {pvalue:.1%} of the draws gave a t-ratio as far "
            "from zero. That happens in short samples, or if a few large returns decide an alpha."
        )
        if len(rows) > 1:
            note += f" The same holds for group {listing(rows.index.delete(at))}."
    return [on_equal_alphas(alphas, level), note]


def study_notes(record: FitRecord, study: FundRecord, forward: ForwardResults | str) -> list[str]:
    """How to read the study's own tables, and what limits its verdict."""
    notes = [
        "The paper's test takes the funds to be independent. They share shocks, so it can reject "
        f"even when their {grouped_on(record)} are equal.",
        "Alpha and sigma are in percent a year. Each alpha's p-value is for that group alone, with "
        "no correction for the number of groups.",
    ]
    if is_skill(record):
        notes.append("Fees and omitted factors move alpha too, so a difference need not be skill.")
    if record.weights is not None:
        notes.append("The train sample's means have the weights of robust k-means.")
    if isinstance(forward, str):
        notes.append(Phrase("There is no forward test. ", forward))
    else:
        notes += [Phrase("Forward test: ", each.message) for each in forward_doubts(forward)]
    return notes + little_power(record, study)
