"""The period that a date stands for: what is aligned, what is refused, and where lags stop."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.panel.calendar import live_rows, with_skipped_periods
from panelcluster.panel.dates import parse_periods
from panelcluster.panel.inputs import as_panel, as_regressors
from tests.findings import finds
from tests.frequencies import frequency

pytestmark = pytest.mark.filterwarnings("error")
N_PERIODS = 24


def dates(rule, start="2010-01-01", n=N_PERIODS):
    return pd.date_range(start, periods=n, freq=frequency(rule), name="date")


def table(index):
    values = np.random.default_rng(0).normal(size=(N_PERIODS, 8))
    return pd.DataFrame(values, index).add_prefix("u").rename_axis(columns="unit")


def halves(first, second):
    """One table of values, with its first four units on one calendar and the rest on another."""
    return [table(first).iloc[:, :4], table(second).iloc[:, 4:]]


FORMS = {
    "wide": lambda parts: pd.concat(parts, axis=1, sort=True),
    "long": lambda parts: pd.concat([part.unstack() for part in parts]),
    "long with blank rows": lambda parts: pd.concat(parts, axis=1, sort=True).unstack(),
}
SAME = {
    "last trading days": (dates("BME"), dates("ME")),
    "month starts": (dates("MS"), dates("ME")),
    "first trading days": (dates("BMS"), dates("ME")),
    "quarter starts": (dates("QS"), dates("QE")),
    "quarters by their last month": (dates("QS-MAR"), dates("QE")),
    "year starts": (dates("YS"), dates("YE")),
    "a fiscal year": (dates("BYE-JUN"), dates("YE-JUN")),
    "half-years": (dates("2BQE", "2010-06-01"), dates("2QE", "2010-06-01")),
    "weeks by their Sunday": (dates("W-FRI"), dates("W-SUN")),
    "times of day": (dates("B"), dates("B") + pd.Timedelta(hours=16)),
    "a zone": tuple(dates(rule).tz_localize("Asia/Tokyo") for rule in ("MS", "ME")),
}
DIFFERENT = {
    "weeks": (dates("W-WED"), dates("W-FRI", "2010-01-02"), "Wednesdays.*Fridays"),
    "months": (dates("MS") + pd.Timedelta(days=14), dates("ME"), "day 15 of.*end of the month"),
    "quarters": (dates("QE-JAN"), dates("QE"), "January, April.*March, June"),
    "years": (dates("YE-JUN"), dates("YE"), "end of June.*end of December"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(("first", "second"), SAME.values(), ids=SAME)
def test_labels_for_the_same_period_are_aligned(first, second, form):
    panel = as_panel(form(halves(first, second)))
    np.testing.assert_array_equal(panel.values[:, 0], table(second).T)
    assert panel.periods.tolist() == second.tolist()


@pytest.mark.parametrize(("first", "second"), SAME.values(), ids=SAME)
def test_regressors_are_matched_by_period(first, second):
    endog, exog = table(first), table(second)["u0"].rename("x")
    np.testing.assert_array_equal(as_regressors(exog, endog, as_panel(endog)).values[0, 0], exog)


@pytest.mark.parametrize("value", [None, "y"])
def test_a_file_is_read_onto_one_calendar(value, tmp_path):
    path, right = tmp_path / "long.csv", table(dates("ME"))
    FORMS["long"](halves(*SAME["last trading days"])).rename("y").to_csv(path)
    read = pc.read_panel(path, entity="unit", value=value)
    wide = read if value else read["y"].unstack("unit")
    np.testing.assert_allclose(wide, right)
    assert wide.index.tolist() == right.index.tolist()


def test_weeks_by_their_monday_are_aligned_with_a_warning():
    mondays, fridays = dates("W-MON", "2010-01-03"), dates("W-FRI", "2010-01-03")
    with finds(pc.DataWarning, "weeks by their Monday", weekday="Friday"):
        panel = as_panel(FORMS["long"](halves(mondays, fridays)))
    np.testing.assert_array_equal(panel.values[:, 0], table(fridays).T)
    exog = table(mondays)["u0"].rename("x")
    with finds(pc.DataWarning, "weeks by their Monday"):
        np.testing.assert_array_equal(as_regressors(exog, table(fridays), panel).values[0, 0], exog)


def test_time_effects_and_lags_see_one_calendar():
    data = FORMS["long"](halves(*SAME["month starts"])).to_frame("y")
    found, right = (
        pc.GroupedOLS.from_formula("y ~ lag(y) + TimeEffects", each)._design.data.exog
        for each in (data, table(dates("ME")).unstack().to_frame("y"))
    )
    np.testing.assert_array_equal(found, right)


@pytest.mark.parametrize(("first", "second", "names"), DIFFERENT.values(), ids=DIFFERENT)
def test_different_periods_are_kept_apart_and_refused_where_they_must_meet(first, second, names):
    data = FORMS["long"](halves(first, second))
    assert len(pc.GroupedMeans(data).periods) >= 2 * N_PERIODS
    with pytest.raises(pc.InputError, match=f"'u0'.*{names}.*time effects"):
        pc.GroupedMeans(data, time_effects=True)
    with pytest.raises(pc.InputError, match=names):
        pc.GroupedOLS(table(first), table(second)["u0"].rename("x"))


def test_a_regression_on_fiscal_years_has_a_time_effect_for_each_year_end():
    y = FORMS["long"](halves(*DIFFERENT["years"][:2]))
    data = pd.DataFrame({"y": y, "x": np.random.default_rng(1).normal(size=len(y))})
    with finds(pc.DataWarning, "different calendars", frequency="annual"):
        fit = pc.GroupedOLS.from_formula("y ~ x + TimeEffects", data).fit(2, n_init=2)
    demeaned = data - data.groupby("date").transform("mean")
    test = demeaned.groupby("unit").tail(N_PERIODS // 2).groupby("unit")
    by_hand = test.apply(lambda own: np.polyfit(own["x"], own["y"], 1)[0])
    np.testing.assert_allclose(fit.unit_params["x"], by_hand)


@pytest.mark.parametrize(
    ("endog", "exog", "names"),
    [
        (dates("ME"), dates("D", n=800), "monthly.*daily"),
        (dates("QE"), dates("ME", n=72), "quarterly.*monthly"),
        (dates("W-WED").to_period("W-WED"), dates("W-FRI"), "Wednesdays.*Fridays"),
    ],
)
def test_regressors_whose_labels_match_but_whose_periods_differ_get_a_warning(endog, exog, names):
    y, x = table(endog), pd.Series(np.arange(len(exog)), exog, name="x")
    with pytest.warns(pc.DataWarning, match=names):
        assert np.isfinite(as_regressors(x, y, as_panel(y)).values).all()


def test_a_model_names_a_live_row_but_not_the_day_on_which_one_unit_closed():
    data = table(dates("ME")[:-1].append(pd.DatetimeIndex(["2011-12-13"])))
    with finds(pc.DataWarning, "live row", dates=[data.index[-1]]):
        assert pc.GroupedMeans(data).fit(2, n_init=2).nobs == data.size / 2
    data.iloc[-1, 1:] = np.nan
    pc.GroupedMeans(data).fit(2, n_init=2)


def test_a_model_with_lags_names_the_units_that_have_weekend_rows():
    data = table(dates("D")).reindex(dates("D", n=4 * N_PERIODS))
    data[:] = np.random.default_rng(0).normal(size=data.shape)
    data.iloc[data.index.day_of_week > 4, 2:] = np.nan
    pc.GroupedMeans(data).fit(2, n_init=2)
    with finds(pc.DataWarning, "weekend rows", units=["u0", "u1"]):
        pc.GroupedAR(data).fit(2, n_init=2)


def test_blank_rows_that_prevent_alignment_are_named():
    data = FORMS["long with blank rows"](halves(*SAME["month starts"])).to_frame("y")
    with pytest.raises(pc.InputError, match=r"start of the month.*end of the month.*Drop the rows"):
        pc.GroupedOLS.from_formula("y ~ I(y**2) + TimeEffects", data)


def test_a_unit_with_two_dates_in_a_month_loses_no_value():
    data = FORMS["long"](halves(*SAME["month starts"]))
    data.loc["u0", pd.Timestamp("2010-03-17")] = 9.0
    panel = as_panel(data)
    assert len(panel.periods) == N_PERIODS + 2
    assert np.nansum(panel.values) == pytest.approx(data.sum())


def test_a_unit_that_closes_in_mid_month_joins_that_month():
    data = table(dates("ME")).unstack().drop(("u0", dates("ME")[-1]))
    data.loc["u0", pd.Timestamp("2011-12-12")] = 9.0
    panel = as_panel(data)
    assert panel.periods.equals(dates("ME"))
    assert panel.values[0, 0, -1] == 9


AXES = {
    "years": pd.Index(np.arange(1950, 2015)),
    "every fifth year": pd.Index(np.arange(1700, 2025, 5)),
    "quarters as fractions": pd.Index(2000 + np.arange(65) / 4),
    "quarters as codes": pd.Index([10 * (2000 + q // 4) + q % 4 + 1 for q in range(65)]),
    "months as decimals": pd.Index([2000 + m // 12 + (m % 12 + 1) / 100 for m in range(65)]),
    "months": dates("BME", n=65),
    "weeks": dates("W-FRI", n=65),
    "weeks as Periods": pd.period_range("2010-01-01", periods=65, freq="W"),
    "weeks in a zone": dates("W-FRI", n=65).tz_localize("Europe/London"),
    "every day": dates("D", n=65),
    "trading days": dates("B", n=65),
    "trading days as Periods": dates("B", n=65).to_period("D"),
    "trading days as Unix numbers": pd.Index(dates("B", n=65).as_unit("s").asi8),
    "trading days as numbers": pd.Index(dates("B", n=65).to_julian_date().astype(int)),
}
HOLES = {"a long hole": np.arange(10, 55), "many holes": np.arange(2, 62, 5), "one": [30]}


@pytest.mark.parametrize("hole", HOLES)
@pytest.mark.parametrize("name", AXES)
def test_periods_that_every_unit_lacks_keep_their_place(name, hole):
    axis = AXES[name]
    assert with_skipped_periods(axis) is None
    kept = np.delete(np.arange(len(axis)), HOLES[hole])
    found = with_skipped_periods(axis[kept])
    if name.startswith("trading days") and hole != "a long hole":
        assert found is None or name.endswith("numbers")  # single days pass for holidays
    else:
        positions, full = found
        assert positions.tolist() == kept.tolist()
        assert full[positions].equals(axis[kept])
        assert full.is_unique
        assert with_skipped_periods(full) is None


@pytest.mark.parametrize(
    "axis",
    [
        pd.Index([1990, 1993, 1997, 2002, 2010]),
        pd.Timestamp("2020-01-29") + pd.to_timedelta(np.cumsum([42, 49, 42, 49, 56] * 4), "D"),
        pd.Index([202251, 202252, 202301, 202302, 202303]).astype(int),
        dates("B", n=40).delete(range(10, 16)),
        dates("h", n=40),
    ],
    ids=["surveys", "meetings", "week codes", "a closed market", "hours"],
)
def test_calendars_without_holes(axis):
    assert with_skipped_periods(axis) is None


def test_a_lag_does_not_cross_a_long_hole():
    wide = table(pd.Index([*range(1950, 1962), *range(10**9, 10**9 + 12)], name="year"))
    model = pc.GroupedOLS.from_formula("y ~ lag(y)", wide.unstack().to_frame("y"))
    assert np.count_nonzero(model._design.data.observed()) == N_PERIODS - 2
    assert len(model.periods) < 2000


@pytest.mark.parametrize(
    ("rule", "start", "last", "n_live"),
    [
        ("MS", "2022-06-01", ["2023-05-17"], 2),
        ("MS", "2022-06-01", ["2023-05-03", "2023-05-04"], 3),
        ("MS", "2022-05-01", ["2023-05-17"], 1),
        ("ME", "2022-05-01", ["2023-05-17"], 1),
        ("BME", "2022-05-01", ["2023-05-25"], 1),
        ("BME", "2020-05-01", ["2021-05-28"], 0),  # the 31st was a holiday
        ("QE", "2020-01-01", ["2023-02-15"], 1),
        ("W-MON", "2023-01-01", ["2023-03-22"], 2),
        ("W-FRI", "2023-01-01", ["2023-03-28"], 1),
        ("W-FRI", "2023-01-08", ["2023-04-06"], 0),  # the 7th was Good Friday
        ("W-WED", "2023-01-01", ["2023-03-24"], 1),
        ("B", "2023-01-01", ["2023-01-18"], 0),
    ],
)
def test_rows_for_a_period_that_had_not_ended(rule, start, last, n_live):
    regular = dates(rule, start, 12)
    assert not live_rows(regular)[0].any()
    axis = regular.append(pd.DatetimeIndex(last))
    live, findings = live_rows(axis)
    assert live.tolist() == [False] * (len(axis) - n_live) + [True] * n_live
    assert [each.facts["dates"] for each in findings] == [list(axis[live])] * bool(n_live)


@pytest.mark.parametrize("spelling", ["%G-W%V", "%GW%V", "%G-W%V-%u"])
def test_iso_weeks_start_on_their_monday(spelling):
    mondays = pd.date_range("2014-12-01", "2021-02-01", freq="W-MON")
    assert parse_periods(mondays.strftime(spelling)).tolist() == mondays.tolist()


def test_statas_weeks_count_from_new_year():
    found = parse_periods(pd.Index(["2020w52", "2021w1", "2021w2"]))
    assert found.strftime("%Y-%m-%d").tolist() == ["2020-12-23", "2021-01-01", "2021-01-08"]


def test_a_window_longer_than_the_panel_is_refused():
    with pytest.raises(pc.InputError, match="two windows"):
        pc.GroupedMeans(table(dates("ME"))).track(2, every=10**30)
