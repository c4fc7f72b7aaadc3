"""Bands for simulated rates, from the binomial distribution alone."""

from scipy import stats

TAIL = 0.001


def band(rate, reps):
    """The shares of `reps` draws that a true `rate` undershoots, or exceeds, once in 1,000 runs."""
    return stats.binom.ppf(TAIL, reps, rate) / reps, stats.binom.isf(TAIL, reps, rate) / reps
