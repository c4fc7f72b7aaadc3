"""One fit: the search, the estimates given its groups, and the checks on both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from panelcluster._arguments import check_integer
from panelcluster._saving import saved_as
from panelcluster._threads import one_blas_thread
from panelcluster._typing import FloatArray, IntArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.errors import DataWarning, Finding, InputError, SmallGroupWarning
from panelcluster.questions.grouped_panel.regression import (
    clustered_covariance,
    information_criterion,
)
from panelcluster.questions.grouped_panel.specification import Specification

# Clustered standard errors rest on the spread among a group's units. A 95% interval covers 94% of
# the time with this many units, and 87% with five.
_FEW_UNITS = 10
MOST_GROUPS, _MOST_STARTS = 200, 1_000_000


@saved_as(
    "panel fit",
    "specification labels params covariance paths rises ssr bic rank n_starts n_best n_init seed "
    "findings group_names",
)
@dataclass(frozen=True)
class PanelFit:
    """All that the results show. Groups are numbered from 0, the largest first."""

    specification: Specification
    labels: IntArray
    params: FloatArray  # each group's slopes in turn, then the common ones
    covariance: FloatArray
    paths: FloatArray  # (groups, periods)
    rises: FloatArray  # (units, groups): the rise in the sum of squares if the unit moved there
    ssr: float
    bic: float
    rank: int  # the number of parameters, with the effects
    n_starts: int
    n_best: int
    n_init: int | None
    seed: int
    findings: Sequence[Finding]
    group_names: Sequence[str] | None = None

    @property
    def sizes(self) -> IntArray:
        """The number of units in each group."""
        return np.bincount(self.labels)

    @property
    def group_index(self) -> pd.Index:
        """The groups' names, or else their numbers from 1."""
        numbers = range(1, len(self.paths) + 1)
        return pd.Index(list(self.group_names or numbers), name="group")

    @property
    def group_key(self) -> pd.DataFrame:
        """By group number, what the plots need to name a group."""
        key = {"label": list(self.group_index), "size": self.sizes, "tested": True}
        return pd.DataFrame(key, pd.RangeIndex(1, len(self.paths) + 1, name="group"))


def check_groups(specification: Specification, n_groups: object) -> int:
    """`n_groups` as an int, if there are enough units for it."""
    n_units = len(specification.units)
    if check_integer("n_groups", n_groups, 1) > n_units:
        raise InputError(
            Phrase(
                f"There cannot be {n_groups} groups of {count(n_units, 'unit')}. Lower ",
                Option("n_groups", bare=True),
                ".",
            )
        )
    return check_integer("n_groups", n_groups, 1, MOST_GROUPS)


def fit_groups(
    specification: Specification, n_groups: int, n_init: int | None, seed: int
) -> PanelFit:
    """Search for the groups, and estimate the model as if they were known."""
    from panelcluster.questions.grouped_panel.search import find_groups  # it loads the compiler

    n_init = None if n_init is None else check_integer("n_init", n_init, 1, _MOST_STARTS)
    seed, regression = check_integer("seed", seed, 0), specification.data("a fit")
    with one_blas_thread(regression.values.size):
        grouping = find_groups(regression, n_groups, n_init, seed)
        fit = specification.estimate(grouping.labels)
        covariance = clustered_covariance(fit, regression.nobs)
    sizes = np.bincount(grouping.labels)
    # A unit alone in its group has scores that sum to zero, and so a false variance of zero.
    alone = regression.columns(n_groups)[sizes == 1, : regression.n_grouped].ravel()
    covariance[alone] = covariance[:, alone] = np.nan
    findings = [
        *specification.findings,
        *_lone_start(grouping.n_best, grouping.n_starts),
        *_small_groups(specification, grouping.labels),
    ]
    return PanelFit(
        specification=specification,
        labels=grouping.labels,
        params=fit.params,
        covariance=covariance,
        paths=fit.paths,
        rises=grouping.rises,
        ssr=fit.ssr,
        bic=information_criterion(regression, fit, sizes),
        rank=fit.rank,
        n_starts=grouping.n_starts,
        n_best=grouping.n_best,
        n_init=n_init,
        seed=seed,
        findings=findings,
    )


def _lone_start(n_best: int, n_starts: int) -> list[Finding]:
    if n_best != 1:
        return []
    which = f"Only one of the {n_starts:,} starts" if n_starts > 1 else "Only one start ran and"
    problem = f"{which} found this sum of squares, so a better grouping may exist."
    remedy = Phrase("Run more starts, as with ", Option("n_init", max(20, 10 * n_starts)), ".")
    return [Finding(DataWarning, "lone_start", problem, remedy, {"n_starts": n_starts})]


def _small_groups(specification: Specification, labels: IntArray) -> list[Finding]:
    sizes, findings = np.bincount(labels), []
    if (alone := sizes[labels] == 1).any():
        lacks = " Its slopes have no standard errors." * bool(specification.n_grouped)
        problem = (
            f"A unit that is alone in its group may be an outlier and not a type.{lacks} That "
            f"concerns {listing(specification.units[alone])}."
        )
        remedy = "Check its data, or use fewer groups."
        findings.append(Finding(SmallGroupWarning, "lone_unit", problem, remedy))
    small = np.flatnonzero((sizes > 1) & (sizes < _FEW_UNITS)) + 1
    if specification.n_grouped and len(small):
        subject = f"Group {small[0]} has" if len(small) == 1 else f"Groups {listing(small)} have"
    elif specification.names and len(labels) < _FEW_UNITS:
        subject = "The panel has"
    else:
        return findings
    problem = (
        f"{subject} fewer than {_FEW_UNITS} units. Standard errors that are clustered on so few "
        "are too small, and so are their p-values."
    )
    remedy = "Read them as rough guides."
    return [*findings, Finding(SmallGroupWarning, "few_clusters", problem, remedy)]
