"""k-means among threads, workers, forks, signals and folders that cannot be written."""

import gc
import importlib
import itertools
import multiprocessing
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import panelcluster as pc
from panelcluster import _threads
from panelcluster._threads import one_blas_thread, one_thread_in_every_pool, thread_count
from panelcluster.clustering import search
from panelcluster.questions.split_test.samples import Samples

PANEL = np.random.default_rng(0).normal(size=(4, 6, 1000))


def fitted():
    results = pc.GroupedMeans(PANEL).fit(8, n_init=200, cov_type="cluster")
    return results.groups.tolist(), results.inertia, results.pvalue


def test_any_number_of_threads_gives_the_same_fit(monkeypatch):
    fits = []
    for n_threads in (1, 2, 5):
        monkeypatch.setattr(_threads, "thread_count", lambda n=n_threads: n)
        fits.append(fitted())
    assert fits[0] == fits[1] == fits[2]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC"])
def test_checks_made_beside_kmeans_give_what_they_give_after_it(monkeypatch, cov_type):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 120, 400)) + rng.normal(size=(120, 1))
    panel = noise + 0.05 * noise.cumsum(axis=1)
    prepare, prepared, fits = Samples.prepare, [], []
    monkeypatch.setattr(Samples, "prepare", lambda *given: prepared.append(prepare(*given)))
    for n_threads in (1, 2):
        monkeypatch.setattr(_threads, "thread_count", lambda n=n_threads: n)
        with pytest.warns(pc.PanelClusterWarning) as caught:
            results = pc.GroupedMeans(panel).fit(8, n_init=1000, cov_type=cov_type)
        assert len(prepared) == n_threads - 1
        messages = [str(warning.message) for warning in caught]
        fits.append((results.statistic, results._record.dependence_check, messages))
    assert fits[0] == fits[1]


def test_an_error_met_beside_kmeans_is_raised_in_its_turn(monkeypatch):
    monkeypatch.setattr(_threads, "thread_count", lambda: 2)
    rng = np.random.default_rng(0)
    dummy = np.isin(np.arange(40), [5, 30])
    exog = np.column_stack([np.ones(40), rng.normal(size=40), dummy])
    model = pc.GroupedOLS(rng.normal(size=(40, 400)), exog)
    with pytest.raises(pc.UndefinedTestError, match="leverage 1"):
        model.fit(8, n_init=1000, cov_type="HC2")
    with pytest.raises(pc.UndefinedTestError, match="min_share"):
        model.fit(8, n_init=1000, cov_type="HC2", min_share=0.45)


def test_one_model_can_be_fitted_from_several_threads():
    model = pc.GroupedMeans(PANEL)

    def pvalue(n_groups):
        return model.fit(n_groups, cov_type="cluster").pvalue

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(pvalue, range(2, 8))) == list(map(pvalue, range(2, 8)))


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_after_a_fit_can_fit(monkeypatch):
    monkeypatch.setattr(_threads, "thread_count", lambda: 2)
    expected = fitted()
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(fitted()), daemon=True)
    child.start()
    assert queue.get(timeout=120) == expected
    child.join()


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_workers_together_use_no_more_than_the_cores(backend, monkeypatch):
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    counts = joblib.Parallel(2, backend)(joblib.delayed(thread_count)() for _ in range(2))
    assert sum(counts) <= max(2, joblib.cpu_count())


@pytest.fixture
def ctrl_c_is_heard():
    """A background job ignores the signal, and hypothesis' collector callback can swallow it."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()
    yield
    gc.enable()
    signal.signal(signal.SIGINT, handler)


@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_ctrl_c_stops_the_search_with_most_starts_undone(monkeypatch):
    batches, turns, converge_starts = [], itertools.count(1), search.converge_starts

    def interrupted(*arguments):
        batches.append(converge_starts(*arguments))
        if next(turns) == 20:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    monkeypatch.setattr(search, "converge_starts", interrupted)
    monkeypatch.setattr(_threads, "thread_count", lambda: 2)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        pc.GroupedMeans(PANEL).fit(8, n_init=200_000)
    assert len(batches) < 500  # of about 3,000
    assert threading.active_count() <= before


@pytest.mark.parametrize("second", [one_thread_in_every_pool, lambda: one_blas_thread(10**6)])
def test_the_blas_limit_lasts_until_the_last_of_overlapping_holders_ends(second):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    importlib.import_module("scipy.linalg")
    with threadpool_limits(2, "blas"), ExitStack() as early, ExitStack() as late:
        early.enter_context(one_thread_in_every_pool())
        late.enter_context(second())
        early.close()
        assert threads() == {1}
        late.close()
        assert threads() == {2}
