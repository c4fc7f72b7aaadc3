"""How the periods are divided between grouping and testing."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._arguments import check_integer, check_level
from panelcluster._typing import IntArray
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.panel.selection import locate, select_periods

# A label, an inclusive (first, last) pair, or several labels
Periods = Hashable | Iterable[Hashable]


class Split:
    """A rule that divides the periods into a train sample and a test sample.

    Make one with the methods below. A split counts the periods in which some unit is observed,
    and a gap is taken from the end of the train sample.

    Examples
    --------
    >>> import pandas as pd
    >>> Split.halves(gap=1).positions(pd.RangeIndex(8))
    (array([0, 1, 2]), array([4, 5, 6, 7]))
    """

    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        """The positions of the train periods and of the test periods.

        Parameters
        ----------
        periods : pandas.Index
            The periods to divide, in time order.
        """
        raise InputError("Make a split with one of its methods, such as Split.halves().")

    @staticmethod
    def halves(gap: int = 0) -> "Split":
        """Train on the first half and test on the second, which takes an odd period.

        Parameters
        ----------
        gap : int
            The number of periods left unused before the test sample.
        """
        return Split.fraction(0.5, gap)

    @staticmethod
    def fraction(share: float, gap: int = 0) -> "Split":
        """Train on the first periods, and test on the rest.

        Parameters
        ----------
        share : float
            The share of the periods before the test sample, between 0 and 1. It is rounded down.
        gap : int
            The number of periods left unused before the test sample.
        """
        return _Fraction(check_level("share", share), check_integer("gap", gap, 0))

    @staticmethod
    def at(first_test_period: Hashable, gap: int = 0) -> "Split":
        """Test on one period and all later ones, and train on the earlier ones.

        Parameters
        ----------
        first_test_period : label
            A period, or a date such as ``"2008"`` or ``"2008-07"``.
        gap : int
            The number of periods left unused before it.
        """
        return _At(first_test_period, check_integer("gap", gap, 0))

    @staticmethod
    def alternate() -> "Split":
        """Train on the first, third, fifth... periods. They must be independent over time."""
        return _Alternate()

    @staticmethod
    def random(seed: int = 0) -> "Split":
        """Train on a random half of the periods. They must be independent over time.

        Parameters
        ----------
        seed : int
            The same seed gives the same halves.
        """
        return _Random(check_integer("seed", seed, 0))

    @staticmethod
    def periods(train: Periods, test: Periods) -> "Split":
        """Name both samples, which must not overlap.

        Parameters
        ----------
        train, test : label, tuple or list
            A label such as ``"1999"``, an inclusive ``(first, last)`` tuple, or a list of labels.
        """
        return _Periods(_own_copy(train), _own_copy(test))


def _own_copy(sample: Any) -> Any:
    """Copy a collection of labels, because a list may change and a generator is read only once."""
    is_labels = pd.api.types.is_list_like(sample) and not isinstance(sample, tuple)
    return list(sample) if is_labels else sample


def _cut(n_periods: int, first_test: int, gap: int) -> tuple[IntArray, IntArray]:
    return np.arange(first_test - gap), np.arange(first_test, n_periods)


def _gap_argument(gap: int) -> str:
    return f", gap={gap}" if gap else ""


@dataclass(frozen=True)
class _Fraction(Split):
    share: float
    gap: int

    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        # 0.29 * 100 falls just short of 29.
        return _cut(len(periods), int(self.share * len(periods) + 1e-9), self.gap)

    def __repr__(self) -> str:
        if self.share == 0.5:
            return f"Split.halves({_gap_argument(self.gap)[2:]})"
        return f"Split.fraction({self.share}{_gap_argument(self.gap)})"


@dataclass(frozen=True)
class _At(Split):
    first_test_period: Any
    gap: int

    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        return _cut(len(periods), locate(self.first_test_period, periods)[0], self.gap)

    def __repr__(self) -> str:
        return f"Split.at({self.first_test_period!r}{_gap_argument(self.gap)})"


@dataclass(frozen=True)
class _Alternate(Split):
    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        return np.arange(0, len(periods), 2), np.arange(1, len(periods), 2)

    def __repr__(self) -> str:
        return "Split.alternate()"


@dataclass(frozen=True)
class _Random(Split):
    seed: int

    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        return random_halves(len(periods), np.random.default_rng(self.seed))

    def __repr__(self) -> str:
        return f"Split.random({self.seed})"


@dataclass(frozen=True)
class _Periods(Split):
    train: Any
    test: Any

    def positions(self, periods: pd.Index) -> tuple[IntArray, IntArray]:
        train = select_periods(self.train, periods, "train")
        test = select_periods(self.test, periods, "test")
        both = np.intersect1d(train, test)
        if len(both):
            raise InputError(
                f"The train and test samples overlap in {listing(periods[both], 3)}. Groups found "
                "and tested on the same periods always look different. Give each period to one."
            )
        return train, test

    def __repr__(self) -> str:
        return f"Split.periods({self.train!r}, {self.test!r})"


def random_halves(n_periods: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    """Two random halves of the positions, each in order."""
    order = rng.permutation(n_periods)
    return np.sort(order[: n_periods // 2]), np.sort(order[n_periods // 2 :])


def random_blocks(n_periods: int, gap: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    """Assign blocks of consecutive periods to two samples at random, `gap` periods apart."""
    # Long blocks keep the share of periods lost to the gaps near a tenth.
    n_blocks = 2 * int(np.clip(n_periods // (10 * max(gap, 2)), 1, 5))
    shifted = (np.arange(n_periods) + rng.integers(n_periods)) % n_periods
    side = rng.permutation(n_blocks)[shifted * n_blocks // n_periods] % 2
    used = np.ones(n_periods, dtype=bool)
    for border in 1 + np.flatnonzero(np.diff(side)):
        used[max(0, border - gap) : border] = False
    return np.flatnonzero(used & (side == 0)), np.flatnonzero(used & (side == 1))
