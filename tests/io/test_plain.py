"""The fast paths for clean files give what the general readers give."""

import numpy as np
import pandas as pd
import pytest

from panelcluster import InputError, read_panel
from panelcluster.funds import read_french
from panelcluster.io import sections, wide
from panelcluster.panel import dates
from tests.io.made import save, strict

pytestmark = strict

DAYS = pd.date_range("1999-12-20", periods=90)


def outcome(read, *arguments, **options):
    try:
        return read(*arguments, **options)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("dayfirst", [None, True, False])
@pytest.mark.parametrize(
    "labels",
    [
        *(DAYS.strftime(form) for form in ["%Y%m%d", "%Y%m", "%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y"]),
        DAYS.strftime("%Y%m%d").astype(int),
        ["20000229", "19000229"],
        [20230131, 202302],
        [202301, 20230131],
        [202312, 202313],
        [20230100],
        ["01022023", "13022023"],
        ["1/2/2023", "1/3/2023"],
        ["1/2/2023", "13/2/2023", "2/14/2023"],
        ["2023-01-31", "2023-02"],
        ["2023-01-31", "NaT"],
        ["2023-01-31", "today"],
    ],
)
def test_dates_converted_at_once_and_one_at_a_time(labels, dayfirst, monkeypatch):
    fast = outcome(dates.parse_periods, pd.Index(labels), dayfirst=dayfirst)
    monkeypatch.setattr(dates, "plain_dates", lambda *_: None)
    slow = outcome(dates.parse_periods, pd.Index(labels), dayfirst=dayfirst)
    assert list(fast) == list(slow)
    assert getattr(fast, "dtype", None) == getattr(slow, "dtype", None)


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ({}, {}),
        ({"date_format": "%Y%m%d", "na_rep": "NA"}, {}),
        ({"date_format": "%d.%m.%Y", "sep": ";", "decimal": ","}, {"columns": ["C", "A"]}),
        ({"date_format": "%m/%d/%Y", "na_rep": "-99"}, {"na_values": -99}),
    ],
)
def test_a_plain_table_by_the_shortcut_and_without_it(tmp_path, monkeypatch, written, options):
    values = np.random.default_rng(0).normal(size=(len(DAYS), 3)).round(4)
    table = pd.DataFrame(values, DAYS.rename("date"), list("ABC")).mask(values > 1)
    path = save(tmp_path, table[::-1].to_csv(**written))
    with monkeypatch.context() as patch:
        patch.setattr(wide, "Columns", None)
        fast = read_panel(path, **options)
    monkeypatch.setattr(wide, "read_plain", lambda *_: None)
    pd.testing.assert_frame_equal(fast, read_panel(path, **options), check_freq=False)
    np.testing.assert_allclose(fast, table[options.get("columns", list(table))])


@pytest.mark.parametrize("table", [0, 1])
def test_skipping_the_middle_of_a_table_loses_no_row(tmp_path, monkeypatch, table):
    def rows(value):
        return "".join(f"{day:%Y%m%d},  {value}, -99.99\n" for day in DAYS)

    text = f"This file was created by a test.\n\n,A,B\n{rows(1.25)}\nEqual Returns\n,A,B\n"
    text += f"{rows(2.25)}\nCopyright\n"
    fast = read_french(save(tmp_path, text), table)
    assert fast["A"].to_dict() == dict.fromkeys(DAYS, [0.0125, 0.0225][table])
    damaged = save(tmp_path, text.replace("20000301,  2.25", "20000301,  oops"), "damaged")
    with pytest.raises(InputError, match=r"row 169\)"):
        read_french(damaged, 1, columns="A")
    monkeypatch.setattr(sections, "_KEPT_ROWS", 10**9)
    pd.testing.assert_frame_equal(fast, read_french(save(tmp_path, text), table))
