"""The files of --out."""

import base64
import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.cli import main
from panelcluster.results.report.formats import as_csv
from panelcluster.results.report.part import file_names
from panelcluster.results.report.report import report_files

FUNDS = ["=1+1", "@SUM(A1)", "<script>alert(1)</script>", 'a "b", c', "Épargne $1$", "007"]
FACTOR = "<b>S&P_500%"
MEANS = "test firms.csv --entity firm --time year --means invest"


def study_words(folder):
    files = [folder / "returns <i>.csv", "--factors", folder / "factors.csv"]
    return ["funds", *map(str, files), "--train", "1997:2006", "--test", "2007:2016"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The folder of a study with awkward names, a dropped fund and many splits."""
    folder = tmp_path_factory.mktemp("study")
    returns, factors = (frame.loc["1997":"2016"] for frame in pc.datasets.portfolios())
    returns = returns.set_axis([*FUNDS, *returns.columns[len(FUNDS) :]], axis=1).copy()
    returns.loc[:"2005", FUNDS[2]] = np.nan
    returns.to_csv(folder / "returns <i>.csv")
    factors.rename(columns={"SMB": FACTOR}).to_csv(folder / "factors.csv")
    options = "--groups 3 --n-init 10 --n-splits 2 --bootstrap 99 --track 120 --out"
    assert main([*study_words(folder), *options.split(), f"{folder}/a/b"]) == 0
    return folder / "a/b"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        links = [value for name, value in attrs if name in ("src", "href")]
        self.links += [link for link in links if not link.startswith("#")]

    def handle_data(self, data):
        self.texts += filter(None, [data.strip()])

    def after(self, text):
        return self.texts[self.texts.index(text) + 1]


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_the_tables_hold_the_numbers_of_the_json(out):
    found = json.loads((out / "results.json").read_text())
    groups = {unit.removeprefix("'"): int(group) for unit, group in rows(out / "groups.csv")[1:]}
    assert groups == found["groups"]
    params = pd.read_csv(out / "group_params.csv", dtype=str)
    for row in params.itertuples():
        assert float(row.test) == found["group_params"][row.group][row.parameter]
        assert float(row.train) == found["train_group_params"][row.group][row.parameter]
        assert float(row.std_err) == found["group_std_errors"][row.group][row.parameter]
    means = pd.read_csv(out / "unit_params.csv").groupby("group")["test_MKT"].mean()
    styles = pd.read_csv(out / "style_table.csv", index_col=[0, 1])
    np.testing.assert_allclose(styles.loc["test", "MKT"], means)
    assert len(rows(out / "splits.csv")) == 1 + 4
    assert [row[0] for row in rows(out / "dropped.csv")] == ["unit", FUNDS[2]]


def test_no_cell_runs_in_a_spreadsheet(out):
    cells = {cell for file in out.glob("*.csv") for row in rows(file) for cell in row}
    assert {"'=1+1", "'@SUM(A1)", FACTOR, *FUNDS[2:]} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    frame = pd.DataFrame({"=a": ["-x", None], "b": [-1.5, np.nan]})
    assert as_csv(frame) == "'=a,b\r\n'-x,-1.5\r\n,\r\n"


def test_the_groups_file_reads_back(out, run):
    first = json.loads((out / "results.json").read_text())
    again = run.json("", *study_words(out.parent.parent), "--known-groups", out / "groups.csv")
    assert again["groups"] == first["groups"]
    assert again["statistic"] == pytest.approx(first["statistic"])


def test_the_report_stands_alone_and_keeps_text_as_text(out):
    page = Page(out / "report.html")
    assert not page.tags & {"script", "b", "i", "link"}
    assert {FACTOR, FUNDS[2], "Many splits"} <= set(page.texts)
    images = [base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in page.links]
    assert sorted(images) == sorted(file.read_bytes() for file in out.glob("*.png"))


def test_a_section_that_opens_with_a_table_of_numbers_names_its_columns(out):
    page = Page(out / "report.html")
    assert page.after("The funds with the highest and lowest t-ratios of alpha") == "Fund"


def test_each_section_has_a_link_and_does_not_repeat_its_heading(out):
    html = (out / "report.html").read_text("utf-8")
    links = re.findall(r'<a href="#(.+?)">(.+?)</a>', html)
    assert links == re.findall(r'<h2 id="(.+?)">(.+?)</h2>', html)
    assert "Skill or luck" in dict(links).values()
    assert "<caption>Skill or luck</caption>" not in html


def test_the_report_records_the_run(out):
    page, source = Page(out / "report.html"), out.parent.parent / "returns <i>.csv"
    assert page.after(str(source)).endswith(hashlib.sha256(source.read_bytes()).hexdigest())
    assert (page.after("--n-init"), page.after("--cov-type")) == ("10", "bootstrap")
    assert (page.after("panelcluster"), page.after("numpy")) == (pc.__version__, np.__version__)
    assert page.after("Warnings").startswith("Left out 1 of 30 units")
    assert "too few observations" in page.after(FUNDS[2])


def test_the_latex_holds_the_style_table(out):
    lines = (out / "style_table.tex").read_text().replace("$-$", "-").splitlines()
    cells = [line.removesuffix(r" \\").split(" & ") for line in lines if " & " in line]
    assert r"\textless{}b\textgreater{}S\&P\_500\%" in cells[0]
    table = pd.read_csv(out / "style_table.csv", index_col=0)
    np.testing.assert_allclose(np.array(cells[1:], dtype=float), table, rtol=0, atol=0.005)
    found = json.loads((out / "results.json").read_text())
    assert f"W = {found['statistic']:.2f}, 8 restrictions" in lines[-4]
    assert f"p-value {found['pvalue']:.4f}" in lines[-3]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(out, tmp_path):
    tables = "\n".join(file.read_text() for file in out.glob("*.tex"))
    source = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}"
    (tmp_path / "paper.tex").write_text(source + r"\end{document}")
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout


def test_searches_are_shown_and_an_earlier_runs_files_are_pointed_out(
    run, firms, out, quick_figures
):
    firms.rename(columns={"firm": "group"}).to_csv("firms.csv", index=False)
    line = MEANS.replace("firm ", "group ") + " --out out"
    run(f"{line} --groups 2-3")
    assert rows("out/range_groups.csv")[0] == ["group", "G=2", "G=3"]
    assert "A range of groups" in Page("out/report.html").texts
    err = run(f"{line} --select-groups 2-3").err
    assert "not from this run: 'range.csv', 'range.pdf', 'range.png', 'range_groups.csv'." in err
    assert len(Page("out/report.html").links) == len(list(Path("out").glob("*.png"))) - 1
    # The check for inputs knows every name that is ever written.
    written_by_other_runs = file_names(
        tables="copies spikes classified compare_crosstab compare_misfits params group_effects",
        latex="params",
        plots="compare group_effects test_groups",
    )
    assert {*os.listdir("out"), *os.listdir(out), *written_by_other_runs} == set(report_files())


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("firms.csv", "needs a folder"),
        ("firms.csv/inside", "needs a folder"),
        ("new/" + "x" * 300, "cannot write"),
        ("taken", "not a file"),
        ("", "it is empty"),
    ],
)
def test_a_bad_folder_is_found_before_the_data_are_read(run, firms, folder, message):
    Path("taken/report.html").mkdir(parents=True)
    assert message in run.error("test nowhere.csv --means --out", folder)
    assert sorted(os.listdir()) == ["firms.csv", "taken"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_overwritten(run, firms, link):
    before = Path("firms.csv").read_bytes()
    link("firms.csv", "groups.csv")
    assert "would overwrite the input" in run.error(f"{MEANS} --out .")
    assert Path("firms.csv").read_bytes() == before


def test_bad_input_leaves_no_folder(run, firms):
    assert "50 groups" in run.error(f"{MEANS} --groups 50 --out ~$new")
    assert os.listdir() == ["firms.csv"]


def test_a_full_disk_leaves_the_old_file_whole(run, firms, monkeypatch, quick_figures):
    def half(path, content):
        with path.open("wb") as file:
            file.write(content[:10])
        raise OSError(28, "No space left on device")

    Path("summary.txt").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", half)
    status, out, err = run(f"{MEANS} --out .")
    assert (status, "P-value" in out) == (2, True)
    assert err.endswith("error: summary.txt: No space left on device.\n")
    assert Path("summary.txt").read_text() == "old"
    assert sorted(os.listdir()) == ["firms.csv", "summary.txt"]
