"""The names that a study suggests."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import panelcluster as pc
from tests.funds.portfolio_study import FACTORS, study
from tests.real_funds import real_funds

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning")

CARHART = ["MKT", "SMB", "HML", "UMD"]
# The factors' names, and the betas that should get each name.
CASES = {
    "style boxes": (
        CARHART,
        {
            "small value": [1, 0.8, 0.5, 0],
            "large growth": [1, -0.2, -0.3, 0],
            "mid blend momentum": [1, 0.35, 0.1, 0.4],
        },
    ),
    "other assets": (
        CARHART,
        {
            "bond-like": [0.05, 0, 0, 0],
            "short market": [-1, 0, 0, 0],
            "low-beta large blend": [0.5, 0, 0, 0],
        },
    ),
    "one box twice": (
        CARHART,
        {"higher-MKT large blend": [1.2, 0, 0, 0], "lower-MKT large blend": [0.8, 0, 0, 0]},
    ),
    "other factors": (
        ["term", "credit"],
        {"highest credit": [0.5, 1], "middle credit": [0.5, 0.5], "lowest credit": [0.5, 0]},
    ),
}


@pytest.mark.parametrize(("names", "styles"), CASES.values(), ids=CASES)
def test_planted_styles_get_their_names(names, styles):
    factors = FACTORS[CARHART[: len(names)]].set_axis(names, axis=1)
    betas = np.repeat(list(styles.values()), 3, axis=0)
    noise = 0.005 * np.random.default_rng(0).normal(size=(len(factors), len(betas)))
    res = study(factors @ betas.T + noise, factors, n_groups=len(styles), excess=True)
    assert res.with_names(res.style_names).groups.tolist() == np.repeat(list(styles), 3).tolist()


def test_many_groups_have_distinct_names():
    res = study(n_groups=20, cov_type="nonrobust")
    assert res.style_names.is_unique
    for fund, group in res.groups[res.groups.map(res.group_sizes) == 1].items():
        assert res.style_names[group] == f"only {fund}"


def test_names_reach_the_tables_and_plots():
    res = study()
    named, names = res.with_names(res.style_names), res.style_names.tolist()
    assert named.style_names.equals(res.style_names)
    assert named.style_table("test").index.tolist() == named.alphas().index.tolist() == names
    assert [row[0] for row in named.summary().tables[2].cells] == names
    assert names[0] in dict(res.summary().tables[0].cells)["Suggested names"]
    figure = named.plot_groups(fig=Figure())
    assert (
        figure.legends[0].get_texts()[0].get_text() == f"1: {names[0]} (n = {res.group_sizes[1]})"
    )
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("SMB", "HML")


def test_real_groups_are_named_after_their_style_boxes(real_data):
    res = study(*real_funds(real_data), train="2022", test="2023", n_groups=8, robust=True)
    boxes = pd.read_csv(real_data / "funds/styles.csv", index_col=0)["style"]
    boxes = boxes.str.lower().str.replace("-cap", "")
    groups = res.with_names(res.style_names).groups
    for name, members in boxes.groupby(groups):
        commonest = members.value_counts().index[:2]
        assert any(name.endswith(box) for box in commonest), name


def test_copies_are_merged_on_the_train_sample_alone():
    returns, _ = pc.datasets.portfolios()
    twin = returns["Hlth"].where(returns.index.year < 2007, returns["Enrgy"])
    late = returns["Utils"].where(
        returns.index.year >= 2007, returns["Enrgy"] / 2 + returns["Shops"]
    )
    res = study(returns.assign(twin=twin, late=late), merge_copies=True)
    assert res.copies[["twin", "late"]].tolist() == ["Hlth", "late"]
    by_hand = study(returns.assign(Hlth=(returns["Hlth"] + twin) / 2, late=late))
    assert res.statistic == pytest.approx(by_hand.statistic)
