"""The questions that a fit answers about its own groups."""

from panelcluster._arguments import check_level
from panelcluster._wording import Call, Phrase
from panelcluster.errors import InputError, UndefinedTestError
from panelcluster.estimators.estimates import UnitEstimates
from panelcluster.results import summary_text
from panelcluster.results.explained import ExplainedResults
from panelcluster.results.membership import MembershipResults
from panelcluster.results.model_view import ModelView
from panelcluster.results.record import FitRecord
from panelcluster.structure.explained import dispersion
from panelcluster.structure.halves import halve
from panelcluster.structure.membership import change_of_origin, membership_pvalues
from panelcluster.structure.noise import formula_name, noisy_points


class StructureMethods:
    """Part of `GroupedResults`."""

    _record: FitRecord
    model: ModelView

    def explained(self, *, progress: bool | None = None) -> ExplainedResults:
        """The share of the units' true dispersion that the groups explain, in the test sample.

        Two halves of the test sample have independent noise, so their cross products measure
        dispersion net of noise. The interval is from a jackknife over blocks of dates, and allows
        for shocks that the units share. If these are the true groups, the share is 1.

        Parameters
        ----------
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        ExplainedResults

        Raises
        ------
        UndefinedTestError
            If the test sample is too short to halve.
        InputError
            If the data were removed, or the estimates were made elsewhere. An estimator that
            returns ``(params, cov)`` must run again, which it cannot in saved results.

        References
        ----------
        Our own extension. The interval for the ratio is that of Fieller (1954).

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(400, 300))
        >>> res = pc.GroupedMeans(noise + np.linspace(0, 3, 300)).fit(2)
        >>> round(res.explained().share, 2)  # the halves of an even spread explain about 3/4
        0.74
        """
        record, estimates = self._record, self._test_sample("explained")
        if not len(record.test_positions):
            raise InputError(
                "These estimates were made elsewhere, so there is no test sample to halve. Give "
                "GroupedParams the data and the estimator."
            )
        estimate = getattr(self.model._source, "_estimate", None)
        refit = (estimate, record.kept) if estimate else None
        halves = halve(estimates, record.test_positions, record.options, refit, progress)
        found = dispersion(halves, record.grouping.labels, record.scale)
        facts = self._head(len(record.kept) - len(found.left_out))
        units, names = record.all_units[record.kept], tuple(record.tested_names)
        return ExplainedResults(
            found, len(record.grouping.sizes), names, record.scale, units, facts
        )

    def membership(self, alpha: float = 0.05, *, progress: bool | None = None) -> MembershipResults:
        """For each unit, the groups that its test estimate cannot rule out.

        A group is ruled out if the estimate is significantly nearer to another group's train
        centre. Each unit has its own covariance: the fit's, or ``ewc`` for every type that allows
        serial correlation.

        Parameters
        ----------
        alpha : float
            At most this chance that a unit's true group, the one with the centre nearest to its
            true parameters, is ruled out.
        progress : bool, optional
            By default, long work shows a bar on a terminal.

        Returns
        -------
        MembershipResults
            A boolean DataFrame of units × groups, which also has `summary`, `plot` and `save`.

        Raises
        ------
        UndefinedTestError
            If no unit has enough test periods for a variance of its own.
        InputError
            If the data were removed.

        References
        ----------
        Our own extension. Bonferroni's rule joins each group's tests against its rivals.

        Examples
        --------
        >>> import numpy as np, panelcluster as pc
        >>> noise = np.random.default_rng(0).normal(size=(100, 31))
        >>> res = pc.GroupedMeans(noise + np.repeat([0, 2, 1], [20, 10, 1])).fit(2)
        >>> res.membership().loc[[0, 20, 30]].to_numpy().tolist()
        [[True, False], [False, True], [True, True]]
        """
        alpha = check_level("alpha", alpha)
        record, estimates = self._record, self._test_sample("membership")
        units = noisy_points(estimates, record.options, progress)
        if units.unknown.all():
            raise UndefinedTestError(
                Phrase(
                    Call("membership"),
                    " needs each unit's own variance, and no unit has one: that takes more test "
                    f"observations than its {record.n_regressors} coefficients, or a covariance "
                    "from the estimator. Use a longer test sample.",
                )
            )
        shift = change_of_origin(record.train_params[:, record.tested], estimates)
        centres = (record.train_centres + shift) / record.scale
        pvalues = membership_pvalues(units.scaled(record.scale), centres)
        facts = [
            *self._head(len(record.kept)),
            ("Units' covariance", formula_name(estimates, record.options)),
        ]
        if units.unknown.any():
            facts.append(("Noise unknown", f"{units.unknown.sum():,}, which rule nothing out"))
        return MembershipResults(
            *(pvalues, alpha, record.all_units[record.kept], record.group_index),
            *(record.grouping.labels, [str(label) for label in record.group_key["label"]], facts),
        )

    def _test_sample(self, method: str) -> UnitEstimates:
        if self._record.estimates is None:
            raise InputError(
                Phrase(
                    Call(method),
                    " needs the test sample, which was removed. Fit the model again, and save the "
                    "fit with its data.",
                )
            )
        return self._record.estimates

    def _head(self, n_used: int) -> summary_text.Facts:
        record = self._record
        named = record.group_names is not None or record.given_labels is not None
        how = "given" if record.given_labels is not None else "by k-means"
        labels = f": {', '.join(map(str, record.group_key['label']))}" if named else ""
        return [
            *summary_text.model_facts(record)[:-1],
            ("Units", f"{n_used:,} of {len(record.all_units):,}"),
            *summary_text.sample_facts(record),
            ("Groups", f"{len(record.grouping.sizes)}, {how}{labels}"),
        ]
