import re
from pathlib import Path


def test_the_simulation_pages_code_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/simulation.md").read_text(encoding="utf-8")
    code, found = "\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), {"__name__": "page"}
    monkeypatch.chdir(tmp_path)
    exec(re.sub(r"reps=(\d)\d+", r"reps=\1", code).replace('"n_jobs": 2', '"n_jobs": 1'), found)
    assert found["compared"]["test"].tolist() == ["one split", "forward"]
    assert found["longer"]["draws"].tolist() == [3] * 4
