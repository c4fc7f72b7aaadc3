"""Each error names the cause, the offending values and the remedy, in that pattern's order."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster import GroupedMeans, GroupedOLS
from tests.firms import FIRMS, LABELS, fit, indexed_table, long_table, regression, wide_table

LONG, INDEXED, WIDE = long_table(), indexed_table(), wide_table()
NUMBERED = LONG.assign(firm=LONG["firm"].map(FIRMS.index) + 1, date=LONG.index % 48 + 1950)
FACTORS = wide_table("z").iloc[:, :2].set_axis(["a", "b"], axis=1)


def with_cell(column, value):
    data = LONG.astype({column: object})
    data.loc[50, column] = value
    return data


def means(**options):
    return fit(GroupedMeans(WIDE), **options)


def numbered(groups):
    return fit(regression(NUMBERED), groups=groups)


CASES = {
    "duplicate rows": (
        lambda: regression(pd.concat([LONG, LONG[50:51]])),
        r"duplicate rows.*\('firmB', 2000-03-01\).*Drop or combine",
    ),
    "duplicate dates": (
        lambda: GroupedMeans(pd.concat([WIDE, WIDE[2:3]])),
        "duplicate periods: 2000-03-01. Keep one",
    ),
    "duplicate units": (
        lambda: GroupedMeans(WIDE.rename(columns={"firmB": "firmA"})),
        "Duplicate columns: 'firmA'. Rename",
    ),
    "names that print alike": (
        lambda: GroupedOLS(WIDE, FACTORS.set_axis([1, "1"], axis=1)),
        "written '1'. Rename",
    ),
    "missing unit": (lambda: regression(with_cell("firm", None)), "unit label.*position 50. Fill"),
    "blank unit": (lambda: regression(with_cell("firm", " ")), "unit label.*position 50. Fill"),
    "missing time": (lambda: regression(with_cell("date", pd.NaT)), "time label.*50. Fill"),
    "unordered time": (
        lambda: GroupedMeans(WIDE[:2].set_axis(["before", "after"])),
        "'before', 'after' cannot be put in time order.*ordered Categorical",
    ),
    "infinity": (
        lambda: regression(with_cell("x", -np.inf)),
        "infinite.*-inf in 'x' for unit 'firmB' at 2000-03-01.*NaN",
    ),
    "shared infinity": (
        lambda: GroupedOLS(WIDE, FACTORS.assign(b=np.inf)),
        "48 infinite values.*'b' at 2000-01-01",
    ),
    "text": (lambda: regression(with_cell("x", "n/a")), "'x' must hold numbers.*'n/a'.*NaN"),
    "wide text": (lambda: GroupedMeans(WIDE.assign(firmC="-")), "'firmC' must hold numbers.*'-'"),
    "text in an array": (lambda: GroupedMeans([["1", "a"], ["2", "3"]]), "numbers only.*'a'.*NaN"),
    "one level": (lambda: GroupedMeans(LONG["y"]), "one-level index.*entity="),
    "one level, formula": (lambda: GroupedOLS.from_formula("y ~ x", LONG), "one-level.*entity="),
    "long as wide": (lambda: GroupedMeans(NUMBERED), "one-level index.*'firm'.*entity="),
    "long as wide, any names": (
        lambda: GroupedMeans(NUMBERED.set_axis(list("itabc"), axis=1)),
        "one-level index.*'i'.*entity=",
    ),
    "periods across": (lambda: GroupedMeans(WIDE.set_axis(range(12), axis=1).T), "Pass data.T"),
    "time first": (lambda: GroupedMeans(INDEXED.swaplevel()), "first level.*swaplevel"),
    "years first": (
        lambda: GroupedMeans(NUMBERED.set_index(["date", "firm"])),
        "first level.*swaplevel",
    ),
    "no time": (
        lambda: GroupedMeans(LONG.drop(columns="date"), entity="firm"),
        "periods are not known.*time=",
    ),
    "entity is time": (lambda: GroupedMeans(LONG, entity="firm", time="firm"), "both name 'firm'"),
    "a column for its name": (
        lambda: GroupedMeans(INDEXED, entity=LONG["firm"]),
        "<Series> does not name",
    ),
    "no rows": (lambda: regression(LONG[:0]), "no rows"),
    "all missing": (lambda: fit(GroupedMeans(WIDE * np.nan)), "No unit has a complete"),
    "a path": (lambda: GroupedMeans("panel.csv"), "read_panel"),
    "a vector": (lambda: GroupedMeans(np.zeros(5)), r"shape \(5,\).*\(periods, units\)"),
    "no common dates": (
        lambda: GroupedOLS(WIDE, FACTORS.shift(48, freq="MS")),
        "no dates in common.*2000-01-01 to 2003-12-01.*2004-01-01 to 2007-12-01.*Give both",
    ),
    "no common units": (
        lambda: GroupedOLS(WIDE, INDEXED[["x"]].rename(index=str.upper, level="firm")),
        "no units in common.*'firmA'.*'FIRMA'.*Give both",
    ),
    "an array and other labels": (
        lambda: GroupedOLS(WIDE.to_numpy(), FACTORS[1:]),
        r"48 periods.*\(47, 2\).*both with labels",
    ),
    "too few points": (
        lambda: fit(GroupedMeans(WIDE[["firmA", "firmB"]].assign(copy=WIDE["firmA"])), 3),
        "3 groups.*2 distinct.*fewer groups",
    ),
    "one large group": (
        lambda: fit(regression(), min_share=0.4),
        "Fewer than two groups.*0.4.*8, 4.*Lower min_share",
    ),
    "too few periods": (
        lambda: fit(regression(), 4, split=pc.Split.at("2003-06"), cov_type="ewc"),
        "at least 9 test periods for 4 groups of 2 coefficients, and there are 7. Use 2 groups",
    ),
    "one test period": (
        lambda: fit(GroupedMeans(WIDE[:2])),
        'at least 2 test periods.*there are 1.*cov_type="cluster"',
    ),
    "short samples": (
        lambda: fit(regression(), split=pc.Split.at("2000-03")),
        r"'firmA', train sample: too few observations \(2, needs 3\).*longer samples",
    ),
    "a regressor that is constant by unit": (
        lambda: fit(regression(NUMBERED, "y ~ x + firm")),
        "collinear regressors.*constant within a unit",
    ),
    "singular": (
        lambda: fit(GroupedMeans(INDEXED.assign(total=INDEXED["x"] + INDEXED["z"]))),
        "singular.*combination of the others.*Drop",
    ),
    "an exact fit": (lambda: fit(regression(LONG.assign(y=LONG["x"] * (LONG.index // 48)))), "exa"),
    "unknown entity": (
        lambda: GroupedMeans(LONG, entity="Firm", time="date"),
        "'Firm' does not name a column.*'firm', 'date'",
    ),
    "unknown coefficient": (
        lambda: GroupedOLS.from_formula("y ~ x", LONG, "w", **LABELS),
        "'w'. Choose among 'Intercept', 'x'",
    ),
    "unknown covariance": (lambda: means(cov_type="robust"), "robust. is not known.*'HC0'"),
    "unknown key": (lambda: means(cov_type="HAC", cov_kwds={"lags": 2}), "'lags'.*'maxlags'"),
    "unknown option": (lambda: GroupedMeans(WIDE).fit_range(ninit=5), "'ninit'.*'n_init'"),
    "one group": (lambda: means(n_groups=1), "n_groups.*at least 2.*1"),
    "a percentage": (lambda: means(min_share=5), "min_share is a share.*5"),
    "a flag as text": (lambda: means(standardize="False"), "True or False.*'False'"),
    "a number for a range": (lambda: GroupedMeans(WIDE).fit_range(4), r"range\(2, 6\), not 4"),
    "one label": (lambda: means(groups=["a"] * 12), "'a'.*two groups"),
    "too few labels": (lambda: means(groups=[1, 2]), "each of the 12 units"),
    "labels of other units": (lambda: means(groups={"a": 1, "b": 2}), "'a', 'b'.*'firmA'"),
    "a label that changes": (lambda: means(groups=INDEXED["x"] > 0), "several labels.*'firmA'"),
    "labels by row": (lambda: numbered(NUMBERED["x"] > 0), "576 row numbers.*set_index"),
    "labels off by one": (lambda: numbered(pd.Series([1, 2] * 6)), "12 row numbers.*1, 2, 3"),
}


@pytest.mark.parametrize(("action", "message"), CASES.values(), ids=CASES)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message) as caught:
        action()
    assert isinstance(caught.value, pc.InputError)
