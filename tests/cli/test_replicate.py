"""``panelcluster replicate``."""

import os
import signal
from pathlib import Path

import distributed
import joblib
import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor

from panelcluster._workers import parallel
from panelcluster.cli import exhibits, workers
from panelcluster.replication import EXHIBITS, replicate

FIGURE = "replicate figure2 --reps 3 --seed 1"


@pytest.fixture(scope="module")
def figure():
    return replicate("figure2", reps=3, seed=1, n_jobs=1, progress=False)


def test_files_and_checkpoint(run, figure):
    status, out, _ = run(f"{FIGURE} --jobs 1 --checkpoint draws --out paper")
    assert (status, out.strip()) == (0, str(figure))
    assert os.listdir("draws") == ["figure2.checkpoint"]
    assert pd.read_csv("paper/figure2-rates.csv")["rate"].tolist() == pytest.approx(
        figure.tables["rates"]["rate"].tolist()
    )
    assert Path("paper/figure2.pdf").read_bytes().startswith(b"%PDF")
    assert Path("paper/report.html").read_text("utf-8").count("<img") == 1
    assert "checkpoint" in run.error(f"{FIGURE} --jobs 1 --checkpoint draws --seed 2")


def test_a_cluster_gives_the_same_numbers(run, figure, tmp_path):
    with distributed.LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        processes=False,
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    ) as cluster:
        found = run.json(f"{FIGURE} --scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    rates = [row["rate"] for row in found["exhibits"][0]["tables"]["rates"]]
    assert rates == figure.tables["rates"]["rate"].tolist()


def test_worker_processes_leave_ctrl_c_to_the_command():
    get_reusable_executor().shutdown()
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        workers.start_processes(2)
        asks = [joblib.delayed(signal.getsignal)(signal.SIGINT)] * 4
        assert set(parallel(2, return_as="generator_unordered")(asks)) == {signal.SIG_IGN}
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
        get_reusable_executor().shutdown()


def test_a_scheduler_that_does_not_answer(run, monkeypatch):
    def refuse(address):
        raise OSError("Timed out")

    monkeypatch.setattr(distributed, "Client", refuse)
    assert "cannot reach 'mock': Timed out." in run.error(f"{FIGURE} --scheduler mock")


def test_all_runs_each_once_and_gives_the_files_to_table3(run, portfolios, figure, monkeypatch):
    calls = {}
    monkeypatch.setattr(
        exhibits, "replicate", lambda name, **options: calls.update({name: options}) or figure
    )
    found = run.json("replicate table1 all --jobs 1 --returns returns.csv --factors factors.csv")
    assert (sorted(calls), len(found["exhibits"])) == (sorted(EXHIBITS), len(EXHIBITS))
    assert [name for name in calls if "returns" in calls[name]] == ["table3"]
    np.testing.assert_allclose(calls["table3"]["returns"], portfolios[0])


def test_table3_on_the_users_files(run, portfolios):
    days = pd.bdate_range("1999-07-01", periods=240, name="date")
    for name, frame in zip(("returns", "factors"), portfolios, strict=True):
        (frame.set_axis(days) / 10).to_csv(f"{name}.csv")
    (table,) = run.json("replicate table3 --returns returns.csv --factors factors.csv")["exhibits"]
    styles = pd.DataFrame(table["tables"]["styles"])
    assert styles.query("quantity == 'count'")["ours"].sum() == 2 * 30
    assert "simulated" not in table["title"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("table9", "no exhibit 'table9'"),
        ("table1 --reps 0", "at least 1"),
        ("table1 --jobs 0", "--jobs is a number of processes"),
        ("table1 --jobs 99999999", "--jobs must be a number of workers"),
        ("table1 --returns firms.csv", "--returns is for table3"),
        ("table3 --returns firms.csv", "--returns needs --factors"),
        ("table3 --styles firms.csv", "--styles needs --returns"),
        ("table1 --checkpoint firms.csv", "--checkpoint needs a folder"),
        ("table1 --out firms.csv", "--out needs a folder"),
    ],
)
def test_bad_input(run, firms, words, message):
    assert message in run.error(f"replicate {words}")
