"""The forward test, for every model."""

import numpy as np

from panelcluster._arguments import check_integer
from panelcluster._typing import IntArray
from panelcluster._wording import Option, Phrase, count
from panelcluster.diagnostics.forward import forward_findings
from panelcluster.errors import UndefinedTestError, warn_of
from panelcluster.estimators.design import Design
from panelcluster.inference.forward.any_estimator import forward_test_by_refitting, rows_present
from panelcluster.inference.forward.past import Search
from panelcluster.inference.forward.plan import USE_CLUSTER
from panelcluster.inference.forward.procedure import forward_test
from panelcluster.models.core import ModelCore
from panelcluster.models.settings import MAX_GROUPS
from panelcluster.panel.long import LongData
from panelcluster.results.forward import ForwardResults

# k-means runs before each block, so these multiply.
_MAX_STARTS, _MAX_BLOCKS = 10_000, 1000


class ForwardMethods(ModelCore):
    """Part of every model. One has a design, the rows for a user's estimator, or neither."""

    _design: Design | None = None
    _rows: LongData | None = None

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
        has mean zero given the past, whatever shocks they share, so a t-test of the scores is
        valid. This is our extension of Patton and Weller's test.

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
            If the errors' autocorrelation outlasts the gap or the blocks, or if the errors move a
            free regressor.
        SplitWarning
            If the units seem to have been demeaned over all periods.
        DataWarning
            If one block's score dwarfs the others, as a false value makes it do.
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
        (36, 0, True)
        """
        results = self._forward(n_groups, n_blocks=n_blocks, gap=gap, n_init=n_init, seed=seed)
        warn_of(results.findings)
        return results

    def _forward(
        self,
        n_groups: int = 4,
        *,
        n_blocks: int | None = None,
        gap: int | None = None,
        n_init: int = 10,
        seed: int = 0,
        positions: IntArray | None = None,
    ) -> ForwardResults:
        """`fit_forward` on some periods, by default all, with its findings attached and unsaid."""
        search = Search(
            check_integer("n_groups", n_groups, 2, MAX_GROUPS),
            check_integer("n_init", n_init, 1, _MAX_STARTS),
            check_integer("seed", seed, 0),
        )
        n_blocks = None if n_blocks is None else check_integer("n_blocks", n_blocks, 3, _MAX_BLOCKS)
        gap = None if gap is None else check_integer("gap", gap, 0)
        positions = (
            self._observed if positions is None else np.intersect1d(positions, self._observed)
        )
        if search.n_groups > len(self.units):
            has = f"The panel has {count(len(self.units), 'unit')}, too few for "
            raise UndefinedTestError(Phrase(has, Option("n_groups", n_groups), ". Use fewer."))
        if self._design is not None:
            test = forward_test(self._design, positions, search, n_blocks, gap)
        elif self._rows is not None:
            test = forward_test_by_refitting(
                self._estimate, positions, rows_present(self._rows), search, n_blocks, gap
            )
        else:
            problem = "These estimates were made elsewhere, so there are no periods to go through. "
            remedy = ", or give GroupedParams the data and the estimator."
            raise UndefinedTestError(Phrase(problem, "Use ", USE_CLUSTER, remedy))
        findings = forward_findings(test, self.units, self.periods, n_blocks, gap)
        labels = self._labels()
        return ForwardResults._of(
            test,
            search.n_groups,
            [*self._data_findings(), *findings],
            name=labels.name,
            endog_names=labels.endog_names,
            units=labels.units,
            periods=labels.periods,
            facts=labels.facts,
        )
