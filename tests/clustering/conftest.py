import pytest
import sklearn.cluster  # noqa: F401  # its thread pool must be loaded to be limited
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def _one_thread_for_scikit_learn():
    """On a busy machine its threads spin, and small problems take fifty times as long."""
    with threadpool_limits(1, "openmp"):
        yield
