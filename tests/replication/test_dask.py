import os

import joblib
import pandas as pd
from distributed import Client, LocalCluster

import panelcluster as pc
from panelcluster.replication import replicate
from panelcluster.simulation import draw_panel, rejection_rates

TESTS = {
    "forward": lambda panel: pc.GroupedMeans(panel).fit_forward(2, n_blocks=4),
    "separation": lambda panel: pc.GroupedMeans(panel).separation(max_groups=2),
    "bootstrap": lambda panel: pc.GroupedMeans(panel).fit(2, cov_type="bootstrap"),
}


def every_tests_pvalues(checkpoint, **options):
    grid = {"n_units": 80, "n_periods": 40, "means": [(0, 0), (0, 3)]}
    run = {"reps": 2, "progress": False, "checkpoint": checkpoint}
    rates = rejection_rates(draw_panel, TESTS, grid, **run, **options)
    assert rates["rate"].tolist()[3:] == [1, 1, 1]
    return sorted(checkpoint.read_text().splitlines()[1:])


def test_joblibs_workers_give_every_tests_pvalues(tmp_path):
    assert every_tests_pvalues(tmp_path / "two", n_jobs=2) == every_tests_pvalues(tmp_path / "one")


def test_a_two_worker_cluster_gives_the_numbers_of_one_process(tmp_path):
    def figure(**options):
        return replicate("figure2", reps=10, progress=False, **options)

    def where(test):
        return rejection_rates(lambda rng: rng.random(), test, reps=40, progress=False)

    alone, here = figure(n_jobs=1, checkpoint=tmp_path / "alone"), os.getpid()
    with (
        LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        spread = figure(checkpoint=tmp_path / "spread")
        pvalues = every_tests_pvalues(tmp_path / "cluster")
        remote = where(lambda u: {"p": u, "elsewhere": float(os.getpid() == here)})

    pd.testing.assert_frame_equal(spread.tables["rates"], alone.tables["rates"])
    assert pvalues == every_tests_pvalues(tmp_path / "here")
    assert remote["rate"].tolist() == [where(lambda u: u)["rate"].item(), 1]
    # The cluster's checkpoint resumes in one process, which replays its p-values.
    assert str(figure(n_jobs=1, checkpoint=tmp_path / "spread")) == str(alone)
