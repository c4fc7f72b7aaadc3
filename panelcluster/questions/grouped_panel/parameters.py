"""The statsmodels side of a short panel's results: names, intervals and tests of restrictions."""

import re
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from panelcluster._arguments import check_level
from panelcluster._typing import FloatArray
from panelcluster._wording import Call, Phrase
from panelcluster.errors import Finding, InputError, SplitWarning, UndefinedTestError, warn_of
from panelcluster.inference.wald import orthonormal, sandwich, whitening
from panelcluster.questions.grouped_panel.fitting import PanelFit
from panelcluster.questions.split_test.parameters import NotAvailableError
from panelcluster.results.naming import group_parameter_names, identifiers
from panelcluster.results.restrictions import Restrictions, parse_restrictions
from panelcluster.results.wrapper import NamedModel

_BETWEEN_GROUPS = Finding(
    SplitWarning,
    "wald_between_groups",
    "This restriction compares groups that were chosen, on the same data, to differ as much as "
    "they can. Its p-value is far too small, and it is near zero even in pure noise.",
    Phrase("Use ", Call("test_groups"), " to ask whether the groups differ."),
)


def model_view(fit: PanelFit, model: object) -> NamedModel:
    """`results.model`, which gives statsmodels the names of the parameters."""
    specification = fit.specification
    names, k = list(specification.names), specification.n_grouped
    grouped = group_parameter_names(names[:k], len(fit.paths), fit.group_names)
    # A common slope keeps its name, even if that is g1_x.
    grouped = [f"{name}_" if name in names[k:] else name for name in grouped]
    return NamedModel(specification.endog_name, [*grouped, *names[k:]], model)


class PanelParameters(LikelihoodModelResults):  # type: ignore[misc]
    """Inference on the slopes, with the groups taken as known."""

    def __init__(self, fit: PanelFit, model: object = None) -> None:
        self._fit = fit
        super().__init__(model_view(fit, model), fit.params.copy())
        self.cov_params_default = fit.covariance.copy()
        self.cov_type, self.use_t = "cluster", False
        self.nobs = fit.specification.nobs
        self.df_model, self.df_resid = fit.rank, self.nobs - fit.rank

    @cached_property
    def bse(self) -> FloatArray:
        """Standard errors, clustered by unit. They are NaN for a group of one unit."""
        return np.sqrt(self._fit.covariance.diagonal())

    @cached_property
    def _pvalues(self) -> FloatArray:
        return np.asarray(2 * stats.norm.sf(np.abs(self.tvalues)))

    def conf_int(self, alpha: float = 0.05, cols: ArrayLike | None = None) -> FloatArray:
        """Confidence intervals from the normal distribution, which take the groups as known.

        Parameters
        ----------
        alpha : float
            One less the level.
        cols : list of int, optional
            The positions of the parameters to keep.
        """
        margins = stats.norm.isf(check_level("alpha", alpha) / 2) * self.bse
        bounds = np.column_stack([self.params - margins, self.params + margins])
        return bounds if cols is None else bounds[np.asarray(cols)]

    def _restrictions(self, hypothesis: Any, jointly: bool) -> tuple[FloatArray, FloatArray]:
        """R and r of Rθ = r, with a warning if they compare groups."""
        names = self.model.exog_names
        if not names:
            raise InputError("This model has no slopes, so there is nothing to restrict.")
        if isinstance(hypothesis, dict):
            hypothesis = [f"{side} = {value}" for side, value in hypothesis.items()]
        texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
        if isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts):
            # A common slope keeps a name such as lag(y), which the parser takes only as lag_y.
            plain = dict(zip(names, identifiers(names), strict=True))
            longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
            pattern = re.compile(rf"(?<!\w)(?:{longest_first})(?!\w)")
            hypothesis = [pattern.sub(lambda found: plain[found[0]], text) for text in texts]
            names = list(plain.values())
        matrix, values = parse_restrictions(hypothesis, names)

        shape = len(matrix), len(self._fit.paths), self._fit.specification.n_grouped
        involved = (matrix[:, : shape[1] * shape[2]] != 0).reshape(shape)
        in_one_row = involved.any(axis=2).sum(axis=1) > 1
        across_rows = involved.any(axis=0).sum(axis=0) > 1  # as in g1_x = 1, g2_x = 1
        if in_one_row.any() or (jointly and across_rows.any()):
            warn_of([_BETWEEN_GROUPS])
        return matrix, values

    def wald_test(
        self, r_matrix: Restrictions, *, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear restrictions jointly, such as ``"g1_x = 1, z = 0"``.

        Parameters
        ----------
        r_matrix : str, array or tuple
            Text, a matrix R, or (R, r) for Rθ = r.
        use_f : bool, optional
            True asks for an F statistic in place of χ². Its denominator has one degree of freedom
            fewer than there are units, as in statsmodels.
        scalar : bool
            False gives the statistic as a 1 × 1 array.

        Warns
        -----
        SplitWarning
            If the restrictions compare groups. That test is invalid: use `test_groups`.
        """
        matrix, values = self._restrictions(r_matrix, jointly=True)
        # In units of their standard errors, the parameters' scales cannot hide a redundant row.
        scales = np.where(self.bse > 0, self.bse, 1.0)
        rows, values = orthonormal(matrix * scales, values)
        covariance = sandwich(rows, self._fit.covariance / np.outer(scales, scales))
        root = None if np.isnan(covariance).any() else whitening(covariance)
        if root is None:
            raise UndefinedTestError(
                "These restrictions have a singular covariance, because a group has too few units "
                "for so many of them. Test fewer restrictions, or use fewer groups."
            )
        statistic = np.sum((root @ (rows @ (self.params / scales) - values)) ** 2)
        shaped, df = float if scalar else np.atleast_2d, len(rows)
        if use_f:
            df_denom = len(self._fit.labels) - 1
            return ContrastResults(F=shaped(statistic / df), df_num=df, df_denom=df_denom)
        value = shaped(statistic)
        return ContrastResults(
            chi2=value, statistic=value, df_denom=df, distribution="chi2", distargs=(df,)
        )

    def f_test(self, r_matrix: Restrictions) -> ContrastResults:
        """`wald_test` in F form.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in `wald_test`.
        """
        return self.wald_test(r_matrix, use_f=True)

    def t_test(self, r_matrix: Restrictions) -> ContrastResults:
        """Test each linear restriction by itself, against the normal distribution.

        Parameters
        ----------
        r_matrix : str, array or tuple
            As in `wald_test`.
        """
        matrix, values = self._restrictions(r_matrix, jointly=False)
        effect = matrix @ self.params
        sd = np.sqrt([sandwich(row, self._fit.covariance).item() for row in matrix[:, None]])
        return ContrastResults(
            effect=effect,
            statistic=(effect - values) / sd,
            sd=sd,
            df_denom=self.df_resid,
            distribution="norm",
        )

    @property
    def llf(self) -> NoReturn:
        """Not available: a likelihood ratio between numbers of groups has no χ² distribution."""
        raise NotAvailableError("These results have no llf. Compare fits by bic or test_groups().")

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: see `fittedvalues`."""
        raise NotAvailableError("These results do not predict new data. See fittedvalues.")

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: see `t_test`."""
        raise NotAvailableError("These results have no formula terms. Use t_test().")

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: see `wald_test`."""
        raise NotAvailableError("These results have no formula terms. Use wald_test().")
