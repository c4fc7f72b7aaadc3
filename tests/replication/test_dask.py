import os

import joblib
import pandas as pd
from distributed import Client, LocalCluster

from panelcluster.replication import replicate
from panelcluster.simulation import rejection_rates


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
        remote = where(lambda u: {"p": u, "elsewhere": float(os.getpid() == here)})

    pd.testing.assert_frame_equal(spread.tables["rates"], alone.tables["rates"])
    assert remote["rate"].tolist() == [where(lambda u: u)["rate"].item(), 1]
    # The cluster's checkpoint resumes in one process, which replays its p-values.
    assert str(figure(n_jobs=1, checkpoint=tmp_path / "spread")) == str(alone)
