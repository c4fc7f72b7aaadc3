"""Every form of one panel gives the statistic that statsmodels' regressions give."""

from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pyarrow
import pytest
import statsmodels.api as sm
from linearmodels.panel.data import PanelData

import panelcluster as pc
from tests.firms import (
    FIRMS,
    LABELS,
    MONTHS,
    fit,
    indexed_table,
    long_table,
    regression,
    wide_table,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

GROUPS = [1] * 8 + [2] * 4


def wald_by_hand(data, columns, tested):
    """W for the true groups, from one statsmodels regression for each firm."""
    later = data[data["date"] >= "2002"].assign(const=1.0).dropna()
    fits = [sm.OLS(rows["y"], rows[columns]).fit() for _, rows in later.groupby("firm")]
    params = np.array([each.params[tested] for each in fits])
    covs = np.array([each.cov_params().loc[tested, tested] for each in fits])
    gap = params[:8].mean(axis=0) - params[8:].mean(axis=0)
    return gap @ np.linalg.solve(covs[:8].sum(axis=0) / 64 + covs[8:].sum(axis=0) / 16, gap)


def unbalanced():
    data = long_table()
    data.loc[::11, "y"] = np.nan
    data.loc[::17, "x"] = np.nan
    return data.drop(index=[0, 1, 2, 100, 575]).sample(frac=1, random_state=0)


@cache
def expected():
    return wald_by_hand(unbalanced(), ["const", "x", "z"], ["x", "z"])


def dates(convert):
    return lambda data: data.assign(date=convert(data["date"]))


def spelled(pattern, dtype=object):
    return dates(lambda column: column.dt.strftime(pattern).astype(dtype))


RECAST = {
    "as it is": lambda data: data,
    "nullable": lambda data: data.convert_dtypes(),
    "arrow": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda data: data.astype(object),
    "None": lambda data: data.astype(object).where(data.notna(), None),
    "sparse": lambda data: data.astype({"x": "Sparse[float]"}),
    "decimal": lambda data: data.assign(z=data["z"].map(Decimal)),
    "numbers as text": lambda data: data.assign(z=data["z"].map(repr)),
    "categories": lambda data: data.astype({"firm": "category", "date": "category"}),
    "unused categories": lambda data: data.astype({"firm": pd.CategoricalDtype([*FIRMS, "A"])}),
    "numbered firms": lambda data: data.assign(firm=data["firm"].map(FIRMS.index) * 7.0),
    "repeated row labels": lambda data: data.set_axis([0] * len(data)),
    "firm in the index": lambda data: data.set_index("firm"),
    "time first in the index": lambda data: data.set_index(["date", "firm"]),
    "periods": dates(lambda column: column.dt.to_period("M")),
    "period objects": dates(lambda column: column.dt.to_period("M").astype(object)),
    "zone": dates(lambda column: column.dt.tz_localize("America/New_York")),
    "seconds": dates(lambda column: column.dt.as_unit("s")),
    "date objects": dates(lambda column: column.dt.date),
    "arrow dates": dates(lambda column: column.dt.date.astype("date32[pyarrow]")),
    "durations": dates(lambda column: column - MONTHS[0]),
    "fractional years": dates(lambda column: column.dt.year + column.dt.month / 13),
    "waves": dates(lambda column: "wave" + column.rank(method="dense").astype(int).astype(str)),
    "2000-01-01": spelled("%Y-%m-%d"),
    "Jan 2000": spelled("%b %Y"),
    "Jan 2000, ordered by the alphabet": spelled("%b %Y", pd.CategoricalDtype(ordered=True)),
    "01JAN2000": spelled("%d%b%Y"),
    "200001": spelled("%Y%m", int),
    "20000101": spelled("%Y%m%d", int),
}


@pytest.mark.parametrize("recast", RECAST.values(), ids=RECAST)
def test_any_dtype_and_row_order(recast):
    res = fit(regression(recast(unbalanced())))
    assert res.groups.tolist() == GROUPS
    assert res.statistic == pytest.approx(expected(), rel=1e-9)


def regressors(data):
    return data[["x", "z"]].assign(const=1.0)


def indexed(data):
    return data.set_index(["firm", "date"])


def cube(data):
    return np.array([data[name].unstack("firm").sort_index() for name in data])


def two_entity_columns(data):
    data = data.assign(kind="firm", firm=data["firm"].str[-1])
    return pc.GroupedOLS.from_formula("y ~ x + z", data, entity=["kind", "firm"], time="date")


def long_endog(exog):
    return lambda data: pc.GroupedOLS(data[["firm", "date", "y"]], exog(data), **LABELS)


FORMS = {
    "formula on an index": lambda d: pc.GroupedOLS.from_formula("y ~ x + z", indexed(d)),
    "formula on PanelData": lambda d: pc.GroupedOLS.from_formula(
        "y ~ x + z", PanelData(indexed(d))
    ),
    "two entity columns": two_entity_columns,
    "index": lambda d: pc.GroupedOLS(indexed(d)["y"], regressors(indexed(d))[::-1]),
    "PanelData": lambda d: pc.GroupedOLS(
        PanelData(indexed(d)["y"]), PanelData(regressors(indexed(d)))
    ),
    "wide and index": lambda d: pc.GroupedOLS(
        indexed(d)["y"].unstack("firm")[::-1], regressors(indexed(d))
    ),
    "index and array": lambda d: pc.GroupedOLS(indexed(d)["y"], regressors(d).to_numpy()),
    "arrays": lambda d: pc.GroupedOLS(cube(indexed(d)[["y"]])[0], cube(regressors(indexed(d)))),
    "wide and array": lambda d: pc.GroupedOLS(
        indexed(d)["y"].unstack("firm").sort_index()[::-1], cube(regressors(indexed(d)))[:, ::-1]
    ),
    "long and long": long_endog(lambda d: d.drop(columns="y").assign(const=1)[::-1]),
    "the same rows": long_endog(regressors),
    "the same rows, sorted": long_endog(lambda d: regressors(d).sort_index()),
    "some of the rows": long_endog(lambda d: regressors(d).dropna()),
}


@pytest.mark.parametrize("build", FORMS.values(), ids=FORMS)
def test_every_form(build):
    res = fit(build(unbalanced()))
    assert res.groups.tolist() == GROUPS
    assert res.statistic == pytest.approx(expected(), rel=1e-9)


def test_row_labels_are_not_taken_for_numbered_periods():
    data = unbalanced()
    data["date"] = MONTHS.get_indexer(data["date"])
    res = fit(long_endog(lambda rows: regressors(rows).sort_index())(data))
    assert res.statistic == pytest.approx(expected(), rel=1e-9)


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "bool[pyarrow]"])
def test_booleans_are_numbers(dtype):
    data = long_table().assign(z=lambda table: table["z"] > 0)
    res = fit(regression(data.astype({"z": dtype})), groups=GROUPS)
    by_hand = wald_by_hand(data.astype({"z": float}), ["const", "x", "z"], ["x", "z"])
    assert res.statistic == pytest.approx(by_hand)


def test_means_in_every_form():
    wide = wide_table()
    by_hand = wald_by_hand(long_table(), ["const"], ["const"])
    models = [
        *map(pc.GroupedMeans, [wide, wide[::-1], wide.to_numpy(), wide.to_numpy()[None]]),
        pc.GroupedMeans(wide.reset_index(), time="date"),
        pc.GroupedMeans(indexed_table()["y"]),
        pc.GroupedMeans(long_table()[["firm", "date", "y"]], **LABELS),
    ]
    for model in models:
        assert fit(model, groups=GROUPS).statistic == pytest.approx(by_hand)


def test_a_masked_value_is_missing():
    values = wide_table().to_numpy()
    res = fit(pc.GroupedMeans(np.ma.masked_greater(values, 3)))
    assert res.nobs == (values[24:] <= 3).sum()


def market():
    return pd.DataFrame({"const": 1.0, "x": wide_table("z")["firmA"]})


SHARED = {
    "dates": lambda y, x: (y, x[::-1]),
    "a longer span": lambda y, x: (y, pd.concat([x.shift(-48, freq="MS") + 1, x])),
    "periods and dates": lambda y, x: (y.to_period("M"), x.shift(1, freq=pd.offsets.MonthEnd())),
    "dates and periods": lambda y, x: (y, x.to_period("M")),
    "text and dates": lambda y, x: (y.set_axis(y.index.strftime("%b %Y")), x),
    "packed dates": lambda y, x: (y.set_axis(y.index.strftime("%Y%m%d").astype(int)), x),
    "two zones": lambda y, x: (y.tz_localize("UTC"), x.tz_localize("UTC").tz_convert("Asia/Tokyo")),
    "an array": lambda y, x: (y, x.to_numpy()),
    "two arrays": lambda y, x: (y.to_numpy(), x.to_numpy()),
    "an array and rows from 1": lambda y, x: (y.to_numpy(), x.set_axis(range(1, 49))),
}


@pytest.mark.parametrize("recast", SHARED.values(), ids=SHARED)
def test_shared_regressors(recast):
    data = long_table().assign(x=np.tile(market()["x"], len(FIRMS)))
    res = fit(pc.GroupedOLS(*recast(wide_table(), market())), groups=GROUPS)
    assert res.statistic == pytest.approx(wald_by_hand(data, ["const", "x"], ["x"]))


def test_a_wide_regressor_is_matched_by_unit_and_date():
    res = fit(pc.GroupedOLS(wide_table(), wide_table("x").iloc[::-1, ::-1]))
    assert res.statistic == pytest.approx(wald_by_hand(long_table(), ["x"], ["x"]))


def test_several_entity_columns_label_the_results():
    groups = fit(two_entity_columns(long_table())).groups
    assert list(groups.index.names) == ["kind", "firm"]
    assert groups["firm", "L"] == 2


def test_ordered_categories_keep_their_order():
    seasons = pd.CategoricalDtype(["spring", "summer", "autumn", "winter"], ordered=True)
    wide = wide_table()[:4].set_axis(pd.Index(sorted(seasons.categories), dtype=seasons))
    assert list(fit(pc.GroupedMeans(wide)).test_periods) == ["autumn", "winter"]


AXES = {
    "years": pd.Index(np.arange(1950, 1998)),
    "every fifth year": pd.Index(np.arange(1750, 1990, 5)),
    "months": MONTHS,
    "month ends": MONTHS + pd.offsets.MonthEnd(),
    "quarters": pd.period_range("1990Q1", periods=48, freq="Q"),
}


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_a_lag_does_not_cross_a_period_that_every_unit_lacks(axis):
    wide = wide_table().set_axis(axis).drop(index=axis[30])
    res = fit(pc.GroupedAR(wide, bias_correction=False), split=pc.Split.at(axis[24]))
    series = wide["firmA"].reindex(axis)[24:].to_numpy()
    by_hand = sm.OLS(series[1:], sm.add_constant(series[:-1]), missing="drop").fit()
    assert res.nobs == 21 * len(FIRMS)
    assert res.unit_params.loc["firmA", "L1"] == pytest.approx(by_hand.params[1])


@pytest.mark.parametrize("recast", [lambda days: days, lambda days: days.day_of_year])
def test_weekends_are_not_gaps(recast):
    wide = wide_table().set_axis(recast(pd.bdate_range("2023-01-02", periods=48)))
    assert fit(pc.GroupedAR(wide)).nobs == 23 * len(FIRMS)


@pytest.fixture(params=["pyarrow", "polars", "lazy polars", "polars without pyarrow"])
def convert(request, monkeypatch):
    """Turns a pandas frame into a table of another library."""
    if request.param == "pyarrow":
        return lambda frame: pyarrow.Table.from_pandas(frame, preserve_index=False)
    polars = pytest.importorskip("polars")
    if request.param == "polars without pyarrow":
        monkeypatch.setattr(polars.DataFrame, "to_pandas", lambda _: __import__("no_pyarrow"))
    if request.param == "lazy polars":
        return lambda frame: polars.from_pandas(frame).lazy()
    return polars.from_pandas


def test_polars_and_arrow_tables_give_what_pandas_does(convert):
    data = unbalanced()
    models = [
        regression(convert(data)),
        pc.GroupedOLS(convert(data[["firm", "date", "y"]]), convert(regressors(data)), **LABELS),
        pc.GroupedOLS(indexed(data)["y"], convert(regressors(data))),
        pc.GroupedOLS.from_formula("y ~ x + z", pc.read_panel(convert(data), entity="firm")),
    ]
    for model in models:
        assert fit(model).statistic == pytest.approx(expected(), rel=1e-9)


def test_the_dates_of_a_wide_polars_or_arrow_table_are_no_unit(convert):
    data = long_table().assign(x=np.tile(market()["x"], len(FIRMS)))
    for exog in (market().reset_index(), market()):
        model = pc.GroupedOLS(convert(wide_table().reset_index()), convert(exog))
        assert (list(model.units), list(model.periods)) == (FIRMS, list(MONTHS))
        statistic = fit(model, groups=GROUPS).statistic
        assert statistic == pytest.approx(wald_by_hand(data, ["const", "x"], ["x"]))
