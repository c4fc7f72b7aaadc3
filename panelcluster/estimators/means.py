"""Each unit's means."""

from dataclasses import dataclass

import numpy as np

from panelcluster._typing import FloatArray
from panelcluster.estimators.estimates import ROUNDING, FitBlock, LinearEstimates, too_few
from panelcluster.estimators.sample import Sample, SampleBlock


@dataclass(frozen=True)
class MeanEstimates(LinearEstimates):
    """The means of several variables: one regression on a constant for each."""

    @property
    def n_regressors(self) -> int:
        return 1

    def fit_block(self, block: SampleBlock) -> FitBlock:
        means, nobs = self.params[block.units], self.nobs[block.units, None]
        present = block.present[:, None]
        residuals = block.endog - means[:, :, None]
        if not block.complete:
            residuals *= present
        squares = np.einsum("nvt,nvt->nv", residuals, residuals)
        residuals[squares <= nobs * (ROUNDING * means) ** 2] = 0.0
        root = (1 / np.sqrt(nobs))[:, :, None]
        if block.complete:
            present, root = present[:1], root[:1]
        basis = present * root
        return FitBlock(block.units, block.present, basis, basis * root, residuals)

    def precisions(self) -> FloatArray:
        return self.nobs[:, None, None] * np.eye(len(self.names))

    def restricted_residuals(self, fit: FitBlock, common: FloatArray) -> FloatArray:
        return fit.residuals + (self.params[fit.units] - common)[:, :, None] * fit.present[:, None]


def estimate_means(sample: Sample, names: tuple[str, ...]) -> MeanEstimates:
    """Means over the periods in which a unit has every variable."""
    sums = np.empty((len(sample.rows), len(names)))
    nobs = np.full(len(sample.rows), len(sample.columns))
    for block in sample.blocks():
        sums[block.units] = np.einsum("nvt->nv", block.endog)
        if not block.complete:
            nobs[block.units] = block.present.sum(axis=1)
    means = sums / np.where(nobs > 0, nobs, np.nan)[:, None]
    return MeanEstimates(names, np.arange(len(names)), means, nobs, too_few(nobs, 1), sample)
