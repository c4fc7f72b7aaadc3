"""What every model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import pandas as pd

from panelcluster._arguments import check_integer
from panelcluster._typing import IntArray
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.options import CovarianceOptions
from panelcluster.models import follow_up
from panelcluster.models.cautions import issue_warnings
from panelcluster.models.known_groups import labels_by_unit
from panelcluster.models.pipeline import group_and_test
from panelcluster.models.samples import Samples, join_samples, resolve_split
from panelcluster.models.settings import FitSettings, check_candidates
from panelcluster.panel.split import Split
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.homogeneity import HomogeneityResults
from panelcluster.results.record import FitRecord
from panelcluster.results.repeated import RangeResults, SelectionResults, SplitsResults
from panelcluster.results.summary_text import warnings_of


class GroupedModel(ABC):
    """A panel, and a way to estimate each unit's parameters on some of its periods.

    Attributes
    ----------
    units, periods : pandas.Index
        The panel's labels. Periods are in time order.
    """

    units: pd.Index
    periods: pd.Index
    endog_names: tuple[str, ...]
    _observed: IntArray  # the positions of the periods in which some unit has data
    _needs_runs: ClassVar[bool] = False  # whether the estimator may read periods as consecutive

    @abstractmethod
    def _estimate(self, positions: IntArray) -> UnitEstimates:
        """Each unit's estimates from these periods alone."""

    def _positions(
        self, split: Split | None, options: CovarianceOptions
    ) -> tuple[IntArray, IntArray]:
        return resolve_split(split, self.periods, self._observed, options)

    def _samples(
        self, split: Split | None, settings: FitSettings, excluded: dict[int, str] | None = None
    ) -> Samples:
        train, test = self._positions(split, settings.covariance)
        sides = (train, self._estimate(train)), (test, self._estimate(test))
        return join_samples(*sides, self.units, settings.covariance, excluded or {})

    def _results(self, record: FitRecord, samples: Samples) -> GroupedResults:
        return GroupedResults._from_fields(record=record, model=self)

    def _fit_each(
        self, samples: Samples, groupings: Iterable[int | pd.Series], settings: FitSettings
    ) -> list[GroupedResults]:
        fits = [
            self._results(group_and_test(self, samples, groups, settings), samples)
            for groups in groupings
        ]
        issue_warnings(warnings_of([fit._record for fit in fits]))
        return fits

    def fit(
        self,
        n_groups: int = 2,
        *,
        groups: Any = None,
        split: Split | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        small_sample: bool = True,
        min_share: float = 0.0,
        standardize: bool = False,
        n_init: int = 100,
        seed: int = 0,
    ) -> GroupedResults:
        """Group the units on the train periods, and test the groups' equality on the others.

        Parameters
        ----------
        n_groups : int
            The number of groups for k-means to find.
        groups : Series or dict, optional
            Known labels by unit, in place of k-means and `n_groups`. They must not come from the
            test periods. The labels 1 to G are kept, and any others are numbered largest first.
        split : Split, optional
            By default `Split.halves`, with a gap of ``maxlags`` for ``hansen``.
        cov_type : str
            ``nonrobust``, ``HC0`` to ``HC3``, ``HAC``, ``hansen``, ``cluster``,
            ``driscoll-kraay`` or ``ewc``. Only the last two allow shocks that units share.
        cov_kwds : dict, optional
            ``maxlags`` for ``HAC``, ``hansen`` and ``driscoll-kraay``; ``kernel`` for ``HAC`` and
            ``driscoll-kraay``; ``n_terms`` for ``ewc``.
        small_sample : bool
            False gives the paper's formulas and χ² reference, without corrections.
        min_share : float
            Groups with a smaller share of the units stay in the results and leave the test.
        standardize : bool
            Whether k-means divides each parameter by its train standard deviation across units.
        n_init : int
            The number of k-means starts. One parameter is solved exactly, without any.
        seed : int
            For those starts.

        Returns
        -------
        GroupedResults
        """
        settings = FitSettings.parse(
            {
                "cov_type": cov_type,
                "cov_kwds": cov_kwds,
                "small_sample": small_sample,
                "min_share": min_share,
                "standardize": standardize,
                "n_init": n_init,
                "seed": seed,
            }
        )
        if groups is None:
            n_groups = check_integer("n_groups", n_groups, 2)
            return self._fit_each(self._samples(split, settings), [n_groups], settings)[0]
        labels = labels_by_unit(groups, self.units)
        unlabelled = dict.fromkeys(labels.index[labels.isna()].tolist(), "no label in groups")
        return self._fit_each(self._samples(split, settings, unlabelled), [labels], settings)[0]

    def fit_range(
        self, n_groups: Iterable[int] = range(2, 6), *, split: Split | None = None, **options: Any
    ) -> RangeResults:
        """Test with each number of groups, and join the p-values by Bonferroni's rule.

        `split` and the other options are those of `fit`.
        """
        candidates, settings = check_candidates(n_groups, 2), FitSettings.parse(options)
        fits = self._fit_each(self._samples(split, settings), candidates, settings)
        return RangeResults(dict(zip(candidates, fits, strict=True)))

    def fit_splits(
        self,
        n_groups: int = 2,
        n_splits: int = 20,
        *,
        method: str = "cauchy",
        scheme: str | None = None,
        gap: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> SplitsResults:
        """Repeat the test over many splits, each used both ways, and join the p-values.

        Parameters
        ----------
        n_groups, n_splits : int
        method : {"cauchy", "median", "bonferroni"}
            The Cauchy rule has the most power and is approximate. Twice the median and
            Bonferroni's rule are valid under any dependence between the splits.
        scheme : {"random", "blocks"}, optional
            Random halves need independent periods. The default is blocks if `cov_type` allows
            serial correlation, and for `GroupedAR` and `GroupedParams`.
        gap : int, optional
            The unused periods between blocks. By default, ``maxlags`` or its default.
        progress : bool, optional
            By default, long work shows a bar on a terminal.
        **options
            Those of `fit`. `seed` also draws the splits.
        """
        plan = follow_up.SplitPlan(n_splits, method, scheme, gap, progress)
        return follow_up.fit_splits(self, n_groups, plan, FitSettings.parse(options))

    def select_groups(
        self, n_groups: Iterable[int] = range(1, 9), *, split: Split | None = None, **options: Any
    ) -> SelectionResults:
        """Choose the number of groups on the train periods alone, then test on the others.

        The train periods are halved again, and groups found on each half are scored on the other.
        No correction for the search is due. `split` and the other options are those of `fit`.
        """
        candidates, settings = check_candidates(n_groups, 1), FitSettings.parse(options)
        return follow_up.select_groups(self, candidates, split, settings)

    def slope_homogeneity(self) -> HomogeneityResults:
        """Swamy's test, and Pesaran and Yamagata's Δ, for the grouped coefficients.

        They use all periods and find no groups, and they assume independent units.
        """
        return follow_up.slope_homogeneity(self)

    def _estimate_for_homogeneity(self) -> UnitEstimates:
        return self._estimate(self._observed)
