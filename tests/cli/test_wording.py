"""The warnings about a design name flags that the command has, and that end the warning."""

import re

import numpy as np
import pandas as pd
import pytest

from panelcluster._wording import Call, Option, Phrase
from panelcluster.cli.parser import build_parser
from panelcluster.cli.wording import FlagSpelling
from panelcluster.simulation import draw_panel

WIDE = "test wide.csv --time t --means"


def save(values):
    pd.DataFrame(values).add_prefix("unit").to_csv("wide.csv", index_label="t")


def remedies(found, cause):
    return [text.rpartition(". ")[2] for text in found["warnings"] if cause in text]


@pytest.mark.parametrize(
    ("flags", "remedy", "cure"),
    [
        (
            "--n-splits 2",
            "Use --splits-scheme blocks with --splits-gap 3.",
            "--n-splits 2 --splits-scheme blocks --splits-gap 3",
        ),
        (
            "--split alternate",
            "Use --gap 1 with --split halves or --split-at.",
            "--gap 1 --split halves",
        ),
    ],
)
def test_interleaved_samples(run, flags, remedy, cure):
    save(draw_panel(0, n_units=150, n_periods=100, ar=0.2))
    assert remedies(run.json(f"{WIDE} {flags}"), "both samples share") == [remedy]
    assert remedy in " ".join(run(f"{WIDE} {flags}").out.split())
    assert not remedies(run.json(f"{WIDE} {cure}"), "both samples share")


def test_a_fund_study_is_not_told_of_a_flag_that_it_lacks(run):
    study = "demo --n-init 1 --cov-type hansen --maxlags 2"
    assert remedies(run.json(study), "both samples share") == [
        "Use a gap of 2 between the periods of --train and --test."
    ]
    assert not remedies(run.json(f"{study} --train 1997:2006-10"), "both samples share")


@pytest.mark.parametrize(
    ("cov_type", "remedy"),
    [("HAC", "Use --cov-type cluster."), ("ewc", "Use --cov-type bootstrap.")],
)
def test_short_lives(run, cov_type, remedy):
    y = draw_panel(0, n_units=110, n_periods=120)
    age = np.arange(60)[:, None] - np.arange(110) % 55
    y[60:][(age < 0) | (age >= 6)] = np.nan
    save(y)
    found = run.json(f"{WIDE} --cov-type {cov_type}")
    assert remedies(found, f"--cov-type {cov_type} finds only") == [remedy]
    assert not re.search(r"\w=|\(\)", " ".join(found["warnings"]))


def voice(command, scope=""):
    lines = {"test": "test a --means", "funds": "funds a --factors b --train 1 --test 2"}
    return FlagSpelling(build_parser().parse_args(lines[command].split()).flags, scope)


@pytest.mark.parametrize(
    ("command", "scope", "term", "expected"),
    [
        ("test", "", Option("small_sample", False), "--no-small-sample"),
        ("test", "", Option("standardize", False), "standardize=False (in Python)"),
        ("test", "", Option("value", "Adj Close"), "--value 'Adj Close'"),
        ("test", "", Option("reps", 9999), "--bootstrap 9999"),
        ("test", "", Option("pc.limits.max_sparse_cells"), "--max-sparse-cells"),
        ("test", "", Option("drop_stale", True), "drop_stale=True (in Python)"),
        ("test", "", Call("pooled"), "pooled() (in Python)"),
        ("test", "splits", Option("gap", 2), "--splits-gap 2"),
        ("funds", "", Option("gap", 2), "gap=2 (in Python)"),
        ("funds", "", Option("frequency", "daily"), 'frequency="daily" (in Python)'),
        ("funds", "", Option("percent", True), "--returns-in percent"),
        ("funds", "factors", Option("percent", False), "--factors-in decimals"),
        ("funds", "factors", Option("time"), "--factors-time"),
        ("funds", "factors", Option("prices", True), "prices=True (in Python)"),
    ],
)
def test_a_term_is_a_flag_only_if_the_command_has_it(command, scope, term, expected):
    assert voice(command, scope).say(Phrase(term)) == expected


def test_only_the_terms_of_a_phrase_become_flags_and_the_users_text_stays():
    users = "No column 'min_share' or time= in min_share.csv."
    assert voice("test").say(users) == users
    message = Phrase(users, " Give ", Option("decimal", ","), " or ", Option("min_share", 0.05))
    assert voice("test").say(message) == f"{users} Give --decimal , or --min-share 0.05"


def test_a_verdicts_remedy_is_a_flag_that_works(run, portfolios):
    returns = portfolios[0].copy()
    returns.iloc[5, 0] = 30
    returns.to_csv("returns.csv")
    line = "funds returns.csv --factors factors.csv --train 1997:2006 --test 2007: --groups 2"
    assert "Use --robust" in run.json(line)["verdict"]
    assert "robust=" not in run(line).out
    assert "styles differ" in run.json(f"{line} --robust")["verdict"]
