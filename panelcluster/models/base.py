"""What every model offers."""

from collections.abc import Iterable, Mapping
from typing import Any

from panelcluster._arguments import check_integer
from panelcluster._defaults import FIT, FIT_GROUPS
from panelcluster.errors import warn_of
from panelcluster.models import homogeneity, selection, splits
from panelcluster.models.forward import ForwardMethods
from panelcluster.models.known_groups import GroupLabels, count_findings, labels_by_unit
from panelcluster.models.settings import MAX_GROUPS, FitSettings, check_candidates
from panelcluster.models.structure import StructureMethods
from panelcluster.panel.split import Split
from panelcluster.results.grouped import GroupedResults
from panelcluster.results.homogeneity import HomogeneityResults
from panelcluster.results.repeated import RangeResults, SelectionResults, SplitsResults


class GroupedModel(ForwardMethods, StructureMethods):
    """A panel, and a way to estimate each unit's parameters on some of its periods.

    Attributes
    ----------
    units, periods : pandas.Index
        The panel's labels. Periods are in time order.
    """

    def fit(
        self,
        n_groups: int | None = None,
        *,
        groups: GroupLabels | None = None,
        split: Split | None = None,
        cov_type: str = FIT.cov_type,
        cov_kwds: Mapping[str, Any] | None = FIT.cov_kwds,
        small_sample: bool = FIT.small_sample,
        min_share: float = FIT.min_share,
        standardize: bool = FIT.standardize,
        robust: bool = FIT.robust,
        n_init: int = FIT.n_init,
        seed: int = FIT.seed,
    ) -> GroupedResults:
        """Group the units on the train periods, and test the groups' equality on the others.

        Parameters
        ----------
        n_groups : int, optional
            The number of groups for k-means to find: by default 2, and at most 1,000.
        groups : Series or dict, optional
            Known labels by unit, in place of k-means and `n_groups`. They must not come from the
            test periods. The labels 1 to G are kept, and any others are numbered largest first.
        split : Split, optional
            By default `Split.halves`, with a gap of ``maxlags`` for ``hansen``.
        cov_type : str
            ``bootstrap`` allows shocks that units share, serial correlation and fat tails. The
            others are ``nonrobust`` (the paper's), ``HC0`` to ``HC3``, ``HAC``, ``hansen``,
            ``cluster``, ``driscoll-kraay`` and ``ewc``.
        cov_kwds : dict, optional
            ``maxlags`` for ``HAC``, ``hansen`` and ``driscoll-kraay``; ``kernel`` for ``HAC`` and
            ``driscoll-kraay``; ``n_terms`` for ``ewc`` and ``bootstrap``; ``reps`` and ``block``
            for ``bootstrap``.
        small_sample : bool
            False gives the paper's formulas and χ² reference, without corrections.
        min_share : float
            Groups with a smaller share of the units stay in the results and leave the test.
        standardize : bool
            Whether k-means divides each parameter by its train standard deviation across units.
        robust : bool
            Whether k-means gives less weight to units whose train estimates are noisier than the
            median unit's. One false value then cannot earn a unit its own group.
        n_init : int
            The number of k-means starts, at most a million. One parameter is solved exactly.
        seed : int
            For those starts, and for the bootstrap.

        Returns
        -------
        GroupedResults

        Raises
        ------
        InputError
            If an option is not valid.
        UndefinedTestError
            If the samples are too short, or the groups too small, for the covariance.

        Warns
        -----
        DependenceWarning, SplitWarning, VarianceWarning
            If the data suggest that the p-value is too small.
        DroppedUnitsWarning, SmallGroupWarning
            If units were left out, or a group may be an outlier.

        References
        ----------
        Patton, A. J. and Weller, B. M. (2019). Testing for Unobserved Heterogeneity via k-means
        Clustering.

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> y = np.random.default_rng(0).normal(size=(100, 60)) + np.repeat([0, 1], [40, 20])
        >>> res = pc.GroupedMeans(y).fit(2, cov_type="bootstrap")
        >>> res.group_sizes.tolist(), res.pvalue
        ([40, 20], 0.001)
        """
        settings = FitSettings.parse(
            {
                "cov_type": cov_type,
                "cov_kwds": cov_kwds,
                "small_sample": small_sample,
                "min_share": min_share,
                "standardize": standardize,
                "robust": robust,
                "n_init": n_init,
                "seed": seed,
            }
        )
        if groups is None:
            n_groups = FIT_GROUPS if n_groups is None else n_groups
            n_groups = check_integer("n_groups", n_groups, 2, MAX_GROUPS)
            return self._fit_each(self._samples(split, settings), [n_groups], settings)[0]
        labels = labels_by_unit(groups, self.units)
        warn_of(count_findings(n_groups, labels))
        unlabelled = dict.fromkeys(labels.index[labels.isna()].tolist(), "no label in groups")
        return self._fit_each(self._samples(split, settings, unlabelled), [labels], settings)[0]

    def fit_range(
        self, n_groups: Iterable[int] = range(2, 6), *, split: Split | None = None, **options: Any
    ) -> RangeResults:
        """Test with each number of groups, and join the p-values by Bonferroni's rule.

        Parameters
        ----------
        n_groups : iterable of int
            The numbers of groups to test with, each from 2 to 1,000.
        split : Split, optional
            As in `fit`.
        **options
            Those of `fit`.

        Returns
        -------
        RangeResults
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

        `fit_forward` answers the same question with more power and fewer assumptions.

        Parameters
        ----------
        n_groups : int
            The number of groups for k-means to find.
        n_splits : int
            The number of splits, at most 10,000.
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

        Returns
        -------
        SplitsResults
        """
        plan = splits.SplitPlan(n_splits, method, scheme, gap, progress)
        return splits.fit_splits(self, n_groups, plan, FitSettings.parse(options))

    def select_groups(
        self, n_groups: Iterable[int] = range(1, 9), *, split: Split | None = None, **options: Any
    ) -> SelectionResults:
        """Choose the number of groups on the train periods alone, then test on the others.

        The train periods are halved again, and groups found on each half are scored on the other.
        No correction for the search is due.

        Parameters
        ----------
        n_groups : iterable of int
            The candidates, each from 1 to 1,000.
        split : Split, optional
            As in `fit`.
        **options
            Those of `fit`. Unless `robust` is given, it is on if some unit's train estimates have
            over 50 times the median unit's variance, so that no outlier decides the choice.

        Returns
        -------
        SelectionResults
        """
        return selection.select_groups(self, check_candidates(n_groups, 1), split, options)

    def slope_homogeneity(self) -> HomogeneityResults:
        """Swamy's test, and Pesaran and Yamagata's Δ, for the grouped coefficients.

        They use all periods and find no groups, and they assume independent units.

        Returns
        -------
        HomogeneityResults

        References
        ----------
        Swamy, P. A. V. B. (1970). Efficient Inference in a Random Coefficient Regression Model.

        Pesaran, M. H. and Yamagata, T. (2008). Testing Slope Homogeneity in Large Panels.
        """
        return homogeneity.slope_homogeneity(self)
