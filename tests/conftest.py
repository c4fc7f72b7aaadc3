import os
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def real_data():
    """The folder of real fund prices and French files, which we may not redistribute."""
    folder = os.environ.get("PANELCLUSTER_TEST_DATA")
    if not folder:
        pytest.skip("PANELCLUSTER_TEST_DATA is not set")
    return Path(folder)
