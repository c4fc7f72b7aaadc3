"""Help, the two streams, and the ways in which a run ends."""

import errno
import inspect
import io
import os
import re
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import panelcluster as pc
from panelcluster.cli import main, studies
from panelcluster.cli.file_flags import READING
from panelcluster.cli.parser import build_parser
from panelcluster.inference.covariances import COVARIANCES, KERNELS
from panelcluster.io import FileOptions
from panelcluster.questions.repeated.combining import RULES

COMMANDS = ["demo", "funds", "test", "replicate"]
MEANS = "test firms.csv --entity firm --time year --means invest"
MANUAL = Path(__file__).parents[2] / "docs/command.md"


def python(*words, **options):
    return subprocess.run([sys.executable, *words], text=True, timeout=120, **options)


def test_help_needs_no_numerical_library():
    done = python("-X", "importtime", "-m", "panelcluster", "funds", "--help", capture_output=True)
    assert (done.returncode, "examples:" in done.stdout) == (0, True)
    assert "panelcluster.cli.parser" in done.stderr
    assert not re.search("numpy|pandas|scipy|matplotlib|statsmodels", done.stderr)


def test_the_version(run):
    assert run("--version") == (0, f"panelcluster {pc.__version__}\n", "")


def test_no_command_names_the_commands(run):
    assert "{demo,funds,test,panel,replicate}" in run.error("")


def test_the_examples_in_help_and_in_the_manual_parse(run):
    helps = [run(f"{command} --help").out for command in ["", *COMMANDS]]
    assert all(text.isascii() for text in helps)
    text = "".join(text.partition("examples:")[2] for text in helps) + MANUAL.read_text("utf-8")
    examples = re.findall(r"^ *panelcluster (.*)", text.replace("\\\n", ""), re.MULTILINE)
    parsed = [build_parser().parse_args(shlex.split(e)) for e in examples if "--help" not in e]
    assert {args.command for args in parsed} == set(COMMANDS)


def test_the_manual_names_every_flag(run):
    helps = "".join(run(f"{command} --help").out for command in COMMANDS)
    in_help, in_manual = (
        set(re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z]", text))
        for text in (helps, MANUAL.read_text("utf-8"))
    )
    assert in_help <= in_manual


def test_the_flags_follow_the_library(run):
    """The parser cannot import these, so it repeats them."""
    for function, line in (
        (pc.GroupedOLS.fit, "test a --means"),
        (pc.fund_study, "funds a --factors b --train 1 --test 2"),
    ):
        args = build_parser().parse_args(line.split())
        ours = vars(args)
        assert ours.pop("robust") is None  # so that --select-groups decides for itself
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.default is not parameter.empty and name not in (
                "n_groups",
                "cov_kwds",
                "robust",
            ):
                assert ours[name] == parameter.default, name
    assert set(READING) == set(FileOptions.__annotations__)
    text = re.sub(r"-\n +", "-", run("test --help").out)
    assert all(name in text for name in [*COVARIANCES, *KERNELS, *RULES])


def test_warnings_are_plain_lines_on_standard_error(run):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(100, 1)) * np.repeat([3, -3], 15)
    wide = pd.DataFrame(shared + rng.normal(size=(100, 30)), range(1900, 2000)).add_prefix("u")
    wide.loc[:1949, "u7"] = np.nan
    wide.rename_axis("year").to_csv("wide.csv")
    status, out, err = run("test wide.csv --means")
    assert status == 0
    assert all(line.startswith("panelcluster: warning: ") for line in err.splitlines())
    assert err.count("Left out 1 of 30 units ('u7')") == 1
    assert "Use --cov-type bootstrap" in err
    assert not re.search(r"\w=|\(\)|\.py", out.partition("[1]")[2] + err)


def test_other_libraries_warnings(run, monkeypatch):
    def noisy(*_):
        warnings.warn("an old argument", FutureWarning, stacklevel=1)
        for _ in range(2):
            warnings.warn("overflow\nin exp\x1b[0m", RuntimeWarning, stacklevel=1)

    monkeypatch.setattr(studies, "run_study", noisy)
    assert run("demo") == (0, "", "panelcluster: warning: overflow in exp [0m\n")


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "stopped: Interrupted."),
        (MemoryError(), 1, "error: There is not enough memory."),
        (ImportError("Install openpyxl."), 2, "error: Install openpyxl."),
    ],
)
def test_a_run_that_is_cut_short(run, monkeypatch, error, status, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(studies, "read_model", fail)
    outcome = run(MEANS)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (status, "", 1)
    assert message in outcome.err


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        buffered = {**os.environ, "PYTHONUNBUFFERED": ""}
        done = python("-m", "panelcluster", "-h", stdout=pipe, stderr=subprocess.PIPE, env=buffered)
    assert (done.returncode, done.stderr) == (141, "")


def test_a_closed_pipe_does_not_stop_the_files(run, firms, monkeypatch, quick_figures):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(f"{MEANS} --out out".split()) == 141
    assert "P-value" in Path("out/summary.txt").read_text()


def test_a_closed_pipe_on_windows_is_an_invalid_argument(run, monkeypatch):
    class Closed(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Closed())
        assert main(["--version"]) == 141


@pytest.mark.parametrize(
    ("flags", "limit"),
    [
        ("--groups 2-99999999999", "up to 1,000"),
        ("--select-groups 1-5000", "up to 1,000"),
        ("--n-init 99999999999", "--n-init must be at most 1,000,000"),
        ("--bootstrap 99999999999", "--bootstrap must be at most 10,000,000"),
        ("--n-splits 99999999999", "--n-splits must be at most 10,000"),
        (f"--seed {10**30}", "at most 18 digits"),
    ],
)
def test_an_absurd_number_is_refused_before_the_file_is_read(run, flags, limit):
    assert limit in run.error(f"test nowhere.csv --means {flags}")


def test_an_ascii_terminal_gets_escapes(run, firms, monkeypatch):
    firms.rename(columns={"invest": "β"}).to_csv("firms.csv", index=False)
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        assert main(MEANS.replace("invest", "β").split()) == 0
    assert rb"g1_\u03b2" in terminal.buffer.getvalue()


def test_progress_shows_only_on_a_terminal_and_is_wiped(run, firms, monkeypatch):
    assert "\r" not in run(MEANS).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = run(MEANS)
    assert "\rReading the panel..." in err
    assert "Reading" not in out
    assert err.endswith(("\n", " \r"))
