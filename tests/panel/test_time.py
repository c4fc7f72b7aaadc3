"""Frames whose time is in several columns, in several zones, or different for each unit."""

import tracemalloc
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow
import pytest

import panelcluster as pc
from panelcluster.panel.consecutive import few_consecutive, few_consecutive_rows
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.inputs import as_panel, as_regressors
from tests.firms import MONTHS, long_table, wide_table

pytestmark = pytest.mark.filterwarnings("error")


def in_parts(table):
    return table.assign(year=table["date"].dt.year, month=table["date"].dt.month).drop(
        columns="date"
    )


def paired(wide):
    """Each unit beside its own dates, which start a row higher for each later one."""
    pairs = [wide[unit].iloc[i:].reset_index() for i, unit in enumerate(wide)]
    return pd.concat(
        [pair.rename(columns={"date": f"date.{i}"}) for i, pair in enumerate(pairs)], axis=1
    )


LONG = long_table()[["firm", "date", "y"]]
WIDE = wide_table().rename_axis("date")
FRAMES = {
    "long, named": lambda: as_panel(in_parts(LONG), "firm", ["year", "month"]),
    "long, found": lambda: as_panel(in_parts(LONG), "firm"),
    "long, one column found": lambda: as_panel(LONG, "firm"),
    "three levels": lambda: as_panel(in_parts(LONG).set_index(["firm", "year", "month"])),
    "wide, named": lambda: as_panel(in_parts(WIDE.reset_index()), time=["month", "year"]),
    "wide, found": lambda: as_panel(in_parts(WIDE.reset_index())),
    "wide, on two levels": lambda: as_panel(
        in_parts(WIDE.reset_index()).set_index(["year", "month"])
    ),
    "wide, with more of the calendar": lambda: as_panel(
        WIDE.reset_index().assign(dateff=MONTHS, year=MONTHS.year)
    ),
}


@pytest.mark.parametrize("form", FRAMES)
def test_time_is_found_in_a_frame_as_in_a_file(form):
    panel = FRAMES[form]()
    assert (panel.units.tolist(), panel.periods.tolist()) == (
        WIDE.columns.tolist(),
        MONTHS.tolist(),
    )
    np.testing.assert_array_equal(panel.values[:, 0], WIDE.T)


@pytest.mark.parametrize("time", [None, "date.0"])
def test_units_with_their_own_dates(time):
    expected = WIDE.where(np.tri(*WIDE.shape, dtype=bool))
    np.testing.assert_array_equal(as_panel(paired(WIDE), time=time).values[:, 0], expected.T)


def test_own_dates_in_the_index_or_under_one_name():
    expected = WIDE.where(np.tri(*WIDE.shape, dtype=bool))
    one_name = paired(WIDE).rename(columns=lambda name: name.partition(".")[0])
    for frame in (paired(WIDE).set_index("date.0"), one_name):
        np.testing.assert_array_equal(as_panel(frame).values[:, 0], expected.T)


@pytest.mark.parametrize(
    ("name", "first"), [("Unnamed: 2", 20230103), ("date.1", 44929), ("year B", 2020)]
)
def test_own_dates_in_digits(name, first):
    time = "year" if first == 2020 else "date"
    table = pd.DataFrame(
        {time: [first, first + 1], "A": 1.5, name: [first + 1, first + 2], "B": 2.5}
    )
    np.testing.assert_array_equal(
        as_panel(table).values[:, 0], [[1.5, 1.5, np.nan], [np.nan, 2.5, 2.5]]
    )


def test_a_year_beside_the_dates_may_be_a_regressor():
    exog = pd.DataFrame({"z": 2.0, "year": range(1950, 1998), "x": 1.0}, MONTHS)
    assert as_regressors(exog, WIDE, as_panel(WIDE)).variables == ("z", "year", "x")


def test_repeated_years_point_to_the_month():
    with pytest.raises(pc.InputError, match="need 'month', give time="):
        pc.GroupedMeans(in_parts(LONG), entity="firm", time="year")


STAMPS = {
    "2023-01-03 00:00:00+00:00": "2023-01-03",
    "2023-07-03 00:00:00+01:00": "2023-07-03",
    "2023-07-04 16:30:00+01:00": "2023-07-04 16:30",
    "2023-07-05 08:00:00+09:00": "2023-07-05 08:00",
    "2023-07-06 20:00:00-04:00": "2023-07-06 20:00",
}


@pytest.mark.parametrize("recast", [str, datetime.fromisoformat, pd.Timestamp])
@pytest.mark.parametrize("n_rows", range(2, 6))
def test_no_date_moves_because_of_another_row(recast, n_rows):
    labels = pd.Index([recast(stamp) for stamp in STAMPS][:n_rows], dtype=object)
    expected = [pd.Timestamp(local) for local in STAMPS.values()][:n_rows]
    assert as_panel(pd.DataFrame({"A": 1.0}, labels)).periods.tolist() == expected


def test_midnights_in_two_zones_are_one_day():
    labels = [f"2023-01-0{day} 00:00:00+0{zone}:00" for day in (3, 4) for zone in (0, 1)]
    assert parse_periods(pd.Index(labels)).day.tolist() == [3, 3, 4, 4]


def test_a_stray_two_digit_year_moves_no_other():
    labels = [f"Jan-{year % 100:02}" for year in [*range(1995, 2024), 2050]]
    assert parse_periods(pd.Index(labels)).year[[0, -2]].tolist() == [1995, 2023]


@pytest.mark.parametrize(
    ("n_calendars", "share_missing", "found"),
    [(1, 0, False), (1, 0.4, False), (2, 0, True), (4, 0.1, True)],
)
def test_units_that_share_no_calendar(n_calendars, share_missing, found):
    units, periods = np.indices((40, 60))
    observed = (units - periods) % n_calendars == 0
    observed &= np.random.default_rng(0).random(observed.shape) >= share_missing
    findings = few_consecutive(observed)
    assert findings == few_consecutive_rows(*np.nonzero(observed))
    facts = {"n_consecutive": 0, "n_units": 40, "n_periods": 60}
    assert [(each.kind, each.facts) for each in findings] == (
        [("few_consecutive", facts)] if found else []
    )


def test_distinct_timestamps_are_refused_before_the_grid_is_made(monkeypatch):
    stamps = pd.date_range("2023-01-03", periods=40_000, freq="min")
    rows = pd.DataFrame({"id": np.arange(40_000) % 1000, "time": stamps, "y": 1.0})
    tracemalloc.start()
    try:
        for read in (
            as_panel,
            lambda rows, entity: pc.read_panel(rows[:12_000], entity=entity, value="y"),
        ):
            with pytest.raises(pc.InputError, match=r"0 of 1,000 .* consecutive.*max_sparse_cells"):
                read(rows, "id")
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20  # the grid takes 320 MB
    finally:
        tracemalloc.stop()
    few = rows[:3000]
    monkeypatch.setattr(pc.limits, "max_sparse_cells", 3_000_000)
    assert as_panel(few, "id").values.shape == (1000, 1, 3000)


def test_short_lives_on_a_shared_calendar_are_not_refused(monkeypatch):
    monkeypatch.setattr(pc.limits, "max_sparse_cells", 1)
    rows = pd.DataFrame({"id": np.arange(300) // 3, "time": np.arange(300), "y": 1.0})
    assert as_panel(rows, "id").values.shape == (100, 1, 300)


PACKED = 100 * MONTHS.year + MONTHS.month
TIME_COLUMNS = {
    "ym": (PACKED, MONTHS),
    "when": (100.0 * PACKED + 1, MONTHS),
    "Monat": (MONTHS.strftime("%b %Y"), MONTHS),
    "t": (range(0, 96, 2), range(0, 96, 2)),
    "mdate": (range(480, 528), range(480, 528)),
    "Zeit": (2000 + np.arange(48) / 4, 2000 + np.arange(48) / 4),
    "Jahr": (range(1950, 1998), range(1950, 1998)),
}


@pytest.mark.parametrize("row_numbers", [False, True])
@pytest.mark.parametrize("name", TIME_COLUMNS)
def test_a_frame_and_its_file_have_the_same_time_column(name, row_numbers, tmp_path):
    cells, periods = TIME_COLUMNS[name]
    table = WIDE.set_axis(pd.Index(cells, name=name)).reset_index()
    table.to_csv(path := tmp_path / "wide.csv", index=row_numbers)
    for data in (table, pd.read_csv(path), pc.read_panel(path), pyarrow.table(table)):
        panel = as_panel(data)
        assert (list(panel.units), list(panel.periods)) == (list(WIDE), list(periods))
        np.testing.assert_allclose(panel.values[:, 0], WIDE.T)


@pytest.mark.parametrize("name", ["ym", "Monat", "t"])
def test_a_long_frame_has_its_time_column_found_too(name):
    cells, periods = TIME_COLUMNS[name]
    table = LONG.drop(columns="date").assign(**{name: np.tile(cells, 12)})
    for data in (table, table.set_index("firm")):
        panel = as_panel(data, "firm")
        assert (panel.variables, list(panel.periods)) == (("y",), list(periods))


@pytest.mark.parametrize("name", TIME_COLUMNS)
def test_the_time_column_may_come_last(name):
    cells, periods = TIME_COLUMNS[name]
    table = WIDE.reset_index(drop=True).assign(**{name: cells})
    for data in (table, pc.read_panel(table)):
        assert list(as_panel(data).periods) == list(periods)


def test_years_in_any_order_are_time():
    table = WIDE.set_axis(pd.RangeIndex(1950, 1998, name="Jahr")).reset_index()
    shuffled = table.sample(frac=1, random_state=0, ignore_index=True)
    np.testing.assert_array_equal(as_panel(shuffled).values[:, 0], WIDE.T)


def test_months_as_integers_beside_an_index_of_dates_are_no_unit():
    assert list(as_panel(WIDE.assign(ym=PACKED)).units) == list(WIDE)


@pytest.mark.parametrize(
    "cells", [WIDE["firmA"], (40 * WIDE["firmA"]).round() + 1990, np.arange(48) ** 2 % 47 + 201_000]
)
@pytest.mark.parametrize("name", ["T", "YM", "A"])
def test_a_unit_that_resembles_time_stays_a_unit(name, cells):
    table = WIDE.rename(columns={"firmA": name}).assign(**{name: cells}).reset_index(drop=True)
    assert as_panel(table).values.shape == (12, 1, 48)


@pytest.mark.parametrize("has_time", [False, True])
def test_regressors_from_the_same_table_follow_its_time_column(has_time):
    table = WIDE.set_axis(pd.RangeIndex(1, 49, name="t")).reset_index()
    exog = table[["t", "firmA"] if has_time else ["firmA"]].rename(columns={"firmA": "x"})
    regressors = as_regressors(exog, table, as_panel(table))
    assert regressors.variables == ("x",)
    np.testing.assert_array_equal(regressors.values[0, 0], WIDE["firmA"])


def test_a_counter_among_the_regressors_is_a_trend():
    exog = pd.DataFrame({"t": range(1, 49), "const": 1.0})
    values = WIDE.to_numpy()
    assert as_regressors(exog, values, as_panel(values)).variables == ("t", "const")
