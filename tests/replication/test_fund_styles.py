import numpy as np
import pandas as pd
import pytest

from panelcluster.errors import DroppedUnitsWarning, InputError
from panelcluster.funds import read_crsp, read_french
from panelcluster.replication import printed, replicate
from tests.findings import finds


@pytest.fixture(scope="module")
def own_funds():
    """Funds with the printed betas, whose group g has 2 + g members: not the paper's order."""
    rng = np.random.default_rng(0)
    days = pd.bdate_range("1999", "2000-12-31")
    factors = pd.DataFrame(
        rng.normal(0, 0.01, (len(days), 4)), days, ["mktrf", "smb", "hml", "umd"]
    )
    returns = pd.concat(
        factors.loc[year] @ np.repeat(table[printed.FACTORS].to_numpy(), range(3, 11), axis=0).T
        for year, table in printed.table3().items()
    )
    return returns + 0.0002 + rng.normal(0, 1e-6, returns.shape), factors.assign(rf=0.0002)


def write_crsp_files(folder, returns, factors):
    """The funds as WRDS exports them, with a bond fund and a fund that closed early in 2000."""
    closed = returns[0].where(returns.index < "2000-04")
    funds = pd.concat([returns, closed, returns[0] / 10], axis=1, ignore_index=True)
    funds = funds.set_axis(funds.index.strftime("%Y%m%d")).set_axis(funds.columns + 100, axis=1)
    daily = funds.rename_axis("caldt").melt(
        var_name="crsp_fundno", value_name="dret", ignore_index=False
    )
    daily.to_csv(folder / "daily.csv", na_rep="R")
    styles = pd.DataFrame({"crsp_fundno": funds.columns, "begdt": 19980101, "enddt": 20011231})
    styles["crsp_obj_cd"] = ["EDYB"] * (len(styles) - 1) + ["IG"]
    styles.to_csv(folder / "styles.csv", index=False)
    factors.to_csv(folder / "factors.csv", index_label="date")


def test_funds_from_crsp_files_are_matched_to_the_printed_groups(own_funds, tmp_path):
    write_crsp_files(tmp_path, *own_funds)
    returns = read_crsp(tmp_path / "daily.csv", styles=tmp_path / "styles.csv")
    with finds(DroppedUnitsWarning, "dropped", n_dropped=1):
        exhibit = replicate(
            "table3", returns=returns, factors=read_french(tmp_path / "factors.csv")
        )
    styles = exhibit.tables["styles"].set_index(["quantity", "year", "group"]).sort_index()
    assert styles.loc[("count", "2000"), "ours"].tolist() == list(range(3, 11))
    betas = styles.loc[printed.FACTORS]
    np.testing.assert_allclose(betas["ours"], betas["paper"], atol=1e-4)
    np.testing.assert_allclose(styles.loc["alpha", "ours"], 0, atol=0.01)
    assert styles.loc[("HML", "2000", 3), "paper"] == -0.825
    assert "simulated" not in str(exhibit).lower()


def test_simulated_funds_recover_the_table_and_say_what_they_are():
    exhibit = replicate("table3")
    ((name, styles),) = exhibit.tables.items()
    captions = [line for line in str(exhibit).splitlines() if "(the paper's)" in line]
    assert len(captions) == 2
    for text in [name, exhibit.title, " ".join(styles), *captions, *exhibit.notes]:
        assert "simulated" in text.lower()

    table = styles.pivot(index=["year", "group"], columns="quantity")
    ours, paper = table["simulated"], table["paper"]
    assert ours.loc["1999", "count"].sum() == 1743
    assert (abs(ours["count"] - paper["count"]) <= 3).all()
    # The standard error of a group's alpha, in percent a year. The factors move by 15.9% a year.
    error = paper["sigma"] / np.sqrt(paper["count"])
    assert (abs(ours["alpha"] - paper["alpha"]) < 4 * error).all()
    assert (abs(ours["sigma"] - paper["sigma"]) < 4 * error / np.sqrt(2 * 252) + 0.02).all()
    for factor in printed.FACTORS:
        assert (abs(ours[factor] - paper[factor]) < 4 * error / 15.9).all()


def test_data_that_cannot_give_table3_are_refused(own_funds):
    returns, factors = own_funds
    with pytest.raises(InputError, match="both returns and factors"):
        replicate("table3", returns=returns)
    with pytest.raises(InputError, match="yours are 'MKT', 'SMB', 'HML'"):
        replicate("table3", returns=returns, factors=factors.drop(columns="umd"))
    with pytest.raises(InputError, match="Only table3"):
        replicate("table2", returns=returns, factors=factors)
