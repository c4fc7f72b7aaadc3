"""What every model offers."""

from collections.abc import Iterable, Mapping
from typing import Any

from panelcluster._arguments import check_integer
from panelcluster._defaults import FIT, FIT_GROUPS
from panelcluster.errors import warn_of
from panelcluster.panel.split import Split
from panelcluster.questions.core import ModelCore
from panelcluster.questions.forward import method as forward
from panelcluster.questions.forward.results import ForwardResults
from panelcluster.questions.homogeneity import method as homogeneity
from panelcluster.questions.homogeneity.results import HomogeneityResults
from panelcluster.questions.repeated import method as splits
from panelcluster.questions.repeated.results import RangeResults, SplitsResults
from panelcluster.questions.selection import method as selection
from panelcluster.questions.selection.results import SelectionResults
from panelcluster.questions.separation.method import separation
from panelcluster.questions.separation.results import SeparationResults
from panelcluster.questions.split_test.known_groups import (
    GroupLabels,
    count_findings,
    labels_by_unit,
)
from panelcluster.questions.split_test.results import GroupedResults
from panelcluster.questions.split_test.settings import MAX_GROUPS, FitSettings, check_candidates
from panelcluster.questions.tracking.method import track_groups
from panelcluster.questions.tracking.results import TrackResults


class GroupedModel(ModelCore):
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
        splitting = splits.SplitOptions(n_splits, method, scheme, gap, progress)
        return splits.fit_splits(self, n_groups, splitting, FitSettings.parse(options))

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

    def fit_forward(
        self,
        n_groups: int = 4,
        *,
        n_blocks: int | None = None,
        gap: int | None = None,
        n_init: int = 10,
        seed: int = 0,
    ) -> ForwardResults:
        """Test whether the units differ at all, with no covariance or split to choose.

        The periods are cut into blocks. Before each, the units are grouped on the earlier periods,
        and the block scores how far it bears those groups out. If all units are alike, each score
        has mean zero given the past, whatever shocks they share at one date, so a t-test of the
        scores is valid. This is our extension of Patton and Weller's test.

        Parameters
        ----------
        n_groups : int
            The number of groups for k-means to find before each block. It affects only the power.
        n_blocks : int, optional
            By default 6 to 36: fewer where the errors are persistent.
        gap : int, optional
            The periods left unused before each block. By default, enough to outlast the
            residuals' autocorrelation.
        n_init : int
            The number of k-means starts. One parameter is solved exactly, without any.
        seed : int
            For those starts.

        Returns
        -------
        ForwardResults

        Raises
        ------
        UndefinedTestError
            If the panel is too short, or a lagged dependent variable is not in ``cluster_on``.

        Warns
        -----
        DependenceWarning
            If the errors' autocorrelation outlasts the gap or the blocks, if a faint persistent
            component could explain a rejection, or if the errors move a free regressor.
        SplitWarning
            If the units seem to have been demeaned over all periods.
        DataWarning
            If some value seems to be false. The warning names its unit and period.
        DroppedUnitsWarning
            If some units enter no score.

        Notes
        -----
        The default gap and blocks are read from residuals of all periods, and so is the choice to
        instrument regressors that earlier errors move. Given those, no score depends on later data.

        References
        ----------
        Like Fama and MacBeth (1973) and Ibragimov and Müller (2010), it t-tests one number from
        each stretch of time.

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(250, 150))
        >>> res = pc.GroupedMeans(noise + np.repeat([0, 0.15], 75)).fit_forward()
        >>> res.n_blocks, res.gap, res.pvalue < 0.001
        (36, 1, True)
        """
        results = forward.fit_forward(
            self, n_groups, n_blocks=n_blocks, gap=gap, n_init=n_init, seed=seed
        )
        warn_of(results.findings)
        return results

    def separation(
        self,
        max_groups: int = 8,
        seed: int = 0,
        *,
        merge_copies: bool = True,
        progress: bool | None = None,
    ) -> SeparationResults:
        """Test whether the units form groups that stand apart, or one cloud.

        The null is one log-concave cloud of estimates, on all periods. Half of the units are
        searched for a valley between k-means centres, and the other half test it. A rejection
        shows a valley. Silence is weak evidence against one.

        Parameters
        ----------
        max_groups : int
            The search tries k-means with 2 to this many groups.
        seed : int
            For the splits of the units. The p-value rests on the median of many.
        merge_copies : bool
            Whether near-copies, such as share classes of one fund, count once. They fake a valley.
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        SeparationResults

        Raises
        ------
        UndefinedTestError
            If there are too few distinct units for the test ever to reject.

        Warns
        -----
        DataWarning
            If some units are near-copies of others.
        DependenceWarning
            If shocks that the units on one side share could have made the valley.

        References
        ----------
        Our own extension. The cells' inequality follows from Prékopa (1973) on log-concave
        measures, and twice the median p-value from Rüger (1978).

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(50, 200))
        >>> pc.GroupedMeans(noise + np.repeat([0, 2], 100)).separation().pvalue < 0.001
        True
        >>> pc.GroupedMeans(noise + np.linspace(0, 2, 200)).separation().pvalue
        1.0
        """
        return separation(self, max_groups, seed, merge_copies, progress)

    def track(
        self,
        n_groups: int,
        every: str | int = "year",
        *,
        step: str | int | None = None,
        alpha: float = 0.05,
        cov_type: str | None = None,
        standardize: bool = False,
        robust: bool | None = None,
        carry_over: bool = False,
        n_init: int = FIT.n_init,
        seed: int = 0,
        progress: bool | None = None,
    ) -> TrackResults:
        """Group the units in each window of time, and find who moved and whose parameters drifted.

        Groups are numbered so that as many units as possible keep their number from one window to
        the next. Units may enter and leave.

        Parameters
        ----------
        n_groups : int
        every : {"year", "quarter", "month"} or int
            A calendar window, or a number of periods. A first or last window of under half the
            usual length is left out.
        step : {"quarter", "month"} or int, optional
            For rolling windows: how far apart they start, as a calendar word if `every` is one and
            otherwise in periods. Each window is then compared with the latest one that does not
            overlap it.
        alpha : float
            The false discovery rate, over all units and windows, at which moves are marked as
            beyond noise and drifts are counted.
        cov_type : str, optional
            For each unit's noise, as in `fit`. The default allows for serial correlation and
            changing variances. In short windows without either, ``nonrobust`` has more power.
        standardize : bool
            Whether k-means divides each parameter by its spread in the first window.
        robust : bool, optional
            Whether k-means gives noisy units less weight, so that one false value does not take a
            group for itself in one window. By default it does, and the groups are numbered to
            agree with those of `fit` with its own defaults. Give both calls the same value to get
            exactly the same groups from the same periods.
        carry_over : bool
            Whether k-means starts from the last window's groups, and keeps that cut unless a fresh
            search fits over 10% better. One cloud can be cut in many ways that fit about as well.
        n_init, seed : int
            The number of k-means starts in each window, and their seed.
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        TrackResults

        Raises
        ------
        InputError
            If the periods do not fill two windows, or `every` needs dates and they are not.

        Warns
        -----
        PanelClusterWarning
            Of what the model knows against its data, such as a fund's absurd returns, or if
            very noisy units make the first window's groups differ from those of `fit`.

        References
        ----------
        Our own extension. The p-values are adjusted as in Benjamini and Hochberg (1995).

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> values = np.random.default_rng(0).normal(size=(200, 30)) + np.repeat([0, 2], [20, 10])
        >>> values[100:, 4] += 2
        >>> pc.GroupedMeans(values).track(2, every=100).movers[["unit", "from", "to"]].values
        array([[4, 1, 2]])
        """
        return track_groups(
            self,
            n_groups,
            every,
            step=step,
            alpha=alpha,
            cov_type=cov_type,
            standardize=standardize,
            robust=robust,
            carry_over=carry_over,
            n_init=n_init,
            seed=seed,
            progress=progress,
        )
