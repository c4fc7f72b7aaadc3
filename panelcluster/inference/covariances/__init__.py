"""The covariance types. Each owns its formula, its minimum sample and its gap rule."""

from collections.abc import Mapping
from typing import Any

from panelcluster._arguments import check_choice, check_flag, check_integer
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import InputError
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances.across_periods import EWC, Bootstrap, DriscollKraay
from panelcluster.inference.covariances.base import MAX_REPS, Covariance, GroupCovariance
from panelcluster.inference.covariances.by_unit import HAC, HC0, HC1, HC2, HC3, Hansen, NonRobust
from panelcluster.inference.covariances.cluster import Cluster

__all__ = ["COVARIANCES", "Covariance", "GroupCovariance", "check_supported", "parse_covariance"]

COVARIANCES: dict[str, type[Covariance]] = {
    kind.name: kind
    for kind in (NonRobust, HC0, HC1, HC2, HC3, HAC, Hansen, Cluster, DriscollKraay, EWC, Bootstrap)
}
KERNELS = ("bartlett", "parzen", "quadratic-spectral")
_KERNEL_ALIASES = {"qs": "quadratic-spectral", "quadratic spectral": "quadratic-spectral"}
_RANGES = {"maxlags": (0, None), "n_terms": (1, None), "reps": (1, MAX_REPS), "block": (1, None)}


def parse_covariance(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, small_sample: bool
) -> Covariance:
    """Check the arguments of `fit`. As in statsmodels, the type's letter case is free."""
    spelled = {name.lower(): name for name in COVARIANCES}
    name = spelled.get(str(cov_type).lower(), cov_type)
    check_choice("cov_type", name, COVARIANCES)
    if cov_kwds is not None and not isinstance(cov_kwds, Mapping):
        raise InputError(
            Phrase(
                Option("cov_kwds", bare=True),
                f' must be a dict, such as {{"maxlags": 4}}, not {cov_kwds!r}.',
            )
        )
    valid = COVARIANCES[name].keys
    if unknown := [key for key in cov_kwds or {} if key not in valid]:
        remedy = f"The valid keys are {listing(valid)}" if valid else "It takes no options"
        raise InputError(
            Phrase(Option("cov_type", name), f" has no option {listing(unknown)}. {remedy}.")
        )
    given = {key: value for key, value in (cov_kwds or {}).items() if value is not None}
    for key in given.keys() & _RANGES.keys():
        given[key] = check_integer(key, given[key], *_RANGES[key])
    if "kernel" in given:
        kernel = str(given["kernel"]).lower().replace("_", "-")
        given["kernel"] = _KERNEL_ALIASES.get(kernel, kernel)
        check_choice("kernel", given["kernel"], KERNELS)
    return COVARIANCES[name](check_flag("small_sample", small_sample), **given)


def check_supported(covariance: Covariance, estimates: UnitEstimates) -> None:
    """Refuse a type for which the estimator does not supply enough."""
    if not covariance.works_with(estimates):
        able = [name for name, kind in COVARIANCES.items() if kind.works_with(estimates)]
        raise InputError(
            Phrase(
                covariance.option,
                f" needs each period's {covariance.needs}, which this estimator does not give. "
                f"Use one of {listing(able, 10)}.",
            )
        )
