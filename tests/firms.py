"""One small panel of firms, in the forms in which users hold their data."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

import panelcluster as pc

FIRMS = [f"firm{letter}" for letter in "ABCDEFGHIJKL"]
MONTHS = pd.date_range("2000-01-01", periods=48, freq="MS", name="date")
LABELS = {"entity": "firm", "time": "date"}


def long_table():
    """y on x and z. Eight firms have a slope of 1 on x, and four a slope of 4."""
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, len(FIRMS) * len(MONTHS)))
    slopes = np.repeat([1] * 8 + [4] * 4, len(MONTHS))
    labels = {"firm": np.repeat(FIRMS, len(MONTHS)), "date": np.tile(MONTHS, len(FIRMS))}
    return pd.DataFrame({**labels, "y": slopes * x + noise, "x": x, "z": z})


def indexed_table():
    return long_table().set_index(["firm", "date"])


def wide_table(column="y"):
    return indexed_table()[column].unstack("firm")


def regression(data=None, formula="y ~ x + z"):
    return pc.GroupedOLS.from_formula(formula, long_table() if data is None else data, **LABELS)


def fit(model, n_groups=2, **options):
    """A quick fit, without the dependence warning that a small panel can draw by chance."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pc.DependenceWarning)
        return model.fit(n_groups, **{"n_init": 10, **options})


@contextmanager
def recorded():
    """The list of every warning that the block issues."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught
