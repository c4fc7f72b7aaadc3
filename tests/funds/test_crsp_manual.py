"""The manual's page on fund data. Its CRSP study runs on made-up files with eight known styles."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from panelcluster.cli import main
from tests.io.made import save, zipped

PAGE = Path(__file__).parents[2] / "docs" / "fund-data.md"
N_FUNDS = 48


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def styles(tmp_path, monkeypatch):
    """Each fund's style. The files are in the working folder."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("1999-01-04", "2000-12-29")
    factors = pd.DataFrame(rng.normal(0, 1, (len(dates), 4)).round(2), dates.strftime("%Y%m%d"))
    factors = factors.set_axis(["Mkt-RF", "SMB", "HML", "Mom"], axis=1)
    tables = {"Research_Data_Factors": factors.iloc[:, :3].assign(RF=0.02)}
    for name, table in (tables | {"Momentum_Factor": factors[["Mom"]]}).items():
        text = f"This file was created for a test.\n\n{table.to_csv()}"
        save(tmp_path, zipped({"a.CSV": text}), f"F-F_{name}_daily_CSV.zip")

    classes = pd.Index(range(1, 2 * N_FUNDS + 1), name="crsp_fundno")
    funds = 2_000_000 + (classes - 1) // 2
    style = funds.to_numpy() % 8
    betas = np.array([np.ones(len(style)), style % 2, style // 2 % 2, style // 4])
    returns = factors.to_numpy() @ betas + rng.normal(0.02, 0.3, (len(dates), len(classes)))
    daily = pd.DataFrame(returns / 100, factors.index.rename("caldt"), classes)
    daily.unstack().round(6).to_csv("daily_returns.csv", header=["dret"])
    spell = {"crsp_obj_cd": "EDYG", "begdt": 19900101, "enddt": 20231231}
    pd.DataFrame(spell, classes).to_csv("fund_style.csv")
    pd.DataFrame({"crsp_cl_grp": funds}, classes).to_csv("fund_names.csv")
    months = pd.date_range("1998-01", "2000-12", freq="MS", name="caldt") + pd.offsets.BMonthEnd()
    index = pd.MultiIndex.from_product([classes, months], names=["crsp_fundno", "caldt"])
    pd.DataFrame({"mtna": rng.lognormal(3, 1, len(index))}, index).to_csv("monthly_tna.csv")
    return pd.Series(style, funds)[::2]


def test_the_small_examples_print_what_the_page_shows(capsys):
    names, outputs = {}, blocks("text")
    for code, shown in zip(blocks("python")[:-1], outputs, strict=True):
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()


def test_the_python_steps_and_the_commands_find_the_styles(styles, capsys):
    names = {}
    exec(blocks("python")[-1], names)
    groups = names["study"].groups
    assert len(groups) == N_FUNDS
    assert len(set(zip(groups, styles[groups.index], strict=True))) == groups.nunique() == 8

    funds, replicate = (shlex.split(text.replace("\\\n", ""))[1:] for text in blocks("sh"))
    del funds[funds.index("--out") : funds.index("--out") + 2]  # its figures are slow
    capsys.readouterr()
    assert main([*funds, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["groups"] == groups.rename(str).to_dict()
    assert main(replicate) == 0
    assert "SIMULATED" not in capsys.readouterr().out
