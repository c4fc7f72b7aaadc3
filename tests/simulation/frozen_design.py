"""The design of format1.checkpoint. Never edit either: they stand for files that users hold."""

import functools

import numpy as np
import pandas as pd

from panelcluster.errors import UndefinedTestError

WEIGHTS = pd.Series([0.25, 0.75], ["a", "b"])


def generator(rng, power, limits=(0.0, 1.0)):
    return np.clip(rng.random(2) ** power, *limits)


def with_ceiling(ceiling):
    def test(values):
        if values.max() > ceiling:
            raise UndefinedTestError("A value is above the ceiling.")
        return {"first": values[0], "weighted": values @ WEIGHTS.to_numpy()}

    return test


def scaled(values, scales):
    return values[0] * scales[0]


DESIGN = {
    "generator": generator,
    "test": {"capped": with_ceiling(0.9), "scaled": functools.partial(scaled, scales=np.ones(1))},
    "grid": {"power": [1, 2.5]},
    "seed": 7,
}
