import csv
import html
import io
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import panelcluster as pc
from panelcluster.results.escaping import latex_text, spreadsheet_text
from panelcluster.results.tables import SafeSummary
from tests.firms import fit, recorded, regression, wide_table

AWKWARD = ["=1+1", "<b>S&P_500%", 'a,"b"\n\\end{x}', "β 中é$#^~"]


@cache
def awkward():
    """Eight groups of four coefficients, and an awkward name wherever a summary prints one."""
    rng = np.random.default_rng(0)
    periods = pd.CategoricalIndex([f"<i>{t:02}%" for t in range(96)], ordered=True)
    exog = pd.DataFrame(rng.normal(size=(96, 4)), periods, AWKWARD)
    endog = pd.DataFrame(rng.normal(size=(96, 24)), periods).add_prefix("@<u>")
    endog["=<s>&"] = np.nan
    model = pc.GroupedOLS(endog, exog)
    labels = [f"[<em>{unit % 8}_" for unit in range(25)]
    with recorded():
        return {
            "fit": model.fit(groups=labels).summary(title="+<h1>_"),
            "range": model.fit_range([2, 3], n_init=2).summary(),
            "splits": model.fit_splits(2, 1, n_init=2).summary(),
            "selection": model.select_groups([2, 3], n_init=2).summary(),
            "slopes": model.slope_homogeneity().summary(),
        }


def test_the_summary_states_the_test():
    res = fit(regression(), split=pc.Split.at("2002", gap=1), cov_type="HAC")
    summary = res.summary(alpha=0.1)
    assert isinstance(summary, Summary)
    facts = {row[0]: row[1] for row in csv.reader(io.StringIO(summary.as_csv())) if len(row) == 2}
    assert facts["Null hypothesis"] == "both groups have equal parameters in the test sample"
    assert facts["Train sample"] == "2000-01-01 to 2001-11-01 (23 periods)"
    assert facts["Test sample"] == "2002-01-01 to 2003-12-01 (24 periods)"
    assert facts["Covariance"] == "HAC (maxlags=2, kernel=bartlett, small-sample form)"
    assert facts["Reference"] == "chi2(2)"
    assert facts["Group sizes"] == "8, 4"
    assert facts["Units"] == "12 used, 0 dropped"
    assert float(facts["P-value"]) == pytest.approx(res.pvalue, rel=0.01, abs=0)
    table = pd.read_csv(io.StringIO(summary.tables[1].as_csv()), skiprows=1, index_col=0)
    np.testing.assert_allclose(table["coef"], res.params, atol=5e-5)
    np.testing.assert_allclose(table[["[0.05", "0.95]"]], res.conf_int(0.1), atol=5e-5)


def test_a_note_explains_the_parameter_names():
    assert "b_S_P_500 is <b>S&P_500%" in awkward()["fit"].extra_txt


def test_a_note_is_not_broken_at_a_hyphen():
    assert "--drop-absurd" in SafeSummary([], ["x" * 65 + " --drop-absurd"]).as_text()


def test_groups_outside_the_test_are_named():
    res = fit(pc.GroupedMeans(wide_table()), groups=[1] * 6 + [2] * 5 + [3], min_share=0.1)
    assert "groups 1, 2 have equal" in str(res.summary())
    assert "outside the test: group 3" in str(res.summary())


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_figures_stay_readable_at_any_scale(scale):
    res = fit(pc.GroupedMeans(wide_table() * scale))
    printed = [float(row[1]) for row in res.summary().tables[1].data[1:]]
    assert printed == pytest.approx(res.params.tolist(), rel=0.01, abs=0)


@pytest.mark.parametrize("kind", ["fit", "range", "splits", "selection", "slopes"])
def test_text_stays_text(kind):
    summary = awkward()[kind]
    assert max(map(len, summary.as_text().splitlines())) <= 80
    assert "<b>S&P_500%" in summary.as_text()

    page = summary.as_html()
    assert set(re.findall(r"</?(\w+)", page)) <= {"table", "caption", "tr", "th", "td", "p"}
    assert "=1+1, <b>S&P_500%" in html.unescape(page)
    assert summary._repr_html_() == page

    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert """'=1+1, <b>S&P_500%, a,"b" \\end{x}, β 中é$#^~""" in cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]

    assert r"\textless{}b\textgreater{}S\&P\_500\%" in summary.as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_with_any_character(tmp_path):
    codes = [*range(0x20, 0x250), *range(0x370, 0x460), *range(0x2010, 0x2030), 0x20AC, 0x1F600]
    parts = [summary.as_latex() for summary in awkward().values()]
    body = "\n\n".join([*parts, latex_text(" ".join(map(chr, codes)))])
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "summary.tex").write_text(f"{preamble}\n{body}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "summary.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-800:]


@pytest.mark.parametrize("text", ["-0.25", "+1e-3", "-1,200.5", "Mkt-RF"])
def test_numbers_stay_numbers_in_a_spreadsheet(text):
    assert spreadsheet_text(text) == text
