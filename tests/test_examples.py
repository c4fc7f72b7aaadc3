"""The examples and the manual's code run without warnings, and find what they claim."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import panelcluster as pc

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.filterwarnings("error::panelcluster.PanelClusterWarning")

FINDINGS = {
    "fund_study": lambda found: found["study"].group_sizes.tolist() == [15, 6, 5, 4],
    "fund_skill": lambda found: (
        found["study"].pvalue > 0.05 and found["alphas"]["train alpha"].max() > 5
    ),
    "fund_performance": lambda found: len(found["funds"]) == 30 and found["luck"].pvalue < 0.05,
    "vehicles": lambda found: found["results"].n_units == 24 and found["results"].pvalue < 0.01,
    "two_periods": lambda found: found["results"].pvalue < 1e-6,
    "ar_persistence": lambda found: np.allclose(
        np.sort(found["choice"].results.params), [0.3, 0.7], atol=0.05
    ),
    "custom_estimator": lambda found: found["results"].pvalue < 0.01,
    "produc": lambda found: found["forward"].pvalue > 0.05 and found["elasticity"] < 1,
    "power_study": lambda found: found["rates"]["rate"].is_monotonic_increasing,
}

# A Python block, and the text block that shows its output if one follows at once.
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.S)
# These need large or made-up files, so each has a test beside its subject's.
TESTED_ELSEWHERE = {"files", "fund-data"}
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8")) and page.stem not in TESTED_ELSEWHERE
]


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(path)])
    assert FINDINGS[path.stem](runpy.run_path(str(path), run_name="__main__"))
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_shows_the_real_output_of_its_code(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = BLOCK.findall(page.read_text(encoding="utf-8")), {"__name__": "__main__"}
    assert any(shown for _, shown in blocks), "the page must show some output to compare"
    for code, shown in blocks:
        exec(code, names)
        printed = capsys.readouterr().out
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(shown, printed, flags), printed
    plt.close("all")


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"auto\w+:: panelcluster\.(\w+)", page))
    assert listed == set(pc.__all__) - {"__version__"}
