from contextlib import suppress
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from panelcluster.errors import DataWarning, InputError
from panelcluster.panel.dates import parse_periods


def parsed(*labels, **options):
    periods = parse_periods(pd.Index(labels), **options)
    return [str(period).removesuffix(" 00:00:00") for period in periods]


@pytest.mark.parametrize(
    "label",
    [
        *[
            "2023-01-31",
            "2023/1/31",
            "2023.01.31",
            "20230131",
            "20230131.0",
            "31JAN2023",
            "31-Jan-23",
            "31/01/2023",
        ],
        *[
            "1/31/2023",
            "1/31/23",
            "31.1.2023",
            "31012023",
            "1312023",
            "2023-Jan-31",
            "2023年1月31日",
        ],
        *["January 31, 2023", "31st January 2023", "Tuesday, Jan. 31, 2023", " 2023-01-31\xa0"],
        *["31JAN2023:00:00:00", "1/31/2023 12:00 AM", "2023-01-31T00:00:00Z"],
        *[20230131, 20230131.0, date(2023, 1, 31), pd.Timestamp("2023-01-31", tz="Asia/Tokyo")],
    ],
)
def test_days(label):
    assert parsed(label) == ["2023-01-31"]


@pytest.mark.parametrize(
    "label",
    [
        *[
            "202310",
            "2023m10",
            "2023M10",
            "2023-10",
            "10/2023",
            "2023.10",
            "Oct-23",
            "OCT2023",
            "2023Q4",
            "2023-q4",
            "4Q23",
        ],
        *["October 2023", "2023 Oct", "Q4 2023", 202310, pd.Period("2023Q4")],
    ],
)
def test_months_and_quarters_start_on_their_first_day(label):
    assert parsed(label) == ["2023-10-01"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["10", "9", "10"], [10, 9, 10]),
        (["1999", "2000.0"], [1999, 2000]),
        (["wave 10", "Wave 9"], [10, 9]),
        (["-1", "0"], [-1, 0]),
        ([1, 202301], [1, 202301]),
        (["2023.25", "2023.5"], [2023.25, 2023.5]),
        (["1871.09", "1871.1", "1871.11"], [1871.09, 1871.1, 1871.11]),
    ],
)
def test_years_and_counters_are_numbers(labels, expected):
    assert parse_periods(pd.Index(labels)).tolist() == expected


def test_weeks_sort_as_time():
    assert parse_periods(pd.Index(["2022w52", "2023w2", "2023w10"])).is_monotonic_increasing


def test_one_label_settles_the_order_of_day_and_month():
    assert parsed("01/02/2023", "13/02/2023") == ["2023-02-01", "2023-02-13"]
    assert parsed("01/02/2023", "01/13/2023") == ["2023-01-02", "2023-01-13"]


def test_dayfirst_settles_what_the_labels_leave_open():
    with pytest.raises(InputError, match=r"'01/02/2023'.*dayfirst=True"):
        parsed("01/02/2023", "01/03/2023")
    assert parsed("01/02/2023", dayfirst=True) == ["2023-02-01"]
    assert parsed("01/02/2023", dayfirst=False) == ["2023-01-02"]
    assert parsed("2023-01-02", dayfirst=True) == ["2023-01-02"]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%b-%y"])
def test_month_starts_over_many_years_are_not_ambiguous(spelling):
    months = pd.date_range("1963-07-01", "2023-12-01", freq="MS")
    assert parse_periods(months.strftime(spelling)).tolist() == months.tolist()


def test_two_digit_years_first_need_a_format():
    days = pd.bdate_range("2022-01-03", "2023-12-29")
    with pytest.raises(InputError, match="start with the year"):
        parse_periods(days.strftime("%y/%m/%d"))
    assert parse_periods(days.strftime("%y/%m/%d"), date_format="%y/%m/%d").equals(days)
    assert parse_periods(days.strftime("%d/%m/%y")).equals(days)


def test_spreadsheet_day_numbers():
    assert parsed(44957, date_format="excel") == ["2023-01-31"]


def test_daily_labels_keep_their_local_day_and_hours_keep_their_order():
    days = parsed("2023-01-03 00:00:00-05:00", "2023-07-03 00:00:00-04:00")
    assert days == ["2023-01-03", "2023-07-03"]
    with pytest.warns(DataWarning, match="read as UTC"):
        hours = parsed("2023-11-05 01:30:00-04:00", "2023-11-05 01:00:00-05:00")
    assert hours == ["2023-11-05 05:30:00", "2023-11-05 06:00:00"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["2023-01-31", "Total"], "not dates: 'Total'"),
        (["Jan", "Feb"], "not dates"),
        (["2023-01-31", "2023-02-31"], "not valid dates: '2023-02-31'"),
        ([20230131, 20231301], "'20231301'"),
        ([202312, 202313], "'202313'"),
        (["991231", "000103"], "date_format"),
        (["13/01/2023", "01/14/2023"], "one order"),
        (["2023-01-31", "2023Q1"], "mix days"),
        (["2023-11-01", "2023-12-01", "13/01/2023"], "swapped"),
        (["2023", None], "missing"),
    ],
)
def test_refusals(labels, message):
    with pytest.raises(InputError, match=message):
        parsed(*labels)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.lists(
        st.lists(
            st.sampled_from([*"0123-/.: qmwT+²", "2023", "9999", "12", "31", "Jan", " 10:30"]),
            max_size=7,
        ).map("".join),
        max_size=3,
    )
)
def test_damaged_labels_give_periods_or_our_error(labels):
    with suppress(InputError):
        periods = parse_periods(pd.Index(labels))
        assert len(periods) == len(labels)
        assert not periods.hasnans
