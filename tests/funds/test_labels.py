"""The labels of known groups, the order of skill groups, and the spikes, in a study's output."""

import json

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.cli import main
from panelcluster.funds.study_summary import alpha_notes
from tests.findings import finds
from tests.funds.portfolio_study import FACTORS, RETURNS, study

LABELS = pd.Series(["Industry"] * 12 + ["Sorted"] * 18, RETURNS.columns)
NAMES = ["Sorted", "Industry"]  # the larger group is the first


def test_the_studys_tables_have_the_given_labels():
    res = study(groups=LABELS)
    assert res.style_table("test").index.tolist() == res.alphas().index.tolist() == NAMES
    assert res.group_returns().columns.tolist() == res.style_names.tolist() == NAMES
    assert res.fund_table()["group"].tolist() == LABELS.tolist()
    assert set(res.classify(RETURNS.loc["2007":])["group"]) == set(NAMES)
    summary = str(res.summary())
    assert "Suggested names" not in summary
    assert "g2_SMB (Industry)" in summary
    # The members that every fit has keep the numbers that earlier releases documented.
    assert (res.groups["Hlth"], res.params.index[0]) == (2, "g1_MKT")
    figure = res.plot_params(["alpha"])
    points = [line.get_xdata()[0] for line in figure.axes[0].lines if len(line.get_xdata()) == 1]
    assert set(res.alphas()["alpha"]) <= set(points)


def test_any_fit_shows_the_given_labels_in_its_summary():
    summary = str(pc.GroupedMeans(RETURNS).fit(groups=LABELS, cov_type="ewc").summary())
    assert "Sorted: 18, Industry: 12" in summary
    assert "g2_y (Industry)" in summary


def test_share_classes_with_different_labels_are_named():
    returns = RETURNS.assign(**{"Hlth C": RETURNS["Hlth"].loc["2000":] - 0.001})
    labels = pd.concat([LABELS, pd.Series({"Hlth C": "Sorted"})])
    with finds(pc.DataWarning, "labels of share classes", classes=["Hlth C"]):
        res = study(returns, groups=labels, merge_copies=True)
    assert res.fund_table().loc["Hlth", "group"] == "Industry"
    assert "'Hlth C' is labelled 'Sorted'" in " ".join(str(res.summary()).split())
    # A fund whose own class has no label takes that of another class.
    res = study(returns, groups=labels.drop("Hlth"), merge_copies=True)
    assert res.fund_table().loc["Hlth", "group"] == "Sorted"
    assert not res.findings


@pytest.mark.parametrize("robust", [False, True])
def test_skill_groups_are_numbered_in_order_of_train_alpha(robust):
    res = study(cluster_on="alpha", robust=robust)
    assert not res.group_sizes.is_monotonic_decreasing
    assert res.style_table("train")["alpha"].is_monotonic_increasing
    assert res.model.fit(3).train_group_params["const"].is_monotonic_increasing
    assert res.model.track(4, every=120).centres["const"].iloc[:4].is_monotonic_increasing


def test_a_large_t_ratio_with_a_large_pvalue_is_explained():
    table = pd.DataFrame({"tvalue": [-2.85, 0.3, 4.0], "pvalue": [0.145, 0.7, 0.001]}, [*"abc"])
    table.attrs["equal_alphas"] = {"pvalue": 0.3}
    assert "t = -2.85 with p = 0.145 in group 'a' is no error" in alpha_notes(table, 0.05)[1]
    assert "no error" not in alpha_notes(table.iloc[1:], 0.05)[1]


def with_spike(value):
    returns = RETURNS.copy()
    returns.loc["2010-06", "S5V1"] = value
    return returns


def test_dropping_a_spike_is_leaving_that_return_out():
    with finds(pc.DataWarning, "spikes", count=1):
        res = study(with_spike(-0.4), drop_spikes=True)
    pd.testing.assert_frame_equal(res.fund_table(), study(with_spike(np.nan)).fund_table())
    with finds(pc.DataWarning, "spikes", count=1):
        assert res.classify(with_spike(-0.4).loc["2010":"2014", "S5V1"])["nobs"].item() == 59


def test_the_command_writes_the_performance_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    returns, assets = with_spike(-0.4), (1 + RETURNS).cumprod().shift(1)
    tables = {"returns": returns, "factors": FACTORS, "assets": assets, "labels": LABELS}
    for name, table in {**tables, "new": RETURNS[["Hlth", "S1V5"]]}.items():
        table.to_csv(f"{name}.csv")
    line = (
        "funds returns.csv --factors factors.csv --train 1997:2006 --test 2007:2016 --drop-spikes "
        "--known-groups labels.csv --style-weights assets.csv --classify new.csv --luck-peers "
        "--no-explained --no-separation --no-membership --out out"
    )
    assert main(line.split()) == 0
    assert "The spikes are left out" in capsys.readouterr().err
    with finds(pc.DataWarning, "spikes"):
        res = study(returns, groups=LABELS, drop_spikes=True)

    def written(name):
        return pd.read_csv(f"out/{name}.csv", index_col=0)

    pd.testing.assert_frame_equal(written("funds"), res.fund_table(), check_names=False)
    found = written("group_returns")
    assert found["sample"].tolist() == ["train"] * 120 + ["test"] * 120
    assert found[NAMES].to_numpy() == pytest.approx(res.group_returns(assets).to_numpy())
    assert written("classified")["group"].tolist() == ["Industry", "Sorted"]
    assert written("spikes")["date"].to_dict() == {"S5V1": "2010-06"}
    keys = json.loads((tmp_path / "out/results.json").read_text())
    assert keys["luck"]["pvalue"] == res.luck(peers=True).pvalue
    assert keys["equal_alphas"] == pytest.approx(res.alphas().attrs["equal_alphas"])
    assert "<td>2010-06</td>" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for path in [*tmp_path.glob("out/*.csv"), *tmp_path.glob("out/*.tex")]:
        if path.stem not in ("forward", "luck", "spikes", "dropped"):
            assert "Industry" in path.read_text(encoding="utf-8"), path.name


def test_the_latex_table_of_funds_has_the_groups_names_as_text(tmp_path):
    study(groups=LABELS.replace({"Industry": "S&P mid-cap", "Sorted": "5% off"})).report(tmp_path)
    table = (tmp_path / "funds.tex").read_text()
    assert r"NoDur & S\&P mid-cap & " in table
    assert r"S3M3 & 5\% off & " in table


def test_a_merged_fund_is_compared_under_the_label_of_any_of_its_classes():
    returns = RETURNS.assign(Copy=RETURNS["Hlth"].loc["1998":] - 0.001)
    merged = study(returns, merge_copies=True)
    assert merged.copies["Copy"] == "Hlth"
    expected = merged.compare(LABELS).crosstab
    assert expected.to_numpy().sum() == 30
    assert merged.compare(LABELS.rename({"Hlth": "Copy"})).crosstab.equals(expected)
    with finds(pc.DataWarning, "labels of share classes", classes=["Copy"]):
        assert merged.compare({**LABELS, "Copy": "Sorted"}).crosstab.equals(expected)


def test_a_comparison_says_who_is_left_out_and_which_side_has_more_classes():
    res = study(n_groups=6)
    with finds(pc.DroppedUnitsWarning, "dropped", n_dropped=2):
        comparison = res.with_names(list("uvwxyz")).compare(LABELS.iloc[2:])
    assert "leaves out 2 units with no label" in comparison.verdict()
    assert "groups explain significantly more, but have the advantage" in comparison.verdict()
    assert "1: u, 2: v" in str(comparison.summary())


def test_tracking_starts_from_the_studys_own_groups():
    res = study(robust=True, standardize=True)
    assert not res.groups.equals(study(robust=True).groups)
    track = res.model.track(4, every=120)
    assert track.groups.iloc[:, 0].tolist() == res.groups.tolist()
    assert "shortest window" not in track.verdict()
    assert "about 12 observations in the shortest window" in res.model.track(4).verdict()
