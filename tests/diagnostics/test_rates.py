"""Each warning fires on the design that it is for, and seldom on its harmless twin."""

import pytest

from tests.bands import band
from tests.studies.warning import CHECKS, rates_of


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_hits_and_false_alarms(check):
    hits, false_alarms = (table["rate"].iloc[0] for table in rates_of(check, 50, n_jobs=1))
    assert hits >= band(0.99, 50)[0]
    assert false_alarms <= band(0.01, 50)[1]
