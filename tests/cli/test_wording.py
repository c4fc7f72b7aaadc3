"""The warnings about a design name flags that the command has, and that end the warning."""

import re

import numpy as np
import pandas as pd
import pytest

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
            "Use --gap 3 with --split halves or --split-at.",
            "--gap 3 --split halves",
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
    [("HAC", "Use --cov-type hansen or --cov-type cluster."), ("ewc", "Use --cov-type bootstrap.")],
)
def test_short_lives(run, cov_type, remedy):
    y = draw_panel(0, n_units=110, n_periods=120)
    age = np.arange(60)[:, None] - np.arange(110) % 55
    y[60:][(age < 0) | (age >= 6)] = np.nan
    save(y)
    found = run.json(f"{WIDE} --cov-type {cov_type}")
    assert remedies(found, f"--cov-type {cov_type} finds only") == [remedy]
    assert not re.search(r"\w=|\(\)", " ".join(found["warnings"]))
