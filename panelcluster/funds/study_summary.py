"""The tables and notes that a fund study adds to a summary."""

import pandas as pd

from panelcluster._wording import Phrase, count
from panelcluster.funds.record import Evidence, FundRecord, compared, is_skill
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


def tests_table(record: FitRecord, study: FundRecord, evidence: Evidence) -> Table:
    """The paper's test of the groups, the fit's own, and the bootstrap."""
    tests = {"The paper's (Theorem 3)": study.paper_test}
    if record.options.name != "nonrobust" and record.bootstrap is None:
        tests[record.options.name] = record.test
    if study.robust_test is not None:
        tests["ewc"] = study.robust_test
    rows = [(name, test.statistic, reference(test), test.pvalue) for name, test in tests.items()]
    for name, test in (
        ("Bootstrap (blocks of {})", evidence.bootstrap_test(record)),
        ("The same, without groups of one", evidence.test_without_lone(record)),
    ):
        if test is not None:
            draws = f"{len(test.draws)} draws"
            rows.append((name.format(test.block), test.statistic, draws, test.pvalue))
    cells = [(name, number(value, 3), how, probability(p)) for name, value, how, p in rows]
    headers = ["test", "Wald statistic", "reference", "p-value"]
    return Table(cells, headers, f"Tests of equal {compared(record)}")


def means_table(record: FitRecord, table: pd.DataFrame, sample: str) -> Table:
    """One sample's part of `style_table`."""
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


def study_notes(record: FitRecord, study: FundRecord, forward: ForwardResults | str) -> list[str]:
    """How to read the study's own tables, and what limits its verdict."""
    notes = [
        "The paper's test takes the funds to be independent. They share shocks, so it can reject "
        f"even when their {compared(record)} are equal.",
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
