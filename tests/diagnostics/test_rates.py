"""Each warning fires on the design that it is for, and seldom on its harmless twin."""

import pytest

from tests.studies.warning import CHECKS, rates_of


@pytest.mark.parametrize("check", CHECKS)
def test_hits_and_false_alarms(check):
    hits, false_alarms = (table["rate"].iloc[0] for table in rates_of(check, 30, n_jobs=1))
    assert hits >= 0.9
    assert false_alarms <= 0.1
