"""The mistakes that would give a fund study plausible, wrong numbers."""

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from tests.findings import finds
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


def months(first, last):
    return list(pd.period_range(first, last, freq="M"))


DOUBTS = {
    "returns divided twice": ({"returns": RETURNS / 100}, "small scale", {}),
    "a factor divided twice": ({"factors": FACTORS / [1, 1, 1, 100, 1]}, "small scale", {}),
    "annualized RF": (
        {"factors": FACTORS * [1, 1, 1, 1, 12]},
        "high risk-free rate",
        {"rate": pytest.approx(12 * 12 * FACTORS["RF"]["1997":"2016"].max())},
    ),
    "factors end early": (
        {"factors": FACTORS[:"2014"]},
        "missing factors",
        {"periods": months("2015-01", "2016-12")},
    ),
    "a month is lost": (
        {"returns": RETURNS.drop(pd.Timestamp("2008-10"))},
        "skipped periods",
        {"periods": months("2008-10", "2008-10")},
    ),
    "dates are late": ({"returns": RETURNS.shift(1)}, "shifted dates", {"shift": 1}),
    "dates are early": ({"returns": RETURNS.shift(-1)}, "shifted dates", {"shift": -1}),
    "zeros for missing": (
        {"returns": RETURNS.assign(Hlth=0.0)},
        "mostly zeros",
        {"funds": ["Hlth"]},
    ),
    "a factor as a fund": (
        {"returns": RETURNS.assign(Mom=FACTORS["UMD"])},
        "factors among funds",
        {"funds": ["Mom"]},
    ),
    "a halving": (
        {"returns": with_value(RETURNS, "Hlth", "2008-01", -0.6)},
        "absurd returns",
        {"count": 1, "largest": [("Hlth", pd.Period("2008-01"))]},
    ),
    "a tighter limit": ({"max_return": 0.4}, "absurd returns", {}),
}


@pytest.mark.parametrize(("arguments", "kind", "facts"), DOUBTS.values(), ids=DOUBTS)
def test_warnings(arguments, kind, facts):
    with finds(pc.DataWarning, kind, **facts) as found:
        res = study(**arguments, n_groups=2)
    assert str(found[kind]) in " ".join(str(res.summary()).split())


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
    # Two true returns of small stocks, in March 2000 and January 2001, are as large as spikes.
    expected = ["spikes"] if arguments.get("test") == ("1983", "2017") else []
    assert [each.message.finding.kind for each in caught] == expected


def test_an_absurd_return_is_kept_unless_it_is_dropped():
    returns = with_value(RETURNS, "Hlth", "1998-08", 21.83)
    with finds(pc.DataWarning, "absurd returns", largest=[("Hlth", pd.Period("1998-08"))]) as found:
        kept = study(returns)
    assert "2,183% on 1998-08" in found["lone fund"].problem
    assert (kept.groups["Hlth"], kept.group_sizes[4]) == (4, 1)
    with finds(pc.DataWarning, "absurd returns", count=1):
        dropped = study(returns, drop_absurd=True)
    assert dropped.statistic == study(with_value(RETURNS, "Hlth", "1998-08", np.nan)).statistic


def test_the_real_file(real_data):
    returns, factors = real_funds(real_data)
    options = {"train": "2022", "test": "2023", "n_groups": 8}
    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=3) as found:
        res = study(returns, factors, **options)
    assert list(found) == ["stale prices", "absurd returns", "spikes", "dropped", "lone fund"]
    assert [run[:2] for run in found["stale prices"].facts["runs"]] == [
        ("TCMSX", pd.Timestamp("2022-04-04"))
    ]
    assert found["absurd returns"].facts["count"] == 2
    assert found["absurd returns"].facts["largest"][0] == ("GGOCX", pd.Timestamp("2022-06-13"))
    assert res.groups.index[res.groups == 8].tolist() == ["GGOCX"]
    with recorded():
        assert study(returns, factors, **options, drop_absurd=True).group_sizes.min() > 1
    prices = pc.read_panel(real_data / "funds" / "prices.csv.gz")
    with pytest.raises(pc.InputError, match="look like prices"):
        study(prices, factors, **options)


@pytest.mark.parametrize(
    ("max_return", "outcome"), [(1.0, "It is left out."), (0.45, "among them are left out, but")]
)
def test_an_absurd_return_that_is_dropped_as_a_spike_is_not_said_to_be_kept(max_return, outcome):
    returns = with_value(RETURNS, "Hlth", "1998-08", 21.83)
    with finds(pc.DataWarning, "absurd returns") as found:
        study(returns, drop_spikes=True, max_return=max_return)
    assert outcome in found["absurd returns"].remedy
