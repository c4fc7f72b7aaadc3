"""Some units and periods of a panel, read a block of units at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from panelcluster._typing import BoolArray, FloatArray, IntArray

# Values in one block: few enough that the temporary arrays stay in the processor's cache.
_BLOCK_SIZE = 2**17


def unit_slices(n_units: int, values_per_unit: int) -> Iterator[slice]:
    """Consecutive blocks of units, so that no units × periods × coefficients array is needed."""
    step = max(1, _BLOCK_SIZE // max(1, values_per_unit))
    return (slice(start, start + step) for start in range(0, n_units, step))


@dataclass(frozen=True)
class SampleBlock:
    """The data of some units, with zeros where a unit has no complete observation.

    Regressors that all units share keep one row, and are not zeroed unit by unit.
    """

    units: slice
    endog: FloatArray  # (units, variables, periods)
    exog: FloatArray  # (units or 1, regressors, periods)
    present: BoolArray  # (units, periods)
    complete: bool


@dataclass(frozen=True)
class Sample:
    """A view of a panel's arrays. Nothing is copied until a block is read."""

    endog: FloatArray  # (units, variables, periods)
    exog: FloatArray  # (units or 1, regressors, periods); means have no regressors
    rows: IntArray  # the units, as rows of the arrays
    columns: IntArray  # the periods, as columns of the arrays
    positions: IntArray  # the same periods, on the panel's time axis

    @classmethod
    def of(cls, endog: FloatArray, exog: FloatArray | None, positions: IntArray) -> "Sample":
        """All units of a panel's arrays, at some positions on its time axis."""
        exog = np.empty((1, 0, endog.shape[2])) if exog is None else exog
        return cls(endog, exog, np.arange(len(endog)), positions, positions)

    @property
    def shared(self) -> bool:
        """Whether all units have the same regressors."""
        return len(self.exog) == 1

    def blocks(self) -> Iterator[SampleBlock]:
        """The units in order, a block at a time."""
        width = (self.endog.shape[1] + self.exog.shape[1]) * len(self.columns)
        columns = _as_slice(self.columns)
        for units in unit_slices(len(self.rows), width):
            rows = _as_slice(self.rows[units])
            endog = self.endog[rows][:, :, columns]
            exog = (self.exog if self.shared else self.exog[rows])[:, :, columns]
            present = ~np.asarray(np.isnan(endog).any(axis=1) | np.isnan(exog).any(axis=1))
            complete = bool(present.all())
            if not complete:
                endog = np.where(present[:, None], endog, 0.0)
                exog = np.where(~np.isnan(exog) if self.shared else present[:, None], exog, 0.0)
            yield SampleBlock(units, endog, exog, present, complete)

    def select(self, keep: IntArray) -> "Sample":
        """Some of the units."""
        return replace(self, rows=self.rows[keep])

    def take(self, keep: IntArray) -> "Sample":
        """Some of the units, without the periods in which none of them is observed."""
        sample = self.select(keep)
        observed = sample.observed()
        return replace(sample, columns=self.columns[observed], positions=self.positions[observed])

    def observed(self) -> BoolArray:
        """For each period, whether some unit has a complete observation."""
        observed = np.zeros(len(self.columns), dtype=bool)
        for block in self.blocks():
            observed |= block.present.any(axis=0)
            if observed.all():
                break
        return observed

    def compact(self) -> "Sample":
        """The same sample in arrays of its own, with nothing else in them."""
        exog = self.exog if self.shared else self.exog[self.rows]
        return replace(
            self,
            endog=self.endog[self.rows][:, :, self.columns],
            exog=exog[:, :, self.columns],
            rows=np.arange(len(self.rows)),
            columns=np.arange(len(self.columns)),
        )


def _as_slice(positions: IntArray) -> slice | IntArray:
    """Increasing positions as a slice when they are consecutive, which NumPy does not copy."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return slice(positions[0], positions[-1] + 1)
    return positions
