"""Frequencies under the names that every supported pandas accepts."""

import re

import pandas as pd

_BEFORE_2_2 = tuple(map(int, pd.__version__.split(".")[:2])) < (2, 2)


def frequency(rule):
    """pandas 2.2 renamed M, Q and A to ME, QE and YE. The tests use the new names."""
    if not _BEFORE_2_2:
        return rule
    return re.sub(r"^(\d*B?[MQ])E", r"\1", re.sub(r"^(\d*B?)YE", r"\1A", rule))
