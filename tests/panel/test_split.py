import datetime

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster import Split
from tests.firms import MONTHS, fit, wide_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

YEARS = pd.Index(np.arange(1950, 1998))
CLOSES = pd.date_range("2000-01-01 16:00", periods=48, tz="America/New_York")


def samples(split, axis=MONTHS):
    """The positions on `axis` that a fit reports."""
    model = pc.GroupedMeans(wide_table().set_axis(axis))
    res = fit(model, split=split)
    return [list(model.periods.get_indexer(side)) for side in (res.train_periods, res.test_periods)]


@pytest.mark.parametrize(
    ("split", "train", "test"),
    [
        (None, range(24), range(24, 48)),
        (Split.halves(gap=2), range(22), range(24, 48)),
        (Split.fraction(0.3), range(14), range(14, 48)),
        (Split.fraction(0.25, gap=1), range(11), range(12, 48)),
        (Split.at("2003", gap=6), range(30), range(36, 48)),
        (Split.alternate(), range(0, 48, 2), range(1, 48, 2)),
        (Split.periods("2002", "2000"), range(24, 36), range(12)),
        (Split.periods(("2000", "2001-06"), ("2002", None)), range(18), range(24, 48)),
        (Split.periods(slice(None, "2000"), 2003), range(12), range(36, 48)),
        (Split.periods(["2002Q1", "2000-02"], MONTHS[40:]), [1, 24, 25, 26], range(40, 48)),
        (Split.periods(("1990", "2000"), ("2003", "2050")), range(12), range(36, 48)),
    ],
    ids=repr,
)
def test_every_split(split, train, test):
    assert samples(split) == [list(train), list(test)]


def test_a_random_split_is_two_halves_fixed_by_its_seed():
    train, test = samples(Split.random(3))
    assert (len(train), sorted(train + test)) == (24, list(range(48)))
    assert samples(Split.random(3)) == [train, test] != samples(Split.random(4))


def test_blank_periods_do_not_count():
    wide = wide_table()
    res = fit(pc.GroupedMeans(wide.where(pd.Series(wide.index >= "2002", wide.index), axis=0)))
    assert res.test_periods.equals(MONTHS[36:])


@pytest.mark.parametrize(
    "axis",
    [MONTHS, MONTHS.to_period("M"), MONTHS.tz_localize("Asia/Tokyo"), MONTHS.strftime("%Y%m")],
    ids=["dates", "periods", "zone", "text"],
)
@pytest.mark.parametrize(
    "label",
    [
        *["2002-04", "2002Q2", "2002m4", "Apr 2002", "2002-04-01", 200204, 20020401.0],
        *[datetime.date(2002, 4, 1), pd.Timestamp("2002-04-01"), np.datetime64("2002-04")],
        *[pd.Period("2002-04"), pd.Period("2002Q4", "Q-JUN")],
    ],
    ids=repr,
)
def test_every_way_to_name_a_date(label, axis):
    assert samples(Split.at(label), axis)[1][0] == 27


@pytest.mark.parametrize("label", [1970, "1970", 1970.0, np.int32(1970), pd.Period("1970")])
def test_every_way_to_name_a_year(label):
    assert samples(Split.at(label), YEARS)[1][0] == 20


def test_a_tuple_is_a_range_and_a_list_is_not():
    assert samples(Split.periods((1950, 1953), [1960, 1963]), YEARS) == [[0, 1, 2, 3], [10, 13]]


@pytest.mark.parametrize("day", ["2000-01-20", "20/01/2000", datetime.date(2000, 1, 20)])
def test_a_day_includes_its_close(day):
    assert samples(Split.periods((None, day), "2000-02"), CLOSES)[0] == list(range(20))


def test_a_year_includes_its_fractions():
    axis = pd.Index(2000 + np.arange(48) / 12)
    assert samples(Split.periods("2000", "2001"), axis) == [list(range(12)), list(range(12, 24))]


def test_a_week_belongs_to_the_year_in_which_it_ends():
    weeks = pd.period_range("2019-12-02", periods=48, freq="W")
    assert samples(Split.periods("2019", "2020"), weeks) == [[0, 1, 2, 3], list(range(4, 48))]


def test_fiscal_quarters_go_by_their_own_names():
    quarters = pd.period_range("2000Q1", periods=48, freq="Q-JUN")
    assert samples(Split.at("2003Q1"), quarters)[1][0] == 12


def test_a_split_keeps_its_own_labels():
    train = ["2000"]
    split = Split.periods(train, (year for year in ["2001"]))
    train.append("2002")
    assert samples(split) == samples(split) == [list(range(12)), list(range(12, 24))]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Split.periods(("2000", "2002"), "2002"), "overlap in 2002-01-01.*9 more.*Give"),
        (lambda: Split.periods("1999", "2002"), "asks for '1999'.*2000-01-01 to 2003-12-01"),
        (lambda: Split.periods(("2001", "2000"), "2002"), "runs backwards"),
        (lambda: Split.periods(("2000", "2001", "2002"), "2003"), r"must be \(first, last\)"),
        (lambda: Split.periods("2000-2001", "2002"), "'2000-2001' is not a period.*a range"),
        (lambda: Split.periods(MONTHS < "2002", MONTHS >= "2002"), "True and False"),
        (lambda: Split.periods([], "2002"), "asks for nothing"),
        (lambda: Split.at("03/02/2002"), "not a period"),
        (lambda: Split.at(None), "not a period"),
        (lambda: Split.at(24), "24 is not a period"),
        (lambda: Split.at("2030"), "leaves no test periods"),
        (lambda: Split.halves(gap=24), "leaves no train periods"),
        (lambda: Split.halves(gap=-1), "gap must be"),
        (lambda: Split.fraction(50), "between 0 and 1"),
        (lambda: 0.5, "not a Split"),
    ],
)
def test_bad_splits(make, message):
    with pytest.raises(pc.InputError, match=message):
        samples(make())
