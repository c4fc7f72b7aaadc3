"""The random processes that panels are made of. Arrays are (variables, periods, units)."""

import math
import sys
from collections.abc import Callable

import numpy as np

from panelcluster._typing import FloatArray

Shape = tuple[int, int, int]

DISTRIBUTIONS = ("normal", "mix", "t")

# A burn-in lasts until this much is left of the starting value.
_FORGOTTEN = 1e-3
_MANY_VALUES = 20_000


def _normal(rng: np.random.Generator, shape: Shape) -> FloatArray:
    """Draw standard normals, in compiled code if numba is loaded already and the draw is large."""
    n_values = math.prod(shape)
    if (
        n_values < _MANY_VALUES
        or "numba" not in sys.modules
        or type(rng) is not np.random.Generator
    ):
        return rng.standard_normal(shape)
    from panelcluster.simulation.normals import fill_normal

    values = np.empty(n_values)
    with rng.bit_generator.lock:
        fill_normal(rng, values)
    return values.reshape(shape)


def _student(rng: np.random.Generator, shape: Shape, df: float) -> FloatArray:
    return rng.standard_t(df, shape) * math.sqrt((df - 2) / df)


# N(0, 1), Exp(2), Unif(−3, 3), χ²(4) and t(5), each with mean 0 and variance 1.
_MIX: tuple[Callable[[np.random.Generator, Shape], FloatArray], ...] = (
    lambda rng, shape: rng.standard_normal(shape),
    lambda rng, shape: rng.standard_exponential(shape) - 1,
    lambda rng, shape: rng.uniform(-math.sqrt(3), math.sqrt(3), shape),
    lambda rng, shape: (rng.chisquare(4, shape) - 4) / math.sqrt(8),
    lambda rng, shape: _student(rng, shape, 5),
)


def white_noise(rng: np.random.Generator, shape: Shape, distribution: str, df: float) -> FloatArray:
    """Independent values with mean 0 and variance 1."""
    if distribution == "normal":
        return _normal(rng, shape)
    if distribution == "t":
        return _student(rng, shape, df)
    noise = np.empty(shape)
    choices = rng.integers(len(_MIX), size=shape[2])
    for choice, draw in enumerate(_MIX):
        units = np.flatnonzero(choices == choice)
        noise[:, :, units] = draw(rng, (shape[0], shape[1], len(units)))
    return noise


def with_garch(noise: FloatArray, reaction: float, memory: float) -> FloatArray:
    """GARCH(1, 1) series with an unconditional variance of 1, driven by `noise`."""
    floor = 1 - reaction - memory
    growth = reaction * noise**2 + memory
    variance = np.ones_like(noise)
    for period in range(1, noise.shape[1]):
        variance[:, period] = floor + growth[:, period - 1] * variance[:, period - 1]
    return noise * np.sqrt(variance)


def with_arma(noise: FloatArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
    """ARMA series that start from zero and are driven by `noise`."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1, *ma], [1, *-ar], noise, axis=1))


def persistence(ar: FloatArray) -> float:
    """The factor by which a shock to an autoregression shrinks each period, in the long run."""
    roots = ar if len(ar) <= 1 else np.roots([1, *-ar])
    return float(np.abs(roots).max(initial=0.0))


def burn_in(decay: float) -> int:
    """The periods that a process needs to forget its start, if it keeps `decay` of it in each."""
    return math.ceil(math.log(_FORGOTTEN) / math.log(decay)) if decay > 0 else 0
