"""The covariance types, and their options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from panelcluster._arguments import check_choice, check_flag, check_integer
from panelcluster._wording import listing
from panelcluster.errors import InputError
from panelcluster.estimators.estimates import LinearEstimates, UnitEstimates

KERNELS = ("bartlett", "parzen", "quadratic-spectral")
_KERNEL_ALIASES = {"qs": "quadratic-spectral", "quadratic spectral": "quadratic-spectral"}


@dataclass(frozen=True)
class CovarianceType:
    """What a covariance type takes, needs and allows."""

    options: tuple[str, ...] = ()
    needs_influence: bool = True
    needs_leverage: bool = False
    allows_serial: bool = False
    allows_common_shocks: bool = False

    def works_with(self, estimates: UnitEstimates) -> bool:
        """Whether the estimator supplies what this type needs."""
        if self.needs_leverage:
            return isinstance(estimates, LinearEstimates)
        return not self.needs_influence or has_influence(estimates)


COVARIANCE_TYPES = {
    "nonrobust": CovarianceType(needs_influence=False),
    "HC0": CovarianceType(),
    "HC1": CovarianceType(),
    "HC2": CovarianceType(needs_leverage=True),
    "HC3": CovarianceType(needs_leverage=True),
    "HAC": CovarianceType(("maxlags", "kernel"), allows_serial=True),
    "hansen": CovarianceType(("maxlags",), allows_serial=True),
    "cluster": CovarianceType(needs_influence=False, allows_serial=True),
    "driscoll-kraay": CovarianceType(
        ("maxlags", "kernel"), allows_serial=True, allows_common_shocks=True
    ),
    "ewc": CovarianceType(("n_terms",), allows_serial=True, allows_common_shocks=True),
}


def has_influence(estimates: UnitEstimates) -> bool:
    """Whether the estimator gives influence terms."""
    return isinstance(estimates, LinearEstimates) or len(estimates.positions) > 0


def default_lags(n_periods: int) -> int:
    """Newey and West's rule for the number of lags."""
    return int(4 * (n_periods / 100) ** (2 / 9))


@dataclass(frozen=True)
class CovarianceOptions:
    """A covariance type with the user's choices. None stands for the default."""

    name: str
    small_sample: bool = True
    maxlags: int | None = None
    kernel: str = "bartlett"
    n_terms: int | None = None

    @classmethod
    def parse(
        cls, cov_type: str, cov_kwds: Mapping[str, Any] | None, small_sample: bool
    ) -> "CovarianceOptions":
        """Check the arguments of `fit`. As in statsmodels, the type's letter case is free."""
        spelled = {name.lower(): name for name in COVARIANCE_TYPES}
        name = spelled.get(str(cov_type).lower(), cov_type)
        check_choice("cov_type", name, COVARIANCE_TYPES)
        if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
            raise InputError(
                f'cov_kwds must be a dict, such as {{"maxlags": 4}}, not {cov_kwds!r}.'
            )
        valid = COVARIANCE_TYPES[name].options
        unknown = [key for key in cov_kwds or {} if key not in valid]
        if unknown:
            remedy = f"The valid keys are {listing(valid)}" if valid else "It takes no options"
            raise InputError(f'cov_type="{name}" has no option {listing(unknown)}. {remedy}.')
        given = {key: value for key, value in (cov_kwds or {}).items() if value is not None}
        for key, minimum in (("maxlags", 0), ("n_terms", 1)):
            if key in given:
                given[key] = check_integer(key, given[key], minimum)
        if "kernel" in given:
            kernel = str(given["kernel"]).lower().replace("_", "-")
            given["kernel"] = _KERNEL_ALIASES.get(kernel, kernel)
            check_choice("kernel", given["kernel"], KERNELS)
        return cls(name, check_flag("small_sample", small_sample), **given)

    @property
    def type(self) -> CovarianceType:
        """The properties of the chosen type."""
        return COVARIANCE_TYPES[self.name]

    def lags(self, n_periods: int) -> int:
        """`maxlags`, or its default for a test sample of this length."""
        return default_lags(n_periods) if self.maxlags is None else self.maxlags

    def min_nobs(self, n_regressors: int, n_periods: int) -> int:
        """The test observations that a unit needs."""
        if self.name == "cluster":
            return n_regressors
        return max(n_regressors + 1, self.lags(n_periods) + 2 if self.name == "hansen" else 0)

    def check_supported(self, estimates: UnitEstimates) -> None:
        """Refuse a type for which the estimator does not supply enough."""
        if not self.type.works_with(estimates):
            able = [name for name, kind in COVARIANCE_TYPES.items() if kind.works_with(estimates)]
            needed = "leverage" if self.type.needs_leverage else "influence"
            raise InputError(
                f'cov_type="{self.name}" needs each period\'s {needed}, which this estimator does '
                f"not give. Use one of {listing(able, 10)}."
            )
