import json
from typing import NamedTuple

import pytest

import panelcluster as pc
from panelcluster.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs the command in this process. Text is split at spaces, and other words stay whole."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line, *words):
        status = main([*line.split(), *map(str, words)])
        return Outcome(status, *self._capsys.readouterr())

    def json(self, line, *words):
        status, out, err = self(line, *words, "--json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    def error(self, line, *words):
        status, out, err = self(line, *words)
        assert (status, out) == (2, "")
        assert err.count("panelcluster: error: ") == 1
        return err.partition("panelcluster: error: ")[2]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """The command, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture
def firms(tmp_path):
    """Grunfeld's data, which are also saved as firms.csv."""
    data = pc.datasets.grunfeld()
    data.to_csv(tmp_path / "firms.csv", index=False)
    return data


@pytest.fixture
def portfolios(tmp_path):
    """The demo's data, which are also saved as returns.csv and factors.csv."""
    returns, factors = (frame.loc["1997":"2016"] for frame in pc.datasets.portfolios())
    returns.to_csv(tmp_path / "returns.csv")
    factors.to_csv(tmp_path / "factors.csv")
    return returns, factors


@pytest.fixture
def quick_figures(monkeypatch):
    """Figures are drawn but not rendered. Each file holds the figure's texts."""

    def texts(stem, figure):
        found = figure.findobj(lambda artist: hasattr(artist, "get_text"))
        content = "\n".join(artist.get_text() for artist in found).encode()
        return {f"{stem}.png": content, f"{stem}.pdf": content}

    monkeypatch.setattr("panelcluster.results.report.report.as_images", texts)
