"""``panelcluster test`` gives what the library gives for the same request."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

LONG = "test firms.csv --entity firm --time year"
OLS = f"{LONG} --formula invest~value+capital"


@pytest.fixture
def model(firms):
    formula = "invest ~ value + capital"
    return pc.GroupedOLS.from_formula(formula, firms, entity="firm", time="year")


def assert_same(found, fit, pvalue=None):
    assert (found["format"], found["df"], found["n_units"]) == (1, fit.df, fit.n_units)
    assert found["statistic"] == pytest.approx(fit.statistic, rel=1e-9)
    assert found["pvalue"] == pytest.approx(pvalue or fit.pvalue, rel=1e-8, abs=0)
    assert found["groups"] == fit.groups.to_dict()
    np.testing.assert_allclose(pd.DataFrame(found["group_params"]).T, fit.group_params)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--groups 3 --min-share 0.2", {"n_groups": 3, "min_share": 0.2}),
        ("--groups 3 --standardize", {"n_groups": 3, "standardize": True}),
        ("--groups 5 --n-init 1 --seed 3", {"n_groups": 5, "n_init": 1, "seed": 3}),
        ("--cov-type hc1 --no-small-sample", {"cov_type": "HC1", "small_sample": False}),
        ("--cov-type ewc --n-terms 6", {"cov_type": "ewc", "cov_kwds": {"n_terms": 6}}),
        (
            "--cov-type HAC --maxlags 3 --kernel parzen",
            {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "kernel": "parzen"}},
        ),
        ("--cov-type HAC --maxlags 0", {"cov_type": "HAC", "cov_kwds": {"maxlags": 0}}),
        ("--gap 2", {"split": pc.Split.halves(2)}),
        ("--split alternate", {"split": pc.Split.alternate()}),
        ("--split random --seed 4", {"split": pc.Split.random(4), "seed": 4}),
        ("--split-at 1947 --gap 1", {"split": pc.Split.at(1947, 1)}),
        ("--split-fraction 0.4 --gap 1", {"split": pc.Split.fraction(0.4, 1)}),
        ("--train 1946: --test 1935-1943", {"split": pc.Split.periods((1946, 1954), (1935, 1943))}),
        (
            "--train 1935,1937,1939,1941 --test 1945..1950",
            {"split": pc.Split.periods([1935, 1937, 1939, 1941], (1945, 1950))},
        ),
    ],
)
def test_the_options_of_fit(run, model, flags, options):
    assert_same(run.json(f"{OLS} {flags}"), model.fit(**options))


def test_the_other_models(run, firms):
    panel = firms.set_index(["firm", "year"])
    assert_same(
        run.json(f"{LONG} --means invest value"), pc.GroupedMeans(panel[["invest", "value"]]).fit()
    )
    assert_same(run.json(f"{LONG} --ar value"), pc.GroupedAR(panel["value"]).fit())
    assert_same(
        run.json(f"{LONG} --ar value --lags 2 --no-bias-correction"),
        pc.GroupedAR(panel["value"], 2, False).fit(),
    )
    assert_same(
        run.json(f"{OLS} --cluster-on capital"),
        pc.GroupedOLS.from_formula("invest ~ value + capital", panel, "capital").fit(),
    )


@pytest.mark.parametrize(
    ("flags", "build"),
    [
        (
            "--formula invest~lag(value)+diff(capital)+TimeEffects",
            lambda p: pc.GroupedOLS.from_formula(
                "invest ~ lag(value) + diff(capital)", p, time_effects=True
            ),
        ),
        (
            "--formula invest~value --cce --weights capital",
            lambda p: pc.GroupedOLS.from_formula("invest ~ value", p, cce=True, weights="capital"),
        ),
        (
            "--formula invest~lag(invest) --no-bias-correction",
            lambda p: pc.GroupedOLS.from_formula("invest ~ lag(invest)", p, bias_correction=False),
        ),
        (
            "--means invest --weights value --time-effects",
            lambda p: pc.GroupedMeans(p["invest"], weights=p["value"], time_effects=True),
        ),
        (
            "--ar invest --trend ct --weights value",
            lambda p: pc.GroupedAR(p["invest"], trend="ct", weights=p["value"]),
        ),
    ],
)
def test_the_options_of_the_regressions(run, firms, flags, build):
    assert_same(run.json(f"{LONG} {flags}"), build(firms.set_index(["firm", "year"])).fit())


def test_a_wide_file(run, firms):
    wide = firms.pivot(index="year", columns="firm", values="value")
    wide.to_csv("wide.csv")
    assert_same(run.json("test wide.csv --means"), pc.GroupedMeans(wide).fit())
    assert_same(run.json("test wide.csv --ar"), pc.GroupedAR(wide).fit())
    assert "--formula needs a long file" in run.error("test wide.csv --formula IBM~Chrysler")
    assert "give --means alone" in run.error("test wide.csv --means IBM")


def test_a_range_reports_the_corrected_pvalue(run, model):
    fits = [model.fit(n_groups) for n_groups in (2, 3, 5)]
    best = min(fits, key=lambda fit: fit.pvalue)
    found = run.json(f"{OLS} --groups 2-3,5")
    assert_same(found, best, pvalue=3 * best.pvalue)
    assert [row["statistic"] for row in found["range"]] == pytest.approx(
        [f.statistic for f in fits]
    )
    assert "before Bonferroni's correction" in run(f"{OLS} --groups 2-3").out


def test_further_tests(run, model):
    found = run.json(
        f"{OLS} --seed 1 --bootstrap 49 --bootstrap-block 1 --n-splits 3 --splits-method median "
        "--splits-scheme blocks --splits-gap 1"
    )
    splits = model.fit_splits(2, 3, method="median", scheme="blocks", gap=1, seed=1)
    assert_same(found, model.fit(seed=1))
    assert found["splits"]["pvalue"] == pytest.approx(splits.pvalue, abs=0)
    assert found["splits"]["stability"] == splits.stability.to_dict()
    assert found["bootstrap"]["pvalue"] == model.fit(seed=1).bootstrap(49, 1, 1).pvalue


@pytest.mark.parametrize("n_groups", [1, 3])
def test_selection(run, n_groups, quick_figures):
    noise = np.random.default_rng(0).normal(size=(40, 60))
    wide = pd.DataFrame(noise + 5 * (np.arange(60) % n_groups), range(1980, 2020)).add_prefix("u")
    wide.rename_axis("year").to_csv("wide.csv")
    found = run.json("test wide.csv --means --select-groups")
    assert [row["n_groups"] for row in found["selection"] if row["chosen"]] == [n_groups]
    assert found["n_groups"] == n_groups
    if n_groups == 1:
        assert (found["pvalue"], found["statistic"]) == (1, None)
        assert list(found["groups"].values()) == [1] * found["n_units"]
        assert run("test wide.csv --means --select-groups 1-3 --out one").status == 0
        assert "nothing to test" in Path("one/report.html").read_text("utf-8")
    else:
        assert_same(found, pc.GroupedMeans(wide).fit(3))
        out = run("test wide.csv --means --select-groups").out
        parts = ["Groups chosen", "The criterion is", "Wald statistic", "A rejection shows"]
        assert [out.count(part) for part in parts] == [1, 1, 1, 1]


def test_known_groups(run, model):
    labels = pd.Series(["big", "NA"] * 5, model.units[:10], name="kind")
    labels.rename_axis("firm").to_csv("kinds.csv")
    found = run.json(f"{OLS} --known-groups kinds.csv")
    assert_same(found, model.fit(groups=labels))
    assert set(found["group_labels"].values()) == {"big", "NA"}
    assert list(found["dropped"]) == [model.units[10]]


def test_units_of_several_columns_keep_distinct_keys(run, firms):
    codes = pd.factorize(firms["firm"])[0]
    firms = firms.assign(
        a=["x, " * (c + 1) + "x" for c in codes], b=["x, " * (11 - c) + "x" for c in codes]
    )
    firms.to_csv("two.csv")
    line = "test two.csv --entity a --entity b --time year --means invest"
    found = run.json(line)
    assert len(found["groups"]) == 11
    firms.assign(group=codes % 2 + 1).groupby(["a", "b"])["group"].first().to_csv("known.csv")
    assert run.json(f"{line} --known-groups known.csv")["group_sizes"] == {"1": 6, "2": 5}


def test_only_the_formulas_columns_are_read_whatever_their_case(run, firms, model):
    untidy = firms.rename(columns=str.upper).assign(notes=["1.5", "1,5", "see p. 2", "7"] * 55)
    untidy.to_csv("firms.csv", index=False)
    assert_same(run.json(OLS), model.fit())


@pytest.mark.parametrize("name", ["open('ran', 'w')", "1/0", "args", "{x}", "S&P 500 %"])
def test_column_names_are_never_run(run, firms, model, name):
    firms.rename(columns={"value": name}).to_csv("firms.csv", index=False)
    found = run.json(f"{LONG} --formula", f"invest ~ `{name}` + capital")
    assert found["statistic"] == pytest.approx(model.fit().statistic)
    assert list(run.json(f"{LONG} --means", name)["group_params"]["1"]) == [name]
    assert not Path("ran").exists()


def test_the_flag_that_an_error_names_settles_the_file(run):
    values = np.random.default_rng(0).integers(1001, 9999, (12, 6)) / 1000
    days = pd.date_range("2023-01-01", periods=12, freq="MS") + pd.to_timedelta(range(12), "D")
    wide = pd.DataFrame(values, days[::-1].strftime("%d/01/%Y"), list("abcdef")).rename_axis("date")
    wide.iloc[3, 2] = -99
    wide.to_csv("wide.txt", sep="\t")
    assert "--dayfirst or --no-dayfirst" in run.error("test wide.txt --means")
    assert "give --na-values -99." in run("test wide.txt --means --dayfirst").err
    found = run.json("test wide.txt --means --dayfirst --na-values -99 --sep tab")
    expected = wide.replace(-99, np.nan).iloc[::-1].reset_index(drop=True)
    assert_same(found, pc.GroupedMeans(expected).fit())
    assert found["test"] == {"first": "2023-01-07", "last": "2023-01-12", "n_periods": 6}


def test_a_limit_can_be_moved_and_is_put_back(run, firms):
    before = pc.limits.max_cells
    assert "raise --max-cells." in run.error(f"{OLS} --max-cells 100")
    assert pc.limits.max_cells == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("test nowhere.csv --means", "nowhere.csv"),
        ("test *.tsv --means", "There are no files at"),
        ("test firms.csv --means invest", "name the column of units with --entity"),
        ("test firms.csv --formula invest~value", "name the column of units with --entity"),
        (f"{LONG} --means", "--means needs the name of a column"),
        (f"{LONG} --means sales", "no column 'sales'"),
        (f"{LONG} --means sales", "give --header or --sep."),
        (f"{LONG} --formula invest~sales", "no column 'sales'"),
        (f"{LONG} --formula invest~(value", "cannot be evaluated"),
        (f"{LONG} --formula invest", "two sides"),
        (f"{LONG} --means invest --lags 2", "--lags is for --ar"),
        (f"{LONG} --means invest --no-bias-correction", "--no-bias-correction is for --ar"),
        (f"{LONG} --means invest --cce", "--cce is for --ar and --formula"),
        (f"{OLS} --trend ct", "--trend is for --ar"),
        (f"{OLS} --forward-only --explained", "--explained needs a fit"),
        (f"{OLS} --forward-only --split-at 1945", "--split-at needs a fit"),
        (f"{LONG} --ar invest --cluster-on L1", "--cluster-on is for --formula"),
        (f"{OLS} --means invest", "not allowed with"),
        (f"{OLS} --cov ewc", "unrecognized arguments: --cov"),
        (f"{OLS} --cov-type robust", "--cov-type robust is not known"),
        (f"{OLS} --maxlags 2", "--cov-type nonrobust has no option 'maxlags'"),
        (f"{OLS} --cluster-on size", "--cluster-on must name"),
        (f"{OLS} --min-share 5", "--min-share is a share"),
        (f"{OLS} --groups 1", "--groups takes numbers of groups from 2 up"),
        (f"{OLS} --groups 5-2", "it is '5-2'"),
        (f"{OLS} --groups 12", "12 groups"),
        (f"{OLS} --groups 2 --select-groups", "not allowed with"),
        (f"{OLS} --groups 2-3 --n-splits 5", "--n-splits needs a single number"),
        (f"{OLS} --groups 2-3 --bootstrap", "--bootstrap tests one grouping"),
        (f"{OLS} --splits-gap 0", "--splits-gap is for --n-splits"),
        (f"{OLS} --n-init 0", "not a whole number of at least 1"),
        (f"{OLS} --split-fraction nan", "--split-fraction must be a number between 0 and 1"),
        (f"{OLS} --train 1935/1944 --test 1950", "'1935/1944' is not a period"),
        (f"{OLS} --split-at 2020", "leaves no test periods"),
        (f"{OLS} --split random --gap 1", "--gap does not go with --split random"),
        (f"{OLS} --train 1935:1944", "--train and --test go together"),
        (f"{OLS} --train 1935:1945 --test 1945:", "overlap in 1945"),
        (f"{OLS} --train :1944 --test 1945: --gap 1", "--gap does not go with --train"),
        (f"{OLS} --known-groups firms.csv", "--known-groups has several labels"),
    ],
)
def test_bad_input(run, firms, line, message):
    assert message in run.error(line)
