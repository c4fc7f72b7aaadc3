"""Two fund studies, against the figures that tests/studies/reference.py makes independently."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelcluster as pc
from tests.studies import reference

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

COLUMNS = ["MKT", "SMB", "HML", "UMD", "alpha", "sigma"]
PORTFOLIO_GROUPS = {
    1: "NoDur Durbl Manuf Enrgy Chems Utils Shops Money Other S3V3 S3V5 S5V3 S5V5 S3M3 S5M3",
    2: "BusEq Telcm Hlth S5V1 S5M1 S5M5",
    3: "S1V3 S1V5 S1M3 S1M5 S3M5",
    4: "S1V1 S3V1 S1M1 S3M1",
}
PORTFOLIO_TABLE = [
    [0.992438, 0.143465, 0.159529, -0.056327, 1.021666, 7.049191],
    [1.058747, -0.12014, -0.21423, -0.06246, -0.122043, 6.638188],
    [1.024243, 0.94064, 0.264428, 0.097837, -0.846117, 4.740386],
    [1.078949, 0.958239, -0.126099, -0.458203, -2.908546, 7.006189],
]
PORTFOLIO_TESTS = {
    "nonrobust": (1807.8559782728355, 0.0),
    "HC0": (1536.5412694994575, 0.0),
    "HC1": (1472.5187166036465, 3.202961180041969e-308),
    "HC3": (1206.5042214126722, 6.884282637047075e-251),
    "HAC": (1393.620404888881, 3.301326036228594e-291),
    "driscoll-kraay": (4259.523678365387, 7.718609920520942e-23),
    "ewc": (11484.048196822581, 5.066984917441313e-12),
}
FUND_TABLE = [
    [0.944872, -0.062032, 0.00138, 0.016239, -1.285691, 2.941861],
    [1.12016, -0.073923, -0.322236, 0.038691, 3.903578, 4.677398],
    [0.868638, 0.073127, 0.356877, -0.036333, -3.515277, 4.638923],
    [0.915463, 0.628043, 0.491494, 0.03084, -2.214603, 6.654685],
    [0.930911, 0.283192, 0.114922, 0.032978, -2.140742, 5.632121],
    [1.054934, 0.331821, -0.088635, 0.032656, -3.927878, 6.509164],
    [0.990004, 0.769386, 0.048613, 0.087371, -2.951484, 6.683865],
    [1.065512, 0.356224, -0.042482, 0.046435, -6.803478, 5.744221],
]
FUND_TESTS = {
    "nonrobust": (173071.44911164785, 0.0),
    "HC1": (151300.46885940345, 0.0),
    "driscoll-kraay": (6312.800617168821, 1.448096844320074e-37),
    "ewc": (9524.080953813009, 3.2170711738651235e-14),
}
PORTFOLIO_SAMPLES = {"train": ("1997", "2006"), "test": ("2007", "2016")}


def assert_matches(res, expected, df):
    assert res.df == df
    assert_allclose([res.statistic, res.pvalue], expected, rtol=1e-8, atol=0)


def assert_same_table(res, expected):
    assert_allclose(res.style_table("test")[COLUMNS], expected, rtol=0, atol=0.5e-6)


def test_the_script_gives_the_portfolios_constants():
    found = reference.constants(reference.portfolios(), 12, PORTFOLIO_TESTS, 4, n_init=100)
    assert (found["groups"], found["table"]) == (PORTFOLIO_GROUPS, PORTFOLIO_TABLE)
    assert_allclose([*found["tests"].values()], [*PORTFOLIO_TESTS.values()], rtol=1e-10)


@pytest.fixture(scope="module")
def portfolios():
    return pc.fund_study(*pc.datasets.portfolios(), n_groups=4, **PORTFOLIO_SAMPLES)


def test_portfolio_groups_and_table(portfolios):
    assert portfolios.inertia <= 5.795248336641048 * (1 + 1e-12)
    members = portfolios.groups.index.groupby(portfolios.groups)
    assert {g: set(units) for g, units in members.items()} == {
        g: set(units.split()) for g, units in PORTFOLIO_GROUPS.items()
    }
    assert (len(portfolios.train_periods), len(portfolios.test_periods)) == (120, 120)
    assert portfolios.style_table("test")["count"].tolist() == [15, 6, 5, 4]
    assert_same_table(portfolios, PORTFOLIO_TABLE)
    assert_matches(portfolios, (PORTFOLIO_TESTS["ewc"][0], 1 / 1000), 12)
    assert_matches(portfolios.paper_test, PORTFOLIO_TESTS["nonrobust"], 12)


@pytest.mark.parametrize("cov_type", PORTFOLIO_TESTS)
def test_portfolio_statistics(cov_type):
    groups = {unit: g for g, units in PORTFOLIO_GROUPS.items() for unit in units.split()}
    data = pc.datasets.portfolios()
    res = pc.fund_study(*data, groups=groups, cov_type=cov_type, **PORTFOLIO_SAMPLES)
    assert_matches(res, PORTFOLIO_TESTS[cov_type], 12)
    assert res.cov_kwds.get("maxlags", 4) == 4


@pytest.fixture(scope="module")
def funds(real_data):
    prices = pd.read_csv(real_data / "funds/prices.csv.gz", index_col=0, parse_dates=True)
    prices = prices.dropna(how="all")
    factors = [
        pc.funds.read_french(real_data / f"french/F-F_{name}_daily_CSV.zip")
        for name in ("Research_Data_Factors", "Momentum_Factor")
    ]
    with pytest.warns(pc.PanelClusterWarning):
        return pc.fund_study(prices / prices.shift() - 1, factors, train="2022", test="2023")


@pytest.fixture(scope="module")
def fund_groups(real_data):
    path = real_data.parent / "reference/funds_groups.csv"
    if not path.exists():
        pytest.skip("The reference groups do not lie beside the data")
    return pd.read_csv(path, index_col="unit")["group"]


def test_real_funds_are_grouped_at_least_as_tightly(funds, fund_groups):
    assert set(funds.groups.index) == set(fund_groups.index)
    assert (funds.n_units, len(funds.train_periods), len(funds.test_periods)) == (1066, 251, 250)
    assert funds.inertia <= 42.05408831320669 * (1 + 1e-12)


@pytest.mark.parametrize("cov_type", FUND_TESTS)
def test_real_fund_statistics_and_table(funds, fund_groups, cov_type):
    res = funds.model.fit(groups=fund_groups, cov_type=cov_type)
    assert res.group_sizes.tolist() == [306, 162, 151, 144, 111, 100, 91, 1]
    assert_allclose(res.inertia, 42.05408831320669, rtol=1e-10)
    assert_matches(res, FUND_TESTS[cov_type], 28)
    assert_same_table(res, FUND_TABLE)
