"""The base class of the covariance types, and the covariance of the groups that each returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from panelcluster._saving import Fields, saved_as, unknown_to_this_release
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase
from panelcluster.errors import Finding, UndefinedTestError
from panelcluster.estimators.estimates import FitBlock, LinearEstimates, UnitEstimates
from panelcluster.inference.grouping import Grouping
from panelcluster.inference.long_run import default_lags, kernel_sum, kernel_weights, span

DEFAULT_REPS, MAX_REPS = 999, 10_000_000

SHORT_PANEL_MODEL = Option("pc.GroupedPanelOLS")
USE_SHORT_PANEL_MODEL = Phrase(
    "For a short panel, use ",
    SHORT_PANEL_MODEL,
    ", which estimates the groups on all periods together and has its own test.",
)

Settings = dict[str, int | str]


class VarianceParts(NamedTuple):
    """The separately estimated parts of a covariance, from which Johansen's F gets its degrees."""

    matrices: FloatArray  # (parts, b, b): what each adds to its group's block
    groups: IntArray  # the group of each part
    df: FloatArray  # the degrees of freedom with which each part is estimated


def _read_covariance(cls: Any, fields: Fields) -> Any:
    parts = fields.pop("unit_parts")
    return cls(**fields, unit_parts=parts and VarianceParts(*parts))


@saved_as(
    "covariance",
    "matrix settings hotelling_df johansen_df",
    added={"unit_parts": None},
    write=lambda covariance: {"unit_parts": covariance.unit_parts and tuple(covariance.unit_parts)},
    read=_read_covariance,
)
@dataclass(frozen=True)
class GroupCovariance:
    """The covariance of the groups' stacked working parameters, and what sets its reference.

    The reference is Hotelling's F if `hotelling_df` is set, Johansen's F if `johansen_df` or
    `unit_parts` is, and otherwise χ².
    """

    matrix: FloatArray  # NaN in the block of a group whose variance cannot be estimated
    settings: Settings = field(default_factory=dict)  # options, with defaults filled in
    hotelling_df: float | None = None
    johansen_df: IntArray | None = None  # for each group, if the groups' blocks are the parts
    unit_parts: VarianceParts | None = None  # if the units' covariances are the parts
    of_units: FloatArray | None = None  # each unit's, if they were summed; the checks reuse them

    @property
    def parts(self) -> VarianceParts | None:
        """The parts behind Johansen's F, or None if that is not the reference."""
        if self.johansen_df is None:
            return self.unit_parts
        n_groups = len(self.johansen_df)
        blocks = diagonal_blocks(np.nan_to_num(self.matrix), n_groups)
        return VarianceParts(blocks, np.arange(n_groups), np.maximum(self.johansen_df, 1.0))


def _saved_covariance(base: Any, fields: Fields) -> Any:
    """Rebuild saved options as the subclass of `Covariance` that has their name."""
    name, classes = fields.pop("name"), [base]
    for each in classes:
        if vars(each).get("name") == name:
            return each(**fields)
        classes += each.__subclasses__()
    raise unknown_to_this_release([name])


@saved_as(
    "covariance options",
    "name small_sample maxlags kernel n_terms",
    added={"reps": 999, "block": None},
    read=_saved_covariance,
    with_subclasses=True,
)
@dataclass(frozen=True)
class Covariance(ABC):
    """A covariance type with the user's choices. None stands for the default."""

    small_sample: bool = True
    maxlags: int | None = None
    kernel: str = "bartlett"
    n_terms: int | None = None
    reps: int = DEFAULT_REPS
    block: int | None = None

    name: ClassVar[str]
    keys: ClassVar[tuple[str, ...]] = ()  # those that `cov_kwds` may have
    needs: ClassVar[Literal["estimate", "influence", "leverage", "residuals"]] = "influence"
    allows_serial: ClassVar[bool] = False
    allows_common_shocks: ClassVar[bool] = False
    is_long_run: ClassVar[bool] = False  # whether it sums autocovariances, which `spectrum` models
    resamples: ClassVar[bool] = False  # whether the wild bootstrap is its reference

    @abstractmethod
    def of_groups(self, estimates: UnitEstimates, grouping: Grouping) -> GroupCovariance:
        """The covariance of the stacked group parameters."""

    def min_nobs(self, n_regressors: int, n_periods: int) -> int:
        """The test observations that a unit needs."""
        return n_regressors + 1

    def unusable_units(self, estimates: UnitEstimates) -> dict[int, str]:
        """The units that have an estimate, but too little for this covariance."""
        needed = self.min_nobs(estimates.n_regressors, len(estimates.positions))
        return estimates.unfit_for_variance(needed)

    def min_group_size(self, n_params: int) -> int:
        """The number of units that each tested group needs."""
        return 1

    def lag_window(self, n_periods: int, n_lags: int) -> FloatArray:
        """The weights that the type gives to the errors' autocovariances at lags 1 to `n_lags`."""
        if not self.allows_serial:
            return np.zeros(n_lags)
        weights = kernel_weights(self.kernel, self.lags(n_periods), n_lags + 1)[1:]
        return np.pad(weights, (0, n_lags - len(weights)))

    def denominator_df(self, n_periods: int) -> float:
        """Roughly the F reference's second degrees of freedom, where they are few in any panel."""
        return np.inf

    def required_gap(self, n_periods: int) -> int:
        """The unused periods that the type's theory demands between the samples."""
        return 0

    def gap_to_spare(self, n_periods: int) -> int:
        """The default gap between blocks when these periods are split many times.

        It is the number of lags. In a short panel it is less, unless the type or the user needs it.
        """
        lags = self.lags(n_periods)
        demanded = self.required_gap(n_periods) or self.maxlags is not None
        return lags if demanded else min(lags, n_periods // 8)

    def group_findings(self, grouping: Grouping, covariance: GroupCovariance) -> list[Finding]:
        """Warnings about groups for which the type gives no usable variance."""
        return []

    def residual_df(self, unit_df: IntArray, n_groups: int) -> float:
        """The degrees of freedom behind the covariance, given each unit's own."""
        return float(max(0, unit_df.sum()))

    def spectrum(
        self, fit: FitBlock, positions: IntArray, settings: Settings
    ) -> tuple[FloatArray, FloatArray]:
        """What the type would find for each estimate's variance if the errors were white noise.

        The first array is what it would find from the errors themselves. The second is the part
        that is lost because residuals are orthogonal to the unit's regressors.
        """
        absorbed = fit.weights[:, :, None] * fit.basis[:, None]
        lost = kernel_sum(
            absorbed.reshape(-1, 1, len(positions)), positions, self.lag_weights(positions)
        )
        return np.square(fit.weights).sum(axis=2), lost.reshape(absorbed.shape[:-1]).sum(axis=2)

    @classmethod
    def works_with(cls, estimates: UnitEstimates) -> bool:
        """Whether the estimator supplies what this type needs."""
        if cls.needs == "influence":
            return estimates.has_influence
        return cls.needs == "estimate" or isinstance(estimates, LinearEstimates)

    @property
    def option(self) -> Option:
        """The type, as a message names it."""
        return Option("cov_type", self.name)

    def lags(self, n_periods: int) -> int:
        """`maxlags`, or its default for a test sample of this length."""
        return default_lags(n_periods) if self.maxlags is None else self.maxlags

    def lag_weights(self, positions: IntArray) -> FloatArray:
        """The kernel's weights of lags 0, 1, ..."""
        return kernel_weights(self.kernel, self.lags(len(positions)), span(positions))

    def lag_settings(self, n_periods: int) -> Settings:
        """The type's lags and kernel, once the sample is known to be long enough for them."""
        if self.maxlags is not None and self.maxlags >= max(n_periods, 2):
            raise UndefinedTestError(
                Phrase(
                    Option("maxlags", self.maxlags),
                    f" needs more test periods than that, and there are {n_periods}. Use fewer "
                    "lags or a longer test sample.",
                )
            )
        settings: Settings = {"maxlags": self.lags(n_periods), "kernel": self.kernel}
        return {key: value for key, value in settings.items() if key in self.keys}


def diagonal_blocks(matrix: FloatArray, n_groups: int) -> FloatArray:
    """Each group's own block of a matrix of stacked parameters, shaped (groups, b, b)."""
    size = len(matrix) // n_groups
    return np.asarray(np.einsum("gigj->gij", matrix.reshape(n_groups, size, n_groups, size)))


def block_diagonal(blocks: FloatArray) -> FloatArray:
    """The covariance of independent groups, from each group's own."""
    n_groups, size, _ = blocks.shape
    matrix = np.zeros((n_groups, size, n_groups, size))
    np.einsum("gigj->gij", matrix)[:] = blocks
    return matrix.reshape(n_groups * size, -1)
