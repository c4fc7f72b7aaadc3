"""The questions that a model answers about its units: are they apart, and who moved?"""

from collections.abc import Iterator

import numpy as np

from panelcluster._arguments import check_flag, check_integer, check_level
from panelcluster._defaults import FIT
from panelcluster._progress import track
from panelcluster._typing import IntArray
from panelcluster._wording import Call, Option, Phrase, count, listing
from panelcluster.diagnostics.copies import copies_counted_once
from panelcluster.diagnostics.samples import dropped_units
from panelcluster.diagnostics.valley import valley_from_shocks
from panelcluster.errors import InputError, UndefinedTestError, warn_of
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.inference.covariances import check_supported
from panelcluster.models.core import ModelCore
from panelcluster.models.samples import check_same_names
from panelcluster.models.settings import MAX_GROUPS, FitSettings
from panelcluster.panel.panel import describe_span
from panelcluster.panel.windows import cut_windows
from panelcluster.results.separation import SeparationResults
from panelcluster.results.summary_text import Facts, extent
from panelcluster.results.tracking import RECUT, TrackResults
from panelcluster.structure.distinct import distinct_units
from panelcluster.structure.noise import formula_name
from panelcluster.structure.separation import MIN_UNITS, find_valley
from panelcluster.structure.tracking import Tracker

_SHORT_WINDOW = 60  # observations beyond the coefficients


class StructureMethods(ModelCore):
    """Part of every model."""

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
        max_groups = check_integer("max_groups", max_groups, 2, MAX_GROUPS)
        seed, merge = check_integer("seed", seed, 0), check_flag("merge_copies", merge_copies)
        kept, estimates, dropped = self._whole_sample()
        distinct = distinct_units(estimates, progress) if len(kept) >= MIN_UNITS else None
        used = distinct if merge and distinct is not None else np.arange(len(kept))
        findings = [*self._data_findings(), *dropped_units(dropped, self.units)]
        if distinct is not None:
            findings += copies_counted_once(len(kept), len(distinct), merge)
        if len(used) < MIN_UNITS:
            raise UndefinedTestError(
                Phrase(
                    Call("separation"),
                    f" cannot show a valley among fewer than {MIN_UNITS} distinct units, and there "
                    f"are {len(used)}.",
                    *(Phrase(" ", finding.message) for finding in findings),
                    " Use more units. To test whether these differ at all, use ",
                    Call("fit_forward"),
                    ".",
                )
            )
        points, variances = estimates.params[:, estimates.tested], estimates.variances()
        valley = find_valley(points[used], variances[used], max_groups, seed, progress)
        findings += valley_from_shocks(estimates.for_units(used), valley)
        warn_of(findings)
        units = f"{len(kept):,} used, {len(dropped):,} dropped"
        facts = self._head(estimates, units, self._observed)
        notes = []
        if distinct is None:
            notes.append(
                "Near-copies of a unit fake a valley, and there are too few residuals here to look "
                "for them. Make sure that the units are distinct."
            )
        names = tuple(estimates.tested_names)
        return SeparationResults(valley, names, self.units[kept[used]], facts, findings, notes)

    def track(
        self,
        n_groups: int,
        every: str | int = "year",
        *,
        alpha: float = 0.05,
        cov_type: str | None = None,
        standardize: bool = False,
        robust: bool = True,
        carry_over: bool = False,
        n_init: int = FIT.n_init,
        seed: int = 0,
        progress: bool | None = None,
    ) -> TrackResults:
        """Group the units in each window of time, and find who moved between the groups.

        Groups are numbered so that as many units as possible keep their number from one window to
        the next. Units may enter and leave.

        Parameters
        ----------
        n_groups : int
        every : {"year", "quarter", "month"} or int
            A calendar window, or a number of periods. A first or last window of under half the
            usual length is left out.
        alpha : float
            The expected share of false ones among the moves that are marked as beyond noise.
        cov_type : str, optional
            For each unit's noise, as in `fit`. The default allows for serial correlation and
            changing variances. In short windows without either, ``nonrobust`` has more power.
        standardize : bool
            Whether k-means divides each parameter by its spread in the first window.
        robust : bool
            Whether k-means gives noisy units less weight, so that one false value does not take a
            group for itself in one window.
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
            Of what the model knows against its data, such as a fund's absurd returns.

        References
        ----------
        Our own extension. The moves' p-values are adjusted as in Benjamini and Hochberg (1995).

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> values = np.random.default_rng(0).normal(size=(200, 30)) + np.repeat([0, 2], [20, 10])
        >>> values[100:, 4] += 2
        >>> pc.GroupedMeans(values).track(2, every=100).movers[["unit", "from", "to"]].values
        array([[4, 1, 2]])
        """
        n_groups = check_integer("n_groups", n_groups, 2, MAX_GROUPS)
        alpha = check_level("alpha", alpha)
        options = {"standardize": standardize, "robust": robust, "n_init": n_init, "seed": seed}
        settings = FitSettings.parse({"cov_type": cov_type or "ewc", **options})
        if not len(self.periods):
            raise InputError(
                "These estimates were made elsewhere, so there are no periods to divide into "
                "windows. Give GroupedParams the data and the estimator."
            )
        windows = cut_windows(self.periods, self._observed, every)
        tracker = Tracker(
            *(len(self.units), n_groups, settings.covariance, settings.standardize),
            *(settings.robust, settings.n_init, settings.seed),
            check_flag("carry_over", carry_over),
        )
        used, first, reasons = list[int](), None, dict[int, str]()
        for at, estimates in self._each_window(windows.positions, progress):
            reasons |= estimates.failures
            units = np.delete(np.arange(len(self.units)), list(estimates.failures))
            if len(units) >= n_groups:
                if cov_type is not None:
                    check_supported(settings.covariance, estimates)
                first = first or estimates
                check_same_names(first, estimates, ("one window", "another"))
                tracker.add(units, estimates.restricted_to(units))
                used.append(at)
        if first is None or len(used) < 2:
            cause = "".join(f" {finding}" for finding in dropped_units(reasons, self.units))
            advice = "longer windows or fewer groups" if len(windows.labels) > 1 else "shorter ones"
            raise UndefinedTestError(
                Phrase(
                    Call("track"),
                    f" needs two windows in which {n_groups} units have an estimate, and ",
                    Option("every", every),
                    f" gives {len(used)} in {extent(self.periods, self._observed)}.{cause} Use "
                    f"{advice}.",
                )
            )
        warn_of(findings := self._data_findings())
        notes = [
            f"Left out {describe_span(self.periods[stub])}, which is under half a window."
            for stub in windows.stubs
        ]
        if len(skipped := windows.labels.delete(used)):
            notes.append(
                f"Left out {listing(skipped)}: fewer than {n_groups} units have an estimate."
            )
        if not carry_over:
            notes.insert(0, RECUT)
        if (typical := np.median(first.nobs[first.nobs > 0])) - first.n_regressors < _SHORT_WINDOW:
            notes.append(
                f"A unit has about {typical:.0f} observations in a window, so only very large "
                "moves can be told from noise. Longer windows show smaller ones."
            )
        paths = tracker.paths()
        grouped = f"{np.count_nonzero((paths.labels >= 0).any(axis=1)):,} in some window"
        length = f"a {every}" if isinstance(every, str) else count(every, "period")
        search = f"{'standardized, ' * standardize}{'robust, ' * robust}{count(n_init, 'start')}"
        search += ", carried over" if carry_over else ""
        facts = [
            *self._head(first, grouped, np.concatenate([windows.positions[at] for at in used])),
            ("Windows", f"{len(used):,}, each of {length}"),
            ("Groups", f"{n_groups}, by k-means ({search})"),
            ("Units' covariance", formula_name(first, settings.covariance)),
        ]
        names, labels = tuple(first.tested_names), windows.labels[used]
        return TrackResults(paths, alpha, names, self.units, labels, facts, findings, notes)

    def _each_window(
        self, windows: list[IntArray], progress: bool | None
    ) -> Iterator[tuple[int, UnitEstimates]]:
        for at, positions in enumerate(track(windows, len(windows), "windows", progress)):
            yield at, self._estimate(positions)

    def _whole_sample(self) -> tuple[IntArray, UnitEstimates, dict[int, str]]:
        """The units with an estimate on all periods, those estimates, and why others have none."""
        if not len(self.periods):  # estimates made elsewhere
            samples = self._samples(None, FitSettings.parse({"cov_type": "cluster"}))
            return samples.kept, samples.test, samples.dropped
        estimates = self._estimate(self._observed)
        dropped = dict(sorted(estimates.failures.items()))
        kept = np.delete(np.arange(len(self.units)), list(dropped))
        return kept, estimates.restricted_to(kept) if dropped else estimates, dropped

    def _head(self, estimates: UnitEstimates, units: str, positions: IntArray) -> Facts:
        return [
            ("Dep. variable", ", ".join(self.endog_names)),
            ("Grouped on", ", ".join(estimates.tested_names)),
            *self._facts(),
            ("Units", units),
            ("Periods", extent(self.periods, positions) if len(positions) else "the test sample"),
        ]
