"""Some units and periods of a panel, read a block of units at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._typing import BoolArray, FloatArray, IntArray

# Values in one block: few enough that the temporary arrays stay in the processor's cache.
BLOCK_SIZE = 2**17


def unit_slices(n_units: int, values_per_unit: int) -> Iterator[slice]:
    """Consecutive blocks of units, so that no units × periods × coefficients array is needed."""
    step = max(1, BLOCK_SIZE // max(1, values_per_unit))
    return (slice(start, start + step) for start in range(0, n_units, step))


@dataclass(frozen=True)
class SampleBlock:
    """The data of some units, with zeros where a unit has no complete observation.

    Regressors that all units share keep one row, and are not zeroed unit by unit. Time effects
    are already removed, and weights applied, so that plain least squares serves.
    """

    units: slice
    endog: FloatArray  # (units, variables, periods)
    exog: FloatArray  # (units or 1, regressors, periods)
    present: BoolArray  # (units, periods)
    complete: bool
    root_weights: FloatArray | None = None  # (units, periods): what the data were multiplied by


@saved_as(
    "sample",
    "endog exog rows columns positions complete",
    added={"root_weights": None, "effects": None, "averages": None},
)
@dataclass(frozen=True)
class Sample:
    """A view of a panel's arrays. Nothing is copied until a block is read.

    The arrays hold the data as given. Weights, time effects and CCE averages are applied to each
    block as it is read.
    """

    endog: FloatArray  # (units, variables, periods)
    exog: FloatArray  # (units or 1, regressors, periods); means have no regressors
    rows: IntArray  # the units, as rows of the arrays
    columns: IntArray  # the periods, as columns of the arrays
    positions: IntArray  # the same periods, on the panel's time axis
    complete: bool = False  # True if the arrays are known to have no missing value
    root_weights: FloatArray | None = None  # (units, periods), positive or NaN
    effects: FloatArray | None = None  # (variables + regressors, periods), to subtract
    averages: FloatArray | None = None  # (series, periods): further regressors, for all units

    @classmethod
    def of(
        cls, endog: FloatArray, exog: FloatArray | None, root_weights: FloatArray | None = None
    ) -> "Sample":
        """All units and periods of a panel's arrays. The weights are a panel of one variable."""
        exog = np.empty((1, 0, endog.shape[2])) if exog is None else exog
        periods, complete = np.arange(endog.shape[2]), not (has_gaps(endog) or has_gaps(exog))
        if root_weights is not None:
            complete = complete and not has_gaps(root_weights)
            root_weights = np.broadcast_to(root_weights[:, 0], endog.shape[::2])
        return cls(endog, exog, np.arange(len(endog)), periods, periods, complete, root_weights)

    def at(self, keep: IntArray | BoolArray) -> "Sample":
        """Keep some of the periods."""
        return replace(self, columns=self.columns[keep], positions=self.positions[keep])

    @property
    def shared(self) -> bool:
        """Whether all units have the same regressors in the blocks."""
        return len(self.exog) == 1 and self.root_weights is None

    @property
    def n_regressors(self) -> int:
        """The regressors in a block."""
        return int(self.exog.shape[1]) + (0 if self.averages is None else len(self.averages))

    def blocks(self, for_fitting: bool = False) -> Iterator[SampleBlock]:
        """The units in order, a block at a time.

        With gaps, most callers need each unit's own copy of shared regressors, and the blocks are
        small enough for that. Least squares does not, and gets larger blocks with `for_fitting`.
        """
        one_copy = self.shared and (self.complete or for_fitting)
        n_rows = self.endog.shape[1] + (0 if one_copy else self.n_regressors)
        columns = as_slice(self.columns)
        for units in unit_slices(len(self.rows), n_rows * len(self.columns)):
            endog, exog, roots = self._read(as_slice(self.rows[units]), columns)
            complete = self.complete or not (has_gaps(endog) or has_gaps(exog))
            present = np.ones(endog.shape[::2], dtype=bool)
            if not complete:
                present &= ~(np.isnan(endog).any(axis=1) | np.isnan(exog).any(axis=1))
                endog = _zeroed(endog, present[:, None])
                exog = _zeroed(exog, ~np.isnan(exog) if self.shared else present[:, None])
                roots = None if roots is None else _zeroed(roots, present)
            yield SampleBlock(units, endog, exog, present, complete, roots)

    def _read(
        self, rows: slice | IntArray, columns: slice | IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray | None]:
        endog = _cut(self.endog, rows, columns)
        exog = _cut(self.exog, slice(None) if len(self.exog) == 1 else rows, columns)
        if self.effects is not None:
            on_endog, on_exog = np.split(self.effects[:, columns], [endog.shape[1]])
            endog, exog = endog - on_endog, exog - on_exog
        if self.averages is not None:
            averages = self.averages[:, columns]
            exog = np.hstack([exog, np.broadcast_to(averages, (len(exog), *averages.shape))])
        if self.root_weights is None:
            return endog, exog, None
        roots = _cut(self.root_weights, rows, columns)
        return endog * roots[:, None], exog * roots[:, None], roots

    def for_units(self, keep: IntArray) -> "Sample":
        """Keep some of the units."""
        return replace(self, rows=self.rows[keep])

    def restricted_to(self, keep: IntArray) -> "Sample":
        """Keep some of the units, and the periods in which any of them is observed."""
        sample = self.for_units(keep)
        return sample.at(sample.observed())

    def observed(self) -> BoolArray:
        """For each period, whether some unit has a complete observation."""
        observed = np.full(len(self.columns), self.complete)
        for block in () if self.complete else self.blocks():
            observed |= block.present.any(axis=0)
            if observed.all():
                break
        return observed

    def compact(self) -> "Sample":
        """The same sample in arrays of its own, with nothing else in them."""
        roots, columns = self.root_weights, as_slice(self.columns)
        return replace(
            self,
            endog=_cut(self.endog, self.rows, columns),
            exog=_cut(self.exog, np.arange(1) if len(self.exog) == 1 else self.rows, columns),
            rows=np.arange(len(self.rows)),
            columns=np.arange(len(self.columns)),
            root_weights=None if roots is None else _cut(roots, self.rows, columns),
            effects=None if self.effects is None else self.effects[:, self.columns],
            averages=None if self.averages is None else self.averages[:, self.columns],
        )


def has_gaps(values: FloatArray) -> bool:
    """Whether any value is NaN, which the minimum shows without a temporary array."""
    return math.isnan(values.min(initial=0.0))


def _zeroed(values: FloatArray, keep: BoolArray) -> FloatArray:
    """`np.where(keep, values, 0)` as a bit mask, which scattered gaps do not slow down."""
    return (values.view(np.int64) & -keep.astype(np.int64)).view(np.float64)


def _cut(values: FloatArray, rows: slice | IntArray, columns: slice | IntArray) -> FloatArray:
    """Select units and periods. A slice is applied first, so that nothing outside it is copied."""
    if isinstance(columns, slice):
        return values[..., columns][rows]
    return values[rows][..., columns]


def as_slice(positions: IntArray) -> slice | IntArray:
    """Increasing positions as a slice when they are consecutive, which NumPy does not copy."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return slice(positions[0], positions[-1] + 1)
    return positions
