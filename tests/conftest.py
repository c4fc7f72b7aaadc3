import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from panelcluster import _compiling


@pytest.fixture(scope="module", autouse=True)
def one_openmp_thread():
    """On the tests' small arrays, scikit-learn's threads only wait for each other."""
    with threadpool_limits(1, "openmp"):
        yield


@pytest.fixture(scope="module")
def real_data():
    """The folder of real fund prices and French files, which we may not redistribute."""
    folder = os.environ.get("PANELCLUSTER_TEST_DATA")
    if not folder:
        pytest.skip("PANELCLUSTER_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def no_notice_of_compiling():
    """What a test prints must not depend on whether an earlier run has compiled the loops."""
    _compiling._said.set()
