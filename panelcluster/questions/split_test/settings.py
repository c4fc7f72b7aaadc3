"""The options of a fit, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from panelcluster._arguments import check_flag, check_integer
from panelcluster._defaults import FIT
from panelcluster._wording import Option, Phrase, listing
from panelcluster.clustering import Clusterer
from panelcluster.errors import InputError
from panelcluster.inference.covariances import Covariance, parse_covariance

MAX_STARTS, MAX_GROUPS = 1_000_000, 1000


@dataclass(frozen=True)
class FitSettings:
    """Everything that `fit` takes, but for the groups and the split."""

    covariance: Covariance
    min_share: float
    standardize: bool
    n_init: int
    seed: int
    robust: bool

    def clusterer(self, n_groups: int) -> Clusterer:
        """k-means for this many groups, with the fit's number of starts and its seed."""
        return Clusterer(n_groups, self.n_init, self.seed)

    @classmethod
    def parse(cls, options: Mapping[str, Any]) -> "FitSettings":
        """Check keyword arguments, and fill in the defaults."""
        unknown = [name for name in options if name not in FIT._fields]
        if unknown:
            raise InputError(
                f"There is no option {listing(unknown)} here. Use {listing(FIT._fields, 10)}."
            )
        given = {**FIT._asdict(), **options}
        share = given["min_share"]
        if not isinstance(share, Real) or not 0 <= float(share) < 1:
            raise InputError(
                Phrase(
                    Option("min_share", bare=True),
                    f" is a share of the units, from 0 up to 1, and it is {share!r}.",
                )
            )
        return cls(
            parse_covariance(given["cov_type"], given["cov_kwds"], given["small_sample"]),
            float(share),
            check_flag("standardize", given["standardize"]),
            check_integer("n_init", given["n_init"], 1, MAX_STARTS),
            check_integer("seed", given["seed"], 0),
            check_flag("robust", given["robust"]),
        )


def check_candidates(candidates: Any, minimum: int) -> list[int]:
    """Distinct numbers of groups, in order."""
    values = list(islice(candidates, MAX_GROUPS + 1)) if np.iterable(candidates) else []
    if not values:
        raise InputError(
            f"Give the numbers of groups to try, such as range({minimum}, 6), not {candidates!r}."
        )
    return sorted(
        {check_integer("Each number of groups", value, minimum, MAX_GROUPS) for value in values}
    )
