"""`res.report` writes what --out writes."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc

pytestmark = [
    pytest.mark.filterwarnings("ignore::panelcluster.PanelClusterWarning"),
    pytest.mark.usefixtures("quick_figures"),
]

NAMES = ["Low & slow", "=High"]


@pytest.fixture
def wide():
    values = np.random.default_rng(0).normal(size=(60, 40)) + np.repeat([0, 3], [25, 15])
    return pd.DataFrame(values, pd.RangeIndex(1950, 2010, name="year")).add_prefix("u")


def results(folder):
    return json.loads(Path(folder, "results.json").read_text())


def test_python_and_the_command_write_the_same_files(run, wide):
    wide.to_csv("wide.csv")
    run("test wide.csv --means --seed 2 --track 30 --out shell")
    page = pc.GroupedMeans(pc.read_panel("wide.csv")).fit(seed=2).report("python", track=30)
    assert page == Path("python/report.html")
    assert sorted(os.listdir("python")) == sorted(os.listdir("shell"))
    assert results("python") == results("shell") | {"command": None}
    # The notes are worded for each, with flags or with arguments.
    python, shell = (
        re.sub(r"(?m)^(\[\d+\]|    \S).*\n", "", Path(folder, "summary.txt").read_text("utf-8"))
        for folder in ("python", "shell")
    )
    assert (python, "Wald statistic" in python) == (shell, True)
    for name in set(os.listdir("shell")) - {"report.html", "results.json", "summary.txt"}:
        assert Path("python", name).read_bytes() == Path("shell", name).read_bytes(), name


def test_names_reach_every_table_and_plot(tmp_path, wide):
    fit = pc.GroupedMeans(wide).fit().with_names(NAMES)
    page = fit.report(tmp_path).read_text("utf-8")
    for stem in ("groups", "unit_params", "group_params", "membership"):
        assert set(pd.read_csv(tmp_path / f"{stem}.csv")["group"]) == {NAMES[0], "'=High"}
    for name in ("groups.png", "group_params.png", "membership.png", "summary.txt"):
        assert NAMES[0] in (tmp_path / name).read_text("utf-8"), name
    assert list(results(tmp_path)["group_params"]) == NAMES
    assert "Low &amp; slow" in page
    latex = (tmp_path / "group_params.tex").read_text()
    assert r"Low \& slow & 25 & " in latex
    assert f"W = {fit.statistic:.2f}, 1 restriction" in latex
    assert "p-value" in latex


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_loaded_fit_says_what_it_cannot_answer(tmp_path, wide, remove_data):
    fit = pc.GroupedMeans(wide).fit(cov_type="bootstrap")
    fit.save(tmp_path / "fit.pickle", remove_data=remove_data)
    pc.GroupedResults.load(tmp_path / "fit.pickle").report(tmp_path)
    found = results(tmp_path)
    assert (found["pvalue"], "explained" in found) == (fit.pvalue, not remove_data)
    assert "saved results do not keep" in found["answers"]["forward"]


def test_a_loaded_study_keeps_its_forward_test_names_and_alphas(tmp_path):
    samples = {"train": ("1997", "2006"), "test": ("2007", "2016")}
    study = pc.fund_study(*pc.datasets.portfolios(), **samples, n_groups=3, n_init=10)
    study.save(tmp_path / "study.pickle", remove_data=True)
    page = pc.FundStudyResults.load(tmp_path / "study.pickle").report(tmp_path).read_text("utf-8")
    assert results(tmp_path)["forward"]["pvalue"] == study.forward.pvalue
    findings = page.partition("<h2>Warnings")[0]
    assert all(f"<td>{name}</td>" in findings for name in study.style_names)
    assert all(f"<td>{pvalue:.3f}</td>" in findings for pvalue in study.alphas()["pvalue"])
    assert findings.index("differ at all") < findings.index("do they differ")


def test_estimates_made_elsewhere(tmp_path, wide):
    train, test = (half.mean().to_frame("mean") for half in (wide[:30], wide[30:]))
    fit = pc.GroupedParams.from_estimates(train, test, np.full((40, 1, 1), 1 / 30)).fit(
        cov_type="cluster"
    )
    fit.report(tmp_path)
    assert (results(tmp_path)["pvalue"], results(tmp_path)["train"]) == (fit.pvalue, None)


@pytest.mark.parametrize("folder", ["", None, __file__])
def test_a_bad_folder(wide, folder):
    with pytest.raises(pc.InputError, match="needs a folder"):
        pc.GroupedMeans(wide).fit().report(folder)
