"""The mistakes that would give a fund study plausible, wrong numbers."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from tests.firms import recorded
from tests.funds.portfolio_study import FACTORS, RETURNS, study
from tests.real_funds import real_funds

DAYS = pd.bdate_range("2021-01-01", periods=len(RETURNS))
DAILY = {
    "returns": RETURNS.set_axis(DAYS) / 4,
    "factors": FACTORS.set_axis(DAYS) / [4, 4, 4, 4, 21],
}
DAILY |= {"train": "2021", "test": "2022"}
LAST_DAYS = pd.Series(DAYS.is_month_end, DAYS)


def with_value(frame, column, month, value):
    changed = frame.copy()
    changed.loc[pd.Timestamp(month), column] = value
    return changed


def daily(returns):
    return DAILY | {"returns": returns(DAILY["returns"])}


def monthly_fund(returns):
    return returns.assign(NoDur=returns["NoDur"].where(LAST_DAYS))


ERRORS = {
    "percent returns": ({"returns": 100 * RETURNS}, "typical fund.*percent.*by 100.*percent=True"),
    "daily percent returns": (daily(lambda returns: 100 * returns), "typical fund.*percent"),
    "percent factors": ({"factors": 100 * FACTORS}, "'MKT'.*percent"),
    "both in percent": ({"returns": 100 * RETURNS, "factors": 100 * FACTORS}, "percent"),
    "one factor": ({"factors": FACTORS.assign(UMD=100 * FACTORS["UMD"])}, "'UMD'.*percent"),
    "percent RF": ({"factors": FACTORS.assign(RF=100 * FACTORS["RF"])}, "risk-free.*percent"),
    "factors divided twice": ({"factors": FACTORS / 100}, "times as volatile"),
    "one fund": ({"returns": RETURNS.assign(Hlth=100 * RETURNS["Hlth"])}, "'Hlth'.*percent"),
    "percent from 2012": (
        {"returns": pd.concat([RETURNS[:"2011"], 100 * RETURNS["2012":]])},
        "from 2012-01 to 2016-12.*percent",
    ),
    "prices": ({"returns": (1 + RETURNS).cumprod()}, "prices.*prices_to_returns"),
    "gross returns": ({"returns": 1 + RETURNS}, "subtract 1"),
    "gross factor": ({"factors": FACTORS.assign(SMB=1 + FACTORS["SMB"])}, "'SMB'.*gross"),
    "missing code": (
        {"factors": with_value(FACTORS, "UMD", "2008-01", -0.9999)},
        "'UMD' is -0.9999 on 2008-01.*NaN",
    ),
    "monthly factors": (DAILY | {"factors": FACTORS}, "returns are daily.*factors are monthly"),
    "daily factors": ({"factors": DAILY["factors"]}, "returns are monthly.*factors are daily"),
    "one daily factor": (
        {"factors": [FACTORS.drop(columns="UMD"), DAILY["factors"]["UMD"]]},
        "'UMD' are daily",
    ),
    "monthly at first": (
        daily(lambda returns: returns[LAST_DAYS | (DAYS >= "2021-07")]),
        "mixed: from 2021-0",
    ),
    "twice in a month": (
        {"returns": pd.concat([RETURNS, RETURNS["2000-03":"2000-03"].shift(14, freq="D")])},
        "several rows for 2000-03",
    ),
    "a monthly fund": (daily(monthly_fund) | {"min_coverage": 0}, "mixed: 'NoDur'"),
}


@pytest.mark.parametrize(("arguments", "message"), ERRORS.values(), ids=ERRORS)
def test_errors(arguments, message):
    with pytest.raises(pc.InputError, match=message):
        study(**arguments)


DOUBTS = {
    "returns divided twice": ({"returns": RETURNS / 100}, "typical fund.*divided by 100 again"),
    "a factor divided twice": ({"factors": FACTORS / [1, 1, 1, 100, 1]}, "'UMD'.*100 again"),
    "annualized RF": ({"factors": FACTORS * [1, 1, 1, 1, 12]}, "risk-free rate reaches 81%"),
    "factors end early": ({"factors": FACTORS[:"2014"]}, "missing in 24 periods.*2015-01"),
    "a month is lost": (
        {"returns": RETURNS.drop(pd.Timestamp("2008-10"))},
        "No fund has a return in 1 period.*2008-10",
    ),
    "dates are late": ({"returns": RETURNS.shift(1)}, "period before.*off by one"),
    "dates are early": ({"returns": RETURNS.shift(-1)}, "period after.*off by one"),
    "zeros for missing": ({"returns": RETURNS.assign(Hlth=0.0)}, "'Hlth' are exactly zero"),
    "a factor as a fund": ({"returns": RETURNS.assign(Mom=FACTORS["UMD"])}, "include 'Mom'"),
    "a halving": (
        {"returns": with_value(RETURNS, "Hlth", "2008-01", -0.6)},
        "'Hlth' returns -60% on 2008-01. It is kept",
    ),
    "a tighter limit": ({"max_return": 0.4}, "absurd"),
}


@pytest.mark.parametrize(("arguments", "message"), DOUBTS.values(), ids=DOUBTS)
@pytest.mark.filterwarnings("ignore::panelcluster.SmallGroupWarning")
def test_warnings(arguments, message):
    with pytest.warns(pc.DataWarning, match=message) as caught:
        res = study(**arguments, n_groups=2)
    assert str(caught[0].message) in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    "arguments",
    [
        DAILY,
        {"train": ("1949", "1982"), "test": ("1983", "2017")},
        {"train": ("1979", "1981"), "test": ("2008", "2010")},
        {"returns": with_value(RETURNS, "Hlth", "2007-06", 50.0), "test": ("2008", "2016")},
    ],
    ids=["daily", "all years", "wild years", "a fault between the samples"],
)
def test_sound_data_get_no_warning(arguments):
    with recorded() as caught:
        study(**arguments, n_groups=2)
    assert not caught


def test_an_absurd_return_is_kept_unless_it_is_dropped():
    returns = with_value(RETURNS, "Hlth", "1998-08", 21.83)
    with recorded() as caught:
        kept = study(returns)
    messages = {each.category: str(each.message) for each in caught}
    assert "'Hlth' returns 2,183% on 1998-08. It is kept" in messages[pc.DataWarning]
    assert "Group 4 is one fund, 'Hlth'" in messages[pc.SmallGroupWarning]
    assert "2,183% on 1998-08" in messages[pc.SmallGroupWarning]
    assert kept.groups["Hlth"] == 4
    with pytest.warns(pc.DataWarning, match="It is left out"):
        dropped = study(returns, drop_absurd=True)
    assert dropped.statistic == study(with_value(RETURNS, "Hlth", "1998-08", np.nan)).statistic


def test_the_real_file(real_data):
    returns, factors = real_funds(real_data)
    options = {"train": "2022", "test": "2023", "n_groups": 8}
    with recorded() as caught:
        study(returns, factors, **options)
    stale, data, dropped, lone = (str(each.message) for each in caught)
    assert "'TCMSX' from 2022-04-04" in stale
    assert data.startswith("Found 2 absurd returns: 'GGOCX' returns 2,183% on 2022-06-13")
    assert dropped.startswith("Left out 3 of 1,069 units")
    assert lone.startswith("Group 8 is one fund, 'GGOCX'")
    assert "2022-06-13" in lone
    with recorded():
        assert study(returns, factors, **options, drop_absurd=True).group_sizes.min() > 1
    prices = pc.read_panel(real_data / "funds" / "prices.csv.gz")
    with pytest.raises(pc.InputError, match="look like prices"):
        study(prices, factors, **options)
