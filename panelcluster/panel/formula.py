"""A formula and long data as two panels."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import count, listing
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.panel.long import LongData
from panelcluster.panel.numbers import as_floats, column_as_floats
from panelcluster.panel.panel import Panel

_NUMBER_LIKE = re.compile(r"\W*\d[\d\W]*([eE][+-]?\d+)?")


def formula_panels(formula: str, data: LongData, context: Mapping[str, Any]) -> tuple[Panel, Panel]:
    """The dependent variable and the regressors. `context` holds the caller's functions."""
    import formulaic

    columns = _columns_for(formula, data)
    try:
        with np.errstate(all="ignore"):  # the rows that this hides get a warning of their own
            matrices = formulaic.model_matrix(formula, columns, context=context)
    except (formulaic.errors.FormulaicError, SyntaxError, TypeError, ValueError) as error:
        remedy = "Put a name with spaces or signs in backticks."
        if re.search(r"\b(Entity|Time|Fixed)Effects\b", formula):
            remedy = "Leave out the effects: each unit has its own regression and its own constant."
            if "TimeEffects" in formula:
                remedy += ' For shocks that units share, use cov_type="ewc".'
        cause = str(error).partition("\n")[0].rstrip(".").replace(".]", "]")
        raise InputError(
            f"The formula {formula!r} cannot be evaluated: {cause}. "
            f"The columns are {listing(data.frame.columns, 20)}. {remedy}"
        ) from None
    sides = [getattr(matrices, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, pd.DataFrame) for side in sides):
        raise InputError(f'The formula {formula!r} must have two sides, as in "y ~ x1 + x2".')
    if matrices.rhs.empty:
        raise InputError(
            f"The formula {formula!r} leaves no regressor, or no row in which all its variables "
            "are present. Check the right side and the columns' missing values."
        )
    rows = slice(None) if len(matrices.rhs) == len(columns) else matrices.rhs.index.to_numpy()
    endog, exog = (data.spread(side, rows) for side in (matrices.lhs, matrices.rhs))
    for side in (matrices.lhs, matrices.rhs):
        _check_row_by_row(side, columns, context)
    _warn_of_undefined_rows(formula, data, columns, matrices.rhs.index)
    return endog, exog


def _warn_of_undefined_rows(
    formula: str, data: LongData, columns: pd.DataFrame, used: pd.Index
) -> None:
    """Rows lost to the logarithm of a negative value, say, are lost on their values."""
    if len(used) == len(columns):
        return
    lost = columns.notna().all(axis=1).to_numpy(copy=True)
    lost[used] = False
    if lost.any():
        rows = np.flatnonzero(lost)
        cells = zip(
            data.units[data.unit_codes[rows[:3]]],
            data.periods[data.period_codes[rows[:3]]],
            strict=True,
        )
        warn(
            f"The formula {formula!r} has no value in {count(len(rows), 'complete row')}, such as "
            f"{listing(list(cells))}. They are left out. Check the range of its functions.",
            DataWarning,
        )


def _columns_for(formula: str, data: LongData) -> pd.DataFrame:
    """The columns that the formula mentions, as floats or categories, on row numbers."""

    def mentioned(pattern: str) -> bool:
        return re.search(rf"(?<![\w.]){pattern}(?!\w)", formula) is not None

    frame = data.frame
    levels = {
        name: frame.index.get_level_values(i) for i, name in enumerate(frame.index.names) if name
    }
    columns = {}
    for name, values in {**levels, **dict(frame.items())}.items():
        is_variable = name in frame.columns and name not in data.label_columns
        if mentioned(re.escape(str(name))) or (is_variable and mentioned(r"(?<![)\]`])\.")):
            column = pd.Series(values.array, name=name, copy=False)
            is_category = isinstance(column.dtype, pd.CategoricalDtype)
            declared = mentioned(rf"C\(\s*`?{re.escape(str(name))}")
            columns[str(name)] = column if declared and not is_category else _typed(column)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def _typed(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    # Left alone, a stray word or a % sign would turn a column of numbers into thousands of dummies.
    if column.dtype.kind not in "fiub" and all(map(_is_word, column.dropna().unique())):
        return column.astype(object).astype("category")
    advice = f" For categories, write C({column.name})."
    return pd.Series(column_as_floats(column, advice), copy=False)


def _is_word(value: object) -> bool:
    return isinstance(value, str) and _NUMBER_LIKE.fullmatch(value) is None


def _check_row_by_row(matrix: Any, columns: pd.DataFrame, context: Mapping[str, Any]) -> None:
    """Refuse terms such as scale(x) and x.shift(), which carry one sample into the other."""
    spec = matrix.model_spec
    culprits = [term for term, state in spec.transform_state.items() if state]
    if not culprits and not set(matrix.columns) <= {"Intercept", *columns}:
        # Any other such term changes when it sees only some of the rows, in another order.
        rows = matrix.index[:: -max(2, len(matrix) // 200)]
        try:
            with np.errstate(all="ignore"):
                again = spec.get_model_matrix(columns.loc[rows], context=context).reindex(rows)
            same = np.isclose(as_floats(again), as_floats(matrix.loc[rows]), rtol=1e-9, atol=0)
        except Exception:  # the term is a variable from outside the data, of the full length
            same = np.zeros((matrix.shape[1], 1), dtype=bool)
        culprits = [name for name in matrix.columns[~same.all(axis=1)] if name != "Intercept"]
    if culprits:
        raise InputError(
            f"The formula's terms must come from their own row of the data, and {listing(culprits)}"
            " may not. A lag, mean or scale taken over all rows mixes the units, and lets the test "
            "periods reach the grouping. Compute the variable first, as a column of the data."
        )
