"""Each unit's means."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelcluster._saving import saved_as
from panelcluster._typing import FloatArray, IntArray
from panelcluster.estimators.estimates import (
    ROUNDING,
    SAVED_ESTIMATES,
    FitBlock,
    LinearEstimates,
    too_few,
)
from panelcluster.estimators.sample import Sample, SampleBlock


@saved_as("means", f"{SAVED_ESTIMATES} sample", added={"design_options": {}, "weight_sums": None})
@dataclass(frozen=True)
class MeanEstimates(LinearEstimates):
    """The means of several variables: one regression on a constant for each."""

    weight_sums: FloatArray | None = None  # for each unit, if the sample has weights

    per_unit_fields: ClassVar[tuple[str, ...]] = (*LinearEstimates.per_unit_fields, "weight_sums")

    @property
    def n_regressors(self) -> int:
        return 1

    @property
    def _totals(self) -> FloatArray | IntArray:
        return self.nobs if self.weight_sums is None else self.weight_sums

    def fit_block(self, block: SampleBlock) -> FitBlock:
        means, totals = self.params[block.units], self._totals[block.units, None]
        root = (1 / np.sqrt(totals))[:, :, None]
        constant = (block.present if block.root_weights is None else block.root_weights)[:, None]
        if block.complete and block.root_weights is None:
            residuals, constant, root = block.endog - means[:, :, None], constant[:1], root[:1]
        else:
            residuals = block.endog - means[:, :, None] * constant
        squares = np.einsum("nvt,nvt->nv", residuals, residuals)
        residuals[squares <= totals * (ROUNDING * means) ** 2] = 0.0
        basis = constant * root
        return FitBlock(block.units, block.present, basis, basis * root, residuals)

    def precisions(self) -> FloatArray:
        return np.asarray(self._totals[:, None, None] * np.eye(len(self.names)))

    def restricted_residuals(self, fit: FitBlock, common: FloatArray) -> FloatArray:
        gaps = (self.params[fit.units] - common) * self._totals[fit.units, None]
        return np.asarray(fit.residuals + gaps[:, :, None] * fit.weights)


def estimate_means(sample: Sample, names: tuple[str, ...]) -> MeanEstimates:
    """Estimate each unit's means, over the periods in which it has every variable."""
    sums = np.empty((len(sample.rows), len(names)))
    nobs = np.full(len(sample.rows), len(sample.columns))
    weight_sums = np.empty(len(nobs))
    for block in sample.blocks():
        if block.root_weights is None:
            sums[block.units] = np.einsum("nvt->nv", block.endog)
        else:
            sums[block.units] = np.einsum("nvt,nt->nv", block.endog, block.root_weights)
            weight_sums[block.units] = np.square(block.root_weights).sum(axis=1)
        if not block.complete:
            nobs[block.units] = block.present.sum(axis=1)
    totals = None if sample.root_weights is None else weight_sums
    means = sums / np.where(nobs > 0, nobs if totals is None else totals, np.nan)[:, None]
    tested = np.arange(len(names))
    return MeanEstimates(names, tested, means, nobs, too_few(nobs, 1), sample, totals)
