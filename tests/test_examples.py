"""The examples run without warnings, and find what they say that they find."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]

pytestmark = pytest.mark.filterwarnings("error::panelcluster.PanelClusterWarning")

FINDINGS = {
    "fund_study": lambda found: found["study"].group_sizes.tolist() == [15, 6, 5, 4],
    "vehicles": lambda found: found["results"].n_units == 24 and found["results"].pvalue < 0.01,
    "two_periods": lambda found: found["results"].pvalue < 1e-6,
    "ar_persistence": lambda found: np.allclose(
        np.sort(found["choice"].results.params), [0.3, 0.7], atol=0.05
    ),
    "custom_estimator": lambda found: found["results"].pvalue < 0.01,
    "produc": lambda found: found["forward"].pvalue > 0.05 and found["elasticity"] < 1,
    "power_study": lambda found: found["rates"]["rate"].is_monotonic_increasing,
}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, capsys):
    assert FINDINGS[path.stem](runpy.run_path(str(path), run_name="__main__"))
    assert capsys.readouterr().out


def test_the_readme_shows_the_real_output_of_its_example(capsys):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    code, output = re.search(r"```python\n(.*?)```\s*```text\n(.*?)```", readme, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out.split() == output.split()


@pytest.mark.parametrize(
    "page", ["models", "panels", "covariance", "results", "follow-up", "funds"]
)
def test_the_manuals_code_fits_a_model(page, tmp_path, monkeypatch):
    text, found = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), {}
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), found)
    assert {"res", "model", "study"} & set(found)
