"""The statsmodels side of the results: parameters, intervals and tests of restrictions."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from panelcluster._arguments import check_level
from panelcluster._typing import FloatArray
from panelcluster._wording import Option, Phrase, listing
from panelcluster.errors import Finding, InputError, SmallGroupWarning, warn_of
from panelcluster.inference.bootstrap import RatioDraws
from panelcluster.inference.wald import WaldTest, orthonormal, sandwich, wald
from panelcluster.questions.split_test.model_view import ModelView
from panelcluster.questions.split_test.record import FitRecord
from panelcluster.results.restrictions import Restrictions, parse_restrictions


class NotAvailableError(AttributeError, NotImplementedError):
    """An inherited member that means nothing here. Table makers skip either base class."""


class ParameterResults(LikelihoodModelResults):  # type: ignore[misc]
    """Inference on the stacked group parameters, given the groups."""

    def __init__(self, record: FitRecord, model: object = None) -> None:
        self._record = record
        self.cov_type = record.options.name
        self.cov_kwds = dict(record.covariance.settings)
        params = record.test_means.ravel()
        super().__init__(ModelView(record, model), params)
        self.use_t = record.test.df_denom < np.inf
        self.df_model = record.test.df

    @cached_property
    def nobs(self) -> int:
        """The number of observations in the test sample."""
        return int(self._record.unit_nobs.sum())

    @cached_property
    def cov_params_default(self) -> FloatArray:
        """The covariance of `params`."""
        record = self._record
        shape = (len(record.grouping.sizes), len(record.tested)) * 2
        blocks = record.covariance.matrix.reshape(shape).swapaxes(1, 2)
        blocks = record.to_tested @ blocks @ record.to_tested.T
        return blocks.swapaxes(1, 2).reshape(len(self.params), -1)

    @cached_property
    def _param_df(self) -> FloatArray:
        """The degrees of freedom of each parameter's t reference; infinite for the normal."""
        covariance = self._record.covariance
        if covariance.johansen_df is not None:
            return np.repeat(covariance.johansen_df.astype(float), len(self._record.tested))
        if (parts := covariance.unit_parts) is not None:
            # For one restriction, Johansen's degrees of freedom are Welch and Satterthwaite's.
            to_tested, means = self._record.to_tested, self._record.grouping.means
            variances = (to_tested @ parts.matrices * to_tested).sum(axis=2)
            sizes = self._record.grouping.sizes[:, None]
            with np.errstate(invalid="ignore"):  # A group without variance has no degrees either.
                shares = variances / (sizes * means(variances))[parts.groups]
            return np.asarray(1 / (sizes * means(shares**2 / parts.df[:, None]))).ravel()
        return np.full(len(self.params), covariance.hotelling_df or np.inf, dtype=float)

    @cached_property
    def df_resid(self) -> float:
        """The degrees of freedom behind the covariance."""
        record = self._record
        unit_df, n_groups = record.unit_nobs - record.n_regressors, len(record.grouping.sizes)
        return float(
            record.covariance.hotelling_df or record.options.residual_df(unit_df, n_groups)
        )

    @cached_property
    def bse(self) -> FloatArray:
        """Standard errors. NaN for a parameter that has no positive variance."""
        variances = self.cov_params_default.diagonal()
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    @cached_property
    def tvalues(self) -> FloatArray:
        """The parameters over their standard errors."""
        return np.asarray(self.params / self.bse)

    @property
    def _variance_caution(self) -> str | None:
        """An explanation of any parameters that have no standard error."""
        names = np.array(self.model.exog_names)[np.isnan(self.bse)]
        if not len(names):
            return None
        if np.isnan(self.cov_params_default).any():
            return Phrase(
                f"There is no standard error or p-value for {listing(names)}, because ",
                self._record.options.option,
                " cannot estimate the variance of a group of one unit.",
            )
        return (
            f"The variance of {listing(names)} is zero or negative, so there is no standard error "
            "or p-value. Look at the units of that group: they may be constant or fitted exactly."
        )

    @property
    def pvalues(self) -> FloatArray:
        """Two-sided p-values for the null that a parameter is zero."""
        if caution := self._variance_caution:
            warn_of([Finding(SmallGroupWarning, "no variance", caution)])
        return self._pvalues

    @cached_property
    def _pvalues(self) -> FloatArray:
        if (draws := self._record.param_draws) is not None:
            return draws.pvalues(self.tvalues)
        return np.asarray(2 * stats.t.sf(np.abs(self.tvalues), self._param_df))

    def conf_int(self, alpha: float = 0.05, cols: ArrayLike | None = None) -> FloatArray:
        """Confidence intervals for the groups' parameters, on the same reference as the tests.

        Each interval is for the mean of the true parameters of the units that were assigned to
        the group. If the units fall into types and some are assigned wrongly, that mean lies
        between the types' values, so the interval need not cover the value of any type.

        A shock that moves all units together makes the intervals too narrow unless `cov_type`
        allows for it, as ``"bootstrap"`` does. `fit` warns if it finds such a shock.

        The bootstrap's interval holds the values that its t-test does not reject, so it need not
        be symmetric.

        Parameters
        ----------
        alpha : float
            One less the level.
        cols : list of int, optional
            The positions of the parameters to keep.
        """
        alpha = check_level("alpha", alpha)
        if (draws := self._record.param_draws) is not None:
            ratios = draws.critical_ratios(alpha)
        else:
            ratios = np.outer(stats.t.isf(alpha / 2, self._param_df), [1, -1])
        bounds = np.asarray(self.params[:, None] - ratios * self.bse[:, None])
        return bounds if cols is None else bounds[np.asarray(cols)]

    def _wald(self, matrix: FloatArray, values: FloatArray) -> WaldTest:
        record = self._record
        homogeneity = record.grouping.restrictions(len(record.tested))
        if np.array_equal(matrix, homogeneity) and not values.any():
            return record.test  # to the last digit
        return self._working_wald(*orthonormal(record.working_rows(matrix), values))

    def _working_wald(self, rows: FloatArray, values: FloatArray, min_reps: int = 0) -> WaldTest:
        record = self._record
        gaps = rows @ record.working_means.ravel() - values
        test = wald(rows, gaps, record.covariance)
        if record.bootstrap is None:
            return test
        reps = max(len(record.bootstrap.draws), min_reps)
        return replace(test, pvalue=record.wild_bootstrap.pvalue(rows, gaps, test.statistic, reps))

    def wald_test(
        self,
        r_matrix: Restrictions,
        cov_p: None = None,
        invcov: None = None,
        use_f: bool | None = None,
        df_constraints: None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions jointly, such as ``"g1_x = g2_x, g1_z = g2_z"``.

        The test uses the fit's reference distribution.

        Parameters
        ----------
        r_matrix : str, array or tuple
            Text, a matrix R, or (R, r) for Rθ = r.
        use_f : bool, optional
            By default the statistic is an F where the reference is. False asks for χ² instead,
            but the bootstrap's p-value stays as it is.
        scalar : bool
            False gives the statistic as a 1 × 1 array.
        cov_p, invcov, df_constraints : None
            statsmodels has them, and they are refused here.
        """
        _refuse(cov_p=cov_p, invcov=invcov, df_constraints=df_constraints)
        test = self._wald(*parse_restrictions(r_matrix, self.model.exog_names))
        shaped = float if scalar else np.atleast_2d
        if self.use_t if use_f is None else use_f:
            result = ContrastResults(F=shaped(test.fvalue), df_num=test.df, df_denom=test.df_denom)
        else:
            statistic = shaped(test.statistic)
            result = ContrastResults(
                chi2=statistic,
                statistic=statistic,
                df_denom=test.df,
                distribution="chi2",
                distargs=(test.df,),
            )
        as_fitted = use_f is None or use_f or not self.use_t or self._record.bootstrap
        result.pvalue = np.float64(test.pvalue if as_fitted else result.pvalue)
        return result

    def f_test(
        self, r_matrix: Restrictions, cov_p: None = None, invcov: None = None
    ) -> ContrastResults:
        """`wald_test` in F form. Under a χ² reference its denominator has infinite degrees.

        Parameters
        ----------
        r_matrix, cov_p, invcov
            As in `wald_test`.
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def t_test(
        self, r_matrix: Restrictions, cov_p: None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear restriction by itself.

        Parameters
        ----------
        r_matrix, cov_p
            As in `wald_test`.
        use_t : bool, optional
            False asks for the normal reference in place of a t. It does not replace the bootstrap.
        """
        _refuse(cov_p=cov_p)
        matrix, values = parse_restrictions(r_matrix, self.model.exog_names)
        effect = matrix @ self.params
        record, rows = self._record, self._record.working_rows(matrix)
        tests = [
            wald(orthonormal(row, np.zeros(1))[0], np.zeros(1), record.covariance)
            for row in rows[:, None]
        ]
        sd = np.sqrt(sandwich(rows, record.covariance.matrix).diagonal())
        ratio = (effect - values) / sd
        if record.bootstrap is not None:
            return BootstrapContrast(effect, ratio, sd, self.df_resid, self._draws_of(matrix))
        if not self.use_t or use_t is False:
            return ContrastResults(
                effect=effect, statistic=ratio, sd=sd, df_denom=self.df_resid, distribution="norm"
            )
        degrees = np.array([test.df_denom for test in tests])
        df_denom = degrees[0] if np.ptp(degrees) == 0 else degrees
        return ContrastResults(effect=effect, t=ratio, sd=sd, df_denom=df_denom)

    def _draws_of(self, matrix: FloatArray) -> RatioDraws:
        """The bootstrap's draws for these combinations.

        Those of single parameters are kept, so that they are still there after `remove_data`.
        """
        draws, columns = self._record.param_draws, matrix.argmax(axis=1)
        if draws is not None and np.array_equal(matrix, np.eye(len(self.params))[columns]):
            return RatioDraws(draws.numerators[:, columns], draws.variances[:, columns])
        return self._record.ratio_draws(matrix)

    @property
    def llf(self) -> NoReturn:
        """Not available: the test has no likelihood."""
        raise NotAvailableError("The split-sample test has no likelihood, so there is no llf.")

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: see `predict_group` and `pooled`."""
        raise NotAvailableError(
            "These results do not predict outcomes. Use predict_group() for a new unit's group, "
            "or pooled() for a model of each group."
        )

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: see `pairwise`."""
        raise NotAvailableError("These results have no formula terms. Use pairwise() or t_test().")

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: see `wald_test`."""
        raise NotAvailableError("These results have no formula terms. Use wald_test().")


class BootstrapContrast(ContrastResults):  # type: ignore[misc]
    """t-tests whose p-values and intervals come from the bootstrap."""

    def __init__(
        self, effect: FloatArray, ratio: FloatArray, sd: FloatArray, df: float, draws: RatioDraws
    ) -> None:
        super().__init__(effect=effect, t=ratio, sd=sd, df_denom=df)
        self.pvalue, self._draws = np.squeeze(draws.pvalues(ratio)), draws

    def conf_int(self, alpha: float = 0.05) -> FloatArray:
        """The values of each combination that the test does not reject at level `alpha`."""
        ratios = self._draws.critical_ratios(check_level("alpha", alpha))
        return np.asarray(self.effect[:, None] - ratios * self.sd[:, None])


def _refuse(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(
                Phrase(
                    Option(name),
                    " is not supported, because the reference distribution belongs to the "
                    "fit's own covariance. Refit with another ",
                    Option("cov_type", bare=True),
                    ".",
                )
            )
