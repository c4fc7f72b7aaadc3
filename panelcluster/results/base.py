"""The statsmodels side of the results: parameters, intervals and tests of restrictions."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base import wrapper
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.stats.contrast import ContrastResults

from panelcluster._arguments import check_level
from panelcluster._saving import Saveable
from panelcluster._typing import FloatArray
from panelcluster._wording import listing
from panelcluster.errors import InputError, SmallGroupWarning, warn
from panelcluster.inference.wald import WaldTest, orthonormal, sandwich, wald
from panelcluster.results.record import FitRecord
from panelcluster.results.restrictions import parse_restrictions


class NotAvailableError(AttributeError, NotImplementedError):
    """An inherited member that means nothing here. Table makers skip either base class."""


class ModelView:
    """`results.model`: the names that statsmodels looks for, then the model's own members.

    One model gives results with any number of groups, so the names cannot live on the model.
    """

    _data_attr: ClassVar[list[str]] = []

    def __init__(self, record: FitRecord, source: object) -> None:
        self._record, self._source = record, source
        self.endog_names = ", ".join(record.endog_names)

    @property
    def data(self) -> "ModelView":
        return self

    @cached_property
    def exog_names(self) -> list[str]:
        record = self._record
        names = identifiers(record.tested_names)
        return [f"g{g + 1}_{name}" for g in range(len(record.grouping.sizes)) for name in names]

    def wrap_output(self, values: Any, how: str = "columns", names: Any = None) -> Any:
        """Label an array, as statsmodels' wrapper asks."""
        if np.ndim(values) == 1 and len(values) == len(self.exog_names):
            return pd.Series(values, self.exog_names, copy=True)
        if np.ndim(values) == 2 and len(values) == len(self.exog_names):
            columns = self.exog_names if how == "cov" else None
            return pd.DataFrame(values, self.exog_names, columns, copy=True)
        return values

    def __getattr__(self, name: str) -> Any:
        if name in ("xnames", "param_names", "cov_names"):
            return self.exog_names
        if name == "ynames":
            return self.endog_names
        if name.startswith("_") or self._source is None:
            raise AttributeError(
                f"The model has no {name!r} here: saved and copied results do not keep the model."
            )
        return getattr(self._source, name)


def identifiers(names: Sequence[str]) -> list[str]:
    """Distinct names that a restriction can spell: Mkt-RF becomes Mkt_RF."""
    plain: list[str] = []
    for name in names:
        letters = (
            c if f"_{c}".isidentifier() else " " for c in unicodedata.normalize("NFKC", name)
        )
        stem = candidate = re.sub(" +", "_", "".join(letters).strip()) or "x"
        copies = 1
        while candidate in plain or (candidate != name and candidate in names):
            copies += 1
            candidate = f"{stem}_{copies}"
        plain.append(candidate)
    return plain


class ParameterResults(LikelihoodModelResults):  # type: ignore[misc]
    """Inference on the stacked group parameters, given the groups."""

    def __init__(self, record: FitRecord, model: object = None) -> None:
        self._record = record
        self.cov_type = record.options.name
        self.cov_kwds = dict(record.covariance.settings)
        params = record.group_means(record.test_params).ravel()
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
        return np.full(len(self.params), covariance.hotelling_df or np.inf, dtype=float)

    @cached_property
    def df_resid(self) -> float:
        """The degrees of freedom behind the covariance."""
        record = self._record
        if self.cov_type == "cluster":
            return float(len(record.kept) - len(record.grouping.sizes))
        residual = max(0, self.nobs - len(record.kept) * record.n_regressors)
        return float(record.covariance.hotelling_df or residual)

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
        """Why some p-values are NaN, unless the fit has said so."""
        names = np.array(self.model.exog_names)[np.isnan(self.bse)]
        if not len(names) or np.isnan(self.cov_params_default).any():
            return None
        return (
            f"The variance of {listing(names)} is zero or negative, so there is no standard error "
            "or p-value. Look at the units of that group: they may be constant or fitted exactly."
        )

    @property
    def pvalues(self) -> FloatArray:
        """Two-sided p-values for the null that a parameter is zero."""
        if caution := self._variance_caution:
            warn(caution, SmallGroupWarning)
        return self._pvalues

    @cached_property
    def _pvalues(self) -> FloatArray:
        return np.asarray(2 * stats.t.sf(np.abs(self.tvalues), self._param_df))

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> FloatArray:
        """Confidence intervals at level 1 − `alpha`, on the same reference as the tests."""
        margin = stats.t.isf(check_level("alpha", alpha) / 2, self._param_df) * self.bse
        bounds = np.column_stack([self.params - margin, self.params + margin])
        return bounds if cols is None else bounds[np.asarray(cols)]

    def _working_rows(self, matrix: FloatArray) -> FloatArray:
        to_tested = self._record.to_tested
        return (matrix.reshape(-1, len(to_tested)) @ to_tested).reshape(matrix.shape)

    def _wald(self, matrix: FloatArray, values: FloatArray) -> WaldTest:
        record = self._record
        homogeneity = record.grouping.restrictions(len(record.tested))
        if np.array_equal(matrix, homogeneity) and not values.any():
            return record.test  # to the last digit
        rows, values = orthonormal(self._working_rows(matrix), values)
        return wald(rows, rows @ record.working_means.ravel() - values, record.covariance)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: None = None,
        invcov: None = None,
        use_f: bool | None = None,
        df_constraints: None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear restrictions jointly, such as ``"g1_x = g2_x, g1_z = g2_z"``.

        `r_matrix` is text, a matrix R, or a tuple (R, r). The test uses the fit's reference
        distribution, and reports F where that is an F. ``use_f=False`` asks for χ² instead.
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
        as_fitted = use_f is None or use_f or not self.use_t
        result.pvalue = np.float64(test.pvalue if as_fitted else result.pvalue)
        return result

    def f_test(self, r_matrix: Any, cov_p: None = None, invcov: None = None) -> ContrastResults:
        """`wald_test` in F form. Under a χ² reference its denominator has infinite degrees."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def t_test(
        self, r_matrix: Any, cov_p: None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear restriction by itself. ``use_t=False`` asks for the normal reference."""
        _refuse(cov_p=cov_p)
        matrix, values = parse_restrictions(r_matrix, self.model.exog_names)
        effect = matrix @ self.params
        tests = [self._wald(matrix[[i]], values[[i]]) for i in range(len(matrix))]
        rows = self._working_rows(matrix)
        sd = np.sqrt(sandwich(rows, self._record.covariance.matrix).diagonal())
        ratio = (effect - values) / sd
        if not self.use_t or use_t is False:
            return ContrastResults(
                effect=effect, statistic=ratio, sd=sd, df_denom=self.df_resid, distribution="norm"
            )
        degrees = np.array([test.df_denom for test in tests])
        df_denom = degrees[0] if np.ptp(degrees) == 0 else degrees
        return ContrastResults(effect=effect, t=ratio, sd=sd, df_denom=df_denom)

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


def _refuse(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(
                f"{name}= is not supported, because the reference distribution belongs to the "
                "fit's own covariance. Refit with another cov_type."
            )


class GroupedResultsWrapper(LikelihoodResultsWrapper):  # type: ignore[misc]
    """Puts the parameters' names on the arrays, as for any statsmodels results."""

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        # This makes isinstance(results, pc.GroupedResults) true.
        return type(self._results)

    def __reduce__(self) -> Any:
        return self._results.__reduce__()

    def __repr__(self) -> str:
        return repr(self._results)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write a pickle that `load` and `statsmodels.api.load` open, in any later release."""
        self._results.save(fname, remove_data)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Open saved results. As with any pickle, open only files that you trust."""
        return Saveable.load(fname)


wrapper.populate_wrapper(GroupedResultsWrapper, ParameterResults)
