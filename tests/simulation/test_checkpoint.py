import functools
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import panelcluster as pc
from panelcluster import simulation
from panelcluster.errors import InputError, PanelClusterWarning
from panelcluster.simulation.checkpoint import Checkpoint
from panelcluster.simulation.draws import Batch
from tests.findings import finds
from tests.simulation.frozen_design import DESIGN

pytestmark = pytest.mark.filterwarnings("ignore::panelcluster.simulation.UndefinedDrawsWarning")

rejection_rates = functools.partial(simulation.rejection_rates, reps=40, alpha=0.3, progress=False)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs" / "size.checkpoint"


def stored_draws(path):
    """Every (cell, draw) in the file's whole lines, as often as it stands there."""
    lines = path.read_text().splitlines()[1:]
    records = [json.loads(line) for line in lines if line.endswith("}") and '"reason"' in line]
    return sorted((r["cell"], draw) for r in records for draw in range(r["start"], r["stop"]))


def all_draws(reps):
    return [(cell, draw) for cell in range(2) for draw in range(reps)]


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(tmp_path, path, monkeypatch):
    script = tmp_path / "study.py"
    script.write_text(
        "import os\n"
        "from panelcluster.simulation import rejection_rates\n"
        "os.environ['CALLS'] = ''\n"
        "def test(value, power):\n"
        "    os.environ['CALLS'] += '.'\n"
        "    if len(os.environ['CALLS']) == int(os.environ.get('LAST_CALL', 0)):\n"
        "        os.kill(os.getpid(), 9)\n"
        "    return value ** power\n"
        "rates = rejection_rates(lambda rng: rng.random(), test, {'power': [1, 2]}, reps=100,\n"
        "                        checkpoint=os.environ.get('CHECKPOINT'), progress=False)\n"
        "calls = len(os.environ['CALLS'])\n"
    )
    monkeypatch.setenv("CALLS", "")
    expected = runpy.run_path(script, run_name="__main__")["rates"]
    monkeypatch.setenv("CHECKPOINT", str(path))
    monkeypatch.setenv("LAST_CALL", "130")
    assert subprocess.run([sys.executable, script], check=False).returncode != 0
    assert len(stored_draws(path)) == 120

    monkeypatch.delenv("LAST_CALL")
    resumed = runpy.run_path(script, run_name="__main__")
    pd.testing.assert_frame_equal(resumed["rates"], expected)
    assert stored_draws(path) == all_draws(100)
    # The 80 that were missing, and one replayed in each cell as a check.
    assert resumed["calls"] == 82


@pytest.mark.parametrize("successor", [None, "of another design", "of the same design"])
def test_a_run_whose_file_is_deleted_writes_nothing_more_there(path, successor):
    left = []

    def start(seed):
        return Checkpoint(path, {"seed": seed})

    first = start(0)
    first.append(Batch(0, 0, 1, {"": {"": [0.5]}}))
    path.unlink()
    if successor:
        start(int(successor == "of another design")).append(Batch(0, 0, 1, {"": {"": [0.9]}}))
        left = [path.read_bytes()]
    with pytest.warns(PanelClusterWarning) as caught:  # noqa: PT031
        for draw in (1, 2):
            first.append(Batch(0, draw, draw + 1, {"": {"": [0.0]}}))
    assert [warning.message.finding.kind for warning in caught] == ["checkpoint_lost"]
    assert [file.read_bytes() for file in path.parent.iterdir()] == left


def test_two_runs_at_one_path_each_get_their_own_rates(path):
    def second(**options):
        return rejection_rates(lambda rng: rng.random(), lambda u: u, **options)

    def first(u):
        if path.exists() and len(stored_draws(path)) == 8:
            path.unlink()
            second(reps=3, checkpoint=path)
        return 0.0

    with pytest.warns(PanelClusterWarning):
        assert rejection_rates(lambda rng: rng.random(), first, checkpoint=path)["rate"].item() == 1
    pd.testing.assert_frame_equal(second(checkpoint=path), second())


def test_a_file_cut_anywhere_after_its_header_resumes(path):
    expected = rejection_rates(**DESIGN, checkpoint=path)
    whole = path.read_bytes()
    for end in [0, *range(whole.index(b"\n"), len(whole), 397), len(whole) - 1]:
        path.write_bytes(whole[:end])
        pd.testing.assert_frame_equal(rejection_rates(**DESIGN, checkpoint=path), expected)
        assert stored_draws(path) == all_draws(40)


def test_repeated_and_damaged_lines_do_not_change_the_counts(path):
    expected = rejection_rates(**DESIGN, checkpoint=path)
    header, first, second, *rest = path.read_bytes().split(b"\n")
    short = json.dumps(json.loads(first) | {"stop": 30}).encode()
    path.write_bytes(b"\n".join([header, short, second, b"\0\xff", b"[]", *rest, second]))
    pd.testing.assert_frame_equal(rejection_rates(**DESIGN, checkpoint=path), expected)


def test_reps_and_alpha_may_change(path):
    rejection_rates(**DESIGN, checkpoint=path)
    for options in [{"reps": 13}, {"reps": 55}, {"alpha": 0.6}]:
        pd.testing.assert_frame_equal(
            rejection_rates(**DESIGN, **options, checkpoint=path),
            rejection_rates(**DESIGN, **options),
        )
    assert stored_draws(path) == all_draws(55)


def test_the_frozen_file_of_format_1_is_read_and_extended(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("format1.checkpoint"), tmp_path))
    frozen = path.read_bytes()
    for reps in [12, 20]:
        pd.testing.assert_frame_equal(
            rejection_rates(**DESIGN, reps=reps, checkpoint=path),
            rejection_rates(**DESIGN, reps=reps),
        )
        assert path.read_bytes().startswith(frozen)
        assert stored_draws(path) == all_draws(reps)


@pytest.mark.parametrize(
    ("part", "value"),
    [
        ("seed", 8),
        ("grid", {"power": [1, 3]}),
        ("grid", {"power": [2.5, 1]}),
        ("generator", functools.partial(DESIGN["generator"], limits=(0.0, 0.999))),
        ("test", {"scaled": DESIGN["test"]["scaled"]}),
    ],
)
def test_another_design_is_refused_and_the_file_is_kept(path, part, value):
    rejection_rates(**DESIGN, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"it has another {part}\."):
        rejection_rates(**DESIGN | {part: value}, checkpoint=path)
    assert path.read_bytes() == before


def test_changed_code_is_refused_unless_python_has_changed_too(path):
    rejection_rates(lambda rng: rng.random(), lambda u: u, checkpoint=path)
    with pytest.raises(InputError, match="another test"):
        rejection_rates(lambda rng: rng.random(), lambda u: +u, checkpoint=path)

    path.write_text(path.read_text().replace(sys.implementation.cache_tag, "cpython-310"))
    rejection_rates(lambda rng: rng.random(), lambda u: +u, checkpoint=path)
    with pytest.raises(InputError, match="and now gives"):
        rejection_rates(lambda rng: rng.random(), lambda u: 1 - u, checkpoint=path)


def test_a_change_outside_the_code_is_caught_by_the_replay(tmp_path, path):
    data = tmp_path / "scale.txt"
    call = (lambda rng: rng.random() * float(data.read_text()), lambda u: u)
    data.write_text("0.5")
    rejection_rates(*call, checkpoint=path)
    data.write_text("0.6")
    with pytest.raises(InputError, match="and now gives"):
        rejection_rates(*call, checkpoint=path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"firm,year\n1,2\n", "not a checkpoint"),
        (b"\x80\x04\x95", "not a checkpoint"),
        (b'{"kind": "panelcluster checkpoint", "format": 2}', "has format 2"),
    ],
)
def test_other_files_are_left_alone(tmp_path, content, message):
    path = tmp_path / "other"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        rejection_rates(**DESIGN, checkpoint=path)
    assert path.read_bytes() == content


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be used"):
        rejection_rates(**DESIGN, checkpoint=tmp_path)


def test_an_earlier_release_keeps_its_draws_when_a_pvalue_was_corrected(tmp_path, path):
    correction = tmp_path / "correction.txt"
    name = str(correction)

    def run():
        return rejection_rates(
            lambda rng: rng.random(),
            lambda value: value * float(Path(name).read_text()),
            reps=40,
            alpha=0.5,
            checkpoint=path,
            progress=False,
        )

    correction.write_text("1")
    before = run()
    first, _, rest = path.read_text().partition("\n")
    header = json.loads(first)
    del header["release"]
    path.write_text(f"{json.dumps(header)}\n{rest}")
    correction.write_text("0.1")
    with finds(pc.PanelClusterWarning, "checkpoint_release", cells=[0]):
        assert run().equals(before)
