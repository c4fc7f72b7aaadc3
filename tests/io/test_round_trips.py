"""A panel that is written in any layout and format reads back the same."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panelcluster import read_panel
from tests.io.made import assert_same, strict

pytestmark = strict

NAMES = ["A", "001690", "NA", "BRK.B", "Fonds é", "7203", "T", "x, y", "Fund 2030"]
CALENDARS = {"days": "B", "months": "MS", "quarters": "QS"}


@st.composite
def panels(draw):
    """Closing prices of units that start at different times and have holes."""
    units = sorted(draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True)))
    start = draw(st.sampled_from(["1969-11-01", "1999-12-01", "2023-03-01"]))
    freq = CALENDARS[draw(st.sampled_from(list(CALENDARS)))]
    dates = pd.date_range(start, periods=draw(st.integers(4, 9)), freq=freq, name="date")
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    values = rng.normal(0, draw(st.sampled_from([0.01, 10, 1e5])), (len(dates), len(units)))
    values[:-2, 1:][rng.random((len(dates) - 2, len(units) - 1)) < 0.3] = np.nan
    return pd.DataFrame(
        (values.round(draw(st.sampled_from([2, 6]))) + 0.0001).round(6), dates, units
    )


def long(wide):
    rows = wide.reset_index().melt("date", var_name="id", value_name="close")
    return rows.dropna().assign(note="made up")[::-1]


def in_parts(wide):
    rows = long(wide)
    parts = {part: getattr(rows["date"].dt, part) for part in ("year", "month", "day")}
    return rows.drop(columns="date").assign(**parts)


def own_dates(wide):
    pairs = [
        wide[unit].dropna().rename_axis(f"date.{i}").reset_index() for i, unit in enumerate(wide)
    ]
    return pd.concat(pairs, axis=1)


def fields(wide):
    return pd.concat({"open": wide + 1, "close": wide}, axis=1)


def across(wide):
    table = wide.set_axis(wide.index.strftime("%Y-%m-%d").rename(None)).T
    return table.rename_axis("id").reset_index().assign(note="made up")


LAYOUTS = {
    "wide": (lambda wide: wide.reset_index(), {}),
    "long": (long, {"entity": "id", "value": "close"}),
    "time in parts": (in_parts, {"entity": "id", "value": "close"}),
    "own dates": (own_dates, {}),
    "fields above units": (fields, {"value": "close"}),
    "units above fields": (
        lambda wide: fields(wide).swaplevel(axis=1).sort_index(axis=1),
        {"value": "close"},
    ),
    "across": (across, {"entity": "id", "value": "value"}),
}
FORMATS = {
    "CSV": pd.DataFrame.to_csv,
    "European CSV": partial(pd.DataFrame.to_csv, sep=";", decimal=",", date_format="%d %b %Y"),
    "UTF-16": partial(
        pd.DataFrame.to_csv, sep="\t", encoding="utf-16", date_format="%Y%m%d", na_rep="#N/A"
    ),
    "Excel": partial(pd.DataFrame.to_excel, engine="openpyxl"),
    "Parquet": pd.DataFrame.to_parquet,
}


def write(table, form, path):
    with path.open("wb") as stream:
        FORMATS[form](table, stream, index=table.columns.nlevels > 1)
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(derandomize=True, deadline=None, database=None, max_examples=12)
@given(wide=panels(), form=st.sampled_from([*FORMATS, "frame"]))
def test_one_table(tmp_path_factory, layout, wide, form):
    arrange, options = LAYOUTS[layout]
    table = arrange(wide)
    path = table if form == "frame" else write(table, form, tmp_path_factory.mktemp("one") / "data")
    frame = read_panel(path, **options)
    assert_same(frame.rename(columns=str).sort_index(axis=1), wide)


@settings(derandomize=True, deadline=None, database=None, max_examples=6)
@given(wide=panels(), data=st.data())
def test_a_file_for_each_unit(tmp_path_factory, wide, data):
    folder = tmp_path_factory.mktemp("several")
    for unit in wide:
        table = wide[unit].dropna().to_frame("close").assign(open=1.5).reset_index()
        write(table, data.draw(st.sampled_from(list(FORMATS))), folder / unit)
    assert_same(read_panel(folder, value="close"), wide)
