"""Saved results open whole, in any release of ours or of pandas.

The files in ``tests/results/saved`` hold format 1 and must never be written again: each later
release has to open them as they are. They were made from the data in ``tests/firms.py`` with

    for name, results in every_kind().items():
        results.save(SAVED / f"format1-{name}-pandas{pd.__version__[0]}.pickle")

under pandas 2.1 with NumPy 1.26, and again under pandas 3 with NumPy 2. ``figures.json`` is
``{name: figures(results)}`` for the same results, before they were saved.
"""

import copy
import datetime
import io
import json
import pickle
import pickletools
import uuid
from contextlib import suppress
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import panelcluster as pc
from panelcluster import _saving
from panelcluster.results.summarized import Summarized
from tests.firms import FIRMS, LABELS, MONTHS, long_table, recorded, regression, wide_table

SAVED = Path(__file__).parent / "results" / "saved"
KINDS = [
    "means",
    "ols",
    "ar",
    "params",
    "estimates",
    "range",
    "splits",
    "selection",
    "slopes",
    "funds",
]


def slope(frame):
    return sm.OLS(frame["y"], frame[["x"]]).fit()


@cache
def every_kind():
    """One of each results class and estimator, with many kinds of label among them."""
    data, wide = long_table()[lambda table: table["date"] >= "2002"], wide_table()[24:]
    zoned = data.assign(date=data["date"].dt.tz_localize("Europe/London"), country="UK")
    ols = pc.GroupedOLS.from_formula("y ~ x", zoned, entity=["country", "firm"], time="date")
    years = pd.period_range("1950", periods=24, freq="Y")
    means = pc.GroupedMeans(wide.set_axis(years).assign(firmA=np.nan))
    market = wide_table("x")["firmA"][24:] / 25
    returns = (wide / 200).add(market, axis=0)
    with recorded():
        return {
            "means": means.fit(groups=list("aaaaaabbbccc"), cov_type="cluster"),
            "ols": ols.fit(cov_type="HAC"),
            "ar": pc.GroupedAR(wide.to_numpy()).fit(cov_type="ewc"),
            "params": pc.GroupedParams(data, slope, **LABELS).fit(),
            "estimates": pc.GroupedParams.from_estimates(
                wide.iloc[0].rename("b"), wide.iloc[1].rename("b"), np.ones(12)
            ).fit(),
            "range": means.fit_range([2, 3]),
            "splits": means.fit_splits(2, 2),
            "selection": ols.select_groups([1, 2]),
            "slopes": regression(data).slope_homogeneity(),
            "funds": pc.fund_study(
                returns, market.rename("MKT"), train=2002, test=2003, n_groups=2, excess=True
            ),
        }


def figures(results):
    """Numbers that need the saved arrays, and not only the stored test."""
    if hasattr(results, "swamy"):
        return [results.swamy.statistic, results.delta.pvalue, results.delta_adj.statistic]
    if not isinstance(results, pc.GroupedResults):
        return [results.pvalue]
    found = [results.pvalue, *results.params, *results.bse]
    found.append(results.wald_test(results.params.index[0]).pvalue)
    with suppress(pc.InputError):  # GroupedParams has no residuals
        found += [results.bootstrap(9).statistic, results.cd_test().statistic]
    if isinstance(results, pc.FundStudyResults):
        found += [results.paper_test.statistic, *results.style_table().to_numpy().ravel()]
    return [float(value) for value in found]


def saved(results, **options):
    buffer = io.BytesIO()
    results.save(buffer, **options)
    return buffer.getvalue()


def reopened(results, **options):
    return sm.load(io.BytesIO(saved(results, **options)))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_results_opens_whole(kind, tmp_path):
    results, path = every_kind()[kind], tmp_path / "results.pickle"
    results.save(path)
    for loaded in (sm.load(str(path)), type(results).load(path), pc.GroupedResults.load(str(path))):
        assert type(loaded) is type(results)
        assert loaded.summary().as_text() == results.summary().as_text()
    assert figures(loaded) == pytest.approx(figures(results), rel=1e-10)


def test_the_tools_work_after_loading():
    results = every_kind()["ols"]
    loaded = reopened(results)
    np.testing.assert_allclose(loaded.bootstrap(49).draws, results.bootstrap(49).draws)
    assert loaded.dependence_check() == results.dependence_check()
    assert loaded.pooled()[1].params.equals(results.pooled()[1].params)
    assert loaded.pairwise().equals(results.pairwise())
    assert loaded.predict_group(results.train_unit_params).equals(results.groups)
    assert list(reopened(every_kind()["means"]).dropped.index) == ["firmA"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_names_only_our_function_and_numpy(kind):
    modules = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add("numpy" if module.startswith("numpy") else f"{module}.{name}")
            return super().find_class(module, name)

    content = saved(every_kind()[kind])
    Watcher(io.BytesIO(content)).load()
    assert modules - {"numpy"} == {"panelcluster._saving.rebuild"}
    assert max(opcode.proto for opcode, _, _ in pickletools.genops(content)) <= 4


@pytest.mark.parametrize("writer", ["pandas2", "pandas3"])
@pytest.mark.parametrize("kind", KINDS)
def test_format_1_still_opens(kind, writer):
    loaded, fresh = sm.load(str(SAVED / f"format1-{kind}-{writer}.pickle")), every_kind()[kind]
    expected = json.loads((SAVED / "figures.json").read_text())[kind]
    assert figures(loaded) == pytest.approx(expected, rel=1e-8)
    assert type(loaded) is type(fresh)
    assert loaded.summary().tables[0].title == fresh.summary().tables[0].title
    if isinstance(fresh, pc.GroupedResults):
        assert list(loaded.groups.index) == list(fresh.groups.index)
        assert list(loaded.test_periods) == list(fresh.test_periods)


UNITS = [
    *(pd.Index(FIRMS, dtype=dtype) for dtype in [object, "category", "string", "string[pyarrow]"]),
    *(pd.Index(range(12), dtype=dtype) for dtype in ["uint8", float, "Int32", "int64[pyarrow]"]),
    *(pd.Index(list(map(make, range(12)))) for make in [Decimal, lambda i: uuid.UUID(int=i)]),
    pd.Index([2**70 + i for i in range(12)]),
    pd.interval_range(0, 12),
    pd.Index([1, "1", (1, 2), pd.Period("2000"), datetime.date(2000, 1, 1), *FIRMS[5:]]),
]
PERIODS = [
    *(pd.period_range("1950", periods=48, freq=freq) for freq in ["Y", "Q-JUN", "2M", "W", "min"]),
    *(MONTHS.tz_localize(zone) for zone in [None, "UTC", "Europe/London", "+05:30"]),
    MONTHS.as_unit("s"),
    MONTHS - MONTHS[0],
    pd.Index(np.arange(48) / 4),
    pd.CategoricalIndex(range(48), categories=range(47, -1, -1), ordered=True),
]


@pytest.mark.parametrize(("units", "periods"), list(zip(UNITS, PERIODS, strict=True)))
def test_labels_keep_their_type(units, periods):
    model = pc.GroupedMeans(pd.DataFrame(wide_table().to_numpy(), periods, units.rename("unit")))
    results = model.fit(cov_type="ewc")
    loaded = reopened(results)
    pd.testing.assert_series_equal(loaded.groups, results.groups)
    pd.testing.assert_index_equal(loaded.test_periods, results.test_periods)


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2.1 fails on dateutil's zone files")
def test_a_dateutil_zone_keeps_its_clock():
    wide = wide_table().tz_localize("dateutil/America/New_York")
    loaded = reopened(pc.GroupedMeans(wide).fit(cov_type="ewc"))
    assert loaded.test_periods.tz_localize(None).equals(MONTHS[24:])


@pytest.mark.parametrize("kind", ["ols", "funds"])
def test_saving_without_the_data(kind):
    results = every_kind()[kind]
    lean = reopened(results, remove_data=True)
    assert lean.summary().as_text() == results.summary().as_text()
    with pytest.raises(pc.InputError, match="needs the data, which were removed"):
        lean.cd_test()
    assert results.cd_test().statistic == pytest.approx(reopened(results).cd_test().statistic)


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_keeps_a_raw_value_when_told_not_to(kind):
    results = every_kind()[kind]
    values = np.concatenate([long_table()["y"], wide_table().to_numpy().ravel() / 200])
    lean = saved(results, remove_data=True)
    assert str(sm.load(io.BytesIO(lean))) == str(results)
    if kind != "estimates":  # its parameters are rows of the table
        assert not any(value.tobytes() in lean for value in values)
    if kind in ("range", "selection"):
        assert any(value.tobytes() in saved(results) for value in values)


@pytest.mark.parametrize("keep", [pickle.dumps, copy.deepcopy, saved])
def test_a_class_with_no_saved_form_is_refused(keep):
    class Unlisted(Summarized):
        pass

    with pytest.raises(pickle.PicklingError, match="Unlisted has no saved form"):
        keep(Unlisted())


def test_findings_are_saved_as_data_and_those_of_format_1_as_text():
    results = every_kind()["means"]
    assert reopened(results).findings == results.findings
    old = sm.load(str(SAVED / "format1-means-pandas3.pickle")).findings
    assert [each.category for each in old] == [each.category for each in results.findings]
    assert str(old[-1]).startswith("Left out 1 of 12 units ('firmA')")


@pytest.mark.parametrize(
    "payload",
    [
        {"format": 3, "content": None},
        {"format": 1, "content": ("new class", ("dict", []))},
        {"format": 1, "content": ("wald", ("dict", [("new_field", 1)]))},
    ],
)
def test_a_later_release_asks_for_an_upgrade(payload):
    with pytest.raises(pc.InputError, match="Upgrade"):
        _saving.rebuild(payload)


def test_other_files_are_refused():
    whole = saved(every_kind()["means"])
    for content in (b"", b"cusip,date\n1,2\n", pickle.dumps([1]), whole[: len(whole) // 2]):
        with pytest.raises(pc.InputError, match="does not hold saved results"):
            pc.GroupedResults.load(io.BytesIO(content))
