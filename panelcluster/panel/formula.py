"""A formula and long data as two panels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._wording import count, listing
from panelcluster.errors import DataWarning, InputError, warn
from panelcluster.panel.consecutive import few_consecutive_rows
from panelcluster.panel.formula_text import STAND_IN, FormulaText, replace_lags
from panelcluster.panel.lags import (
    Dynamics,
    Polynomial,
    check_lags,
    earlier_rows,
    power,
)
from panelcluster.panel.long import LongData
from panelcluster.panel.numbers import as_floats, column_as_floats
from panelcluster.panel.panel import Panel

_NUMBER_LIKE = re.compile(r"\W*\d[\d\W]*([eE][+-]?\d+)?")


@dataclass(frozen=True)
class FormulaPanels:
    """The regression that a formula describes."""

    endog: Panel
    exog: Panel
    time_effects: bool
    dynamics: Dynamics


def formula_panels(
    formula: str, data: LongData, context: Mapping[str, Any], reserved: object = None
) -> FormulaPanels:
    """Evaluate a formula. `context` holds the caller's functions; a dot leaves out `reserved`."""
    terms = _Terms(formula, data.on_full_calendar(), context, reserved)
    text = replace_lags(terms.parsed.text, terms.add_lag)
    matrices, columns = terms.evaluate(text)
    sides = [getattr(matrices, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, pd.DataFrame) for side in sides):
        raise InputError(f'The formula {formula!r} must have two sides, as in "y ~ x1 + x2".')
    if matrices.rhs.empty:
        raise InputError(
            f"The formula {formula!r} leaves no regressor, or no row in which all its variables "
            "are present. Check the right side and the columns' missing values."
        )
    endog, exog = terms.spread(matrices.lhs), terms.spread(matrices.rhs)
    terms.check([matrices.lhs, matrices.rhs], columns)
    dynamics = terms.dynamics(matrices.lhs.columns[0], list(matrices.rhs.columns))
    return FormulaPanels(endog, exog, terms.parsed.time_effects, dynamics)


@dataclass(frozen=True)
class _Lagged:
    """A variable as a polynomial in the lags of some expression."""

    series: str
    polynomial: Polynomial = (1.0,)


class _Terms:
    """The variables of a formula under their stand-in names, on row numbers."""

    def __init__(
        self, formula: str, data: LongData, context: Mapping[str, Any], reserved: object
    ) -> None:
        self.formula, self.data, self.context = formula, data, context
        frame = data.frame
        available: dict[str, Any] = {
            str(name): frame.index.get_level_values(level)
            for level, name in enumerate(frame.index.names)
            if name
        }
        available |= {str(name): column for name, column in frame.items()}
        self.parsed = FormulaText.parse(formula, available)
        left_out = [*data.label_columns, reserved]
        self.parsed.expand_dot([str(name) for name in frame if name not in left_out])
        self.columns: dict[str, pd.Series] = {}
        for key, name in self.parsed.columns.items():
            column = pd.Series(available[name].array, name=name, copy=False)
            declared = re.search(rf"(?<![\w.])C\(\s*(lag\(\s*)*{key}", self.parsed.text)
            is_category = isinstance(column.dtype, pd.CategoricalDtype)
            self.columns[key] = column if declared and not is_category else _typed(column)
        self.lagged: dict[str, _Lagged] = {}

    def evaluate(self, text: str) -> tuple[Any, pd.DataFrame]:
        """formulaic's matrices, and the variables that they were made of."""
        import formulaic

        wanted = STAND_IN.findall(text)
        columns = pd.DataFrame(
            {key: column for key, column in self.columns.items() if key in wanted},
            index=pd.RangeIndex(len(self.data.frame)),
            copy=False,
        )
        try:
            with np.errstate(all="ignore"):  # the rows that this hides get a warning of their own
                return formulaic.model_matrix(text, columns, context=self.context), columns
        except (formulaic.errors.FormulaicError, SyntaxError, TypeError, ValueError) as error:
            cause = str(error).partition("\n")[0].rstrip(".").replace(".]", "]")
            raise InputError(
                f"The formula {self.formula!r} cannot be evaluated: {self.parsed.spelled(cause)}. "
                f"The columns are {listing(self.data.frame.columns, 20)}. Put a name with spaces "
                "or signs in backticks."
            ) from None

    def spread(self, matrix: pd.DataFrame) -> Panel:
        """One side of the formula on the grid, under the user's names."""
        rows = slice(None) if len(matrix) == len(self.data.frame) else matrix.index.to_numpy()
        names = self.parsed.coefficient_names(list(matrix.columns))
        return self.data.spread(pd.DataFrame(matrix).set_axis(names, axis=1), rows)

    def add_lag(self, function: str, arguments: list[str]) -> str | None:
        """The stand-in for ``lag(x, n)`` or ``diff(x, n)``. None for the caller's own function."""
        source, *rest = arguments
        if function in self.context and STAND_IN.search("".join(rest)):
            return None
        steps = self._steps(function, source, rest)
        spelling = self.parsed.spelled(f"{function}({', '.join(arguments)})")
        if known := [key for key in self.lagged if self.parsed.spellings[key] == spelling]:
            return known[0]
        if not self.lagged:
            for finding in few_consecutive_rows(self.data.unit_codes, self.data.period_codes):
                raise InputError(finding.message)
        values = self.columns[source] if source in self.columns else self._expression(source)
        earlier = pd.Series(values.array.take(earlier_rows(self.data, steps), allow_fill=True))
        step = np.array(power(steps))
        if function == "diff":
            earlier = pd.Series(column_as_floats(values) - column_as_floats(earlier))
            step = np.eye(steps + 1)[0] - step
        elif isinstance(earlier.dtype, pd.CategoricalDtype):
            earlier = earlier.cat.remove_unused_categories()
        key, inner = self.parsed.new_stand_in(spelling), self._as_lagged(source)
        self.columns[key] = earlier.rename(spelling)
        self.lagged[key] = _Lagged(
            inner.series, tuple(np.convolve(inner.polynomial, step).tolist())
        )
        return key

    def _steps(self, function: str, source: str, rest: list[str]) -> int:
        text = re.sub(r"^n\s*=\s*", "", rest[0]) if rest else "1"
        steps = int(text) if re.fullmatch(r"[+-]?\d+", text) else self.context.get(text)
        if steps is None or len(rest) > 1 or not source:
            raise InputError(
                f"{function} takes a variable and a whole number of periods, as in "
                f"{function}(x, 2), and the formula is {self.formula!r}."
            )
        return check_lags(f"The n of {function}(x, n)", steps, len(self.data.periods))

    def _expression(self, source: str) -> pd.Series:
        matrix, columns = self.evaluate(f"0 + I({source})")
        if matrix.shape[1] != 1:
            raise InputError(
                f"lag and diff take one variable, and {self.parsed.spelled(source)} makes "
                f"{matrix.shape[1]}. Put the lag inside, as in C(lag(x))."
            )
        self.check([matrix], columns)
        return pd.Series(as_floats(matrix)[0], matrix.index).reindex(columns.index)

    def _as_lagged(self, term: str) -> _Lagged:
        bare = re.sub(r"\s", "", term)
        return self.lagged.get(bare, _Lagged(re.sub(r"^I\((.*)\)$", r"\1", bare)))

    def _sources(self, term: str) -> set[tuple[str, int]]:
        """The columns that a term reads, each with how far back."""
        lagged = self._as_lagged(term)
        return {
            (column, back + len(lagged.polynomial) - 1)
            for key in STAND_IN.findall(lagged.series)
            for column, back in (self._sources(key) if key in self.lagged else {(key, 0)})
        }

    def dynamics(self, outcome: str, regressors: list[str]) -> Dynamics:
        """How far back the terms reach, and which of them are the outcome's past."""
        left, sources = self._as_lagged(outcome), [self._sources(term) for term in regressors]
        reach = max((back for _, back in self._sources(outcome).union(*sources)), default=0)
        moved = {column for column, _ in self._sources(outcome)}
        past = [
            j for j, read in enumerate(sources) if any(back and at in moved for at, back in read)
        ]
        terms = {j: self._as_lagged(regressors[j]) for j in past}
        filters = {
            j: term.polynomial
            for j, term in terms.items()
            if term.series == left.series and left.polynomial[0] and not term.polynomial[0]
        }
        return Dynamics(reach, tuple(past), left.polynomial, filters)

    def check(self, matrices: list[Any], columns: pd.DataFrame) -> None:
        """Refuse terms that mix rows, and warn of rows that a function has no value for."""
        for matrix in matrices:
            if culprits := _mixing_terms(matrix, columns, self.context):
                raise InputError(
                    "The formula's terms must come from their own row of the data, and "
                    f"{listing([self.parsed.spelled(term) for term in culprits])} may not. A "
                    "shift, mean or scale taken over all rows mixes the units, and lets the test "
                    "periods reach the grouping. Write lag(x) or diff(x), or compute the variable "
                    "first, as a column of the data."
                )
        if len(matrices[0]) < len(columns):
            _warn_of_undefined_rows(self.formula, self.data, columns, matrices[0].index)


def _warn_of_undefined_rows(
    formula: str, data: LongData, columns: pd.DataFrame, used: pd.Index
) -> None:
    """Rows lost to the logarithm of a negative value, say, are lost on their values."""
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


def _mixing_terms(matrix: Any, columns: pd.DataFrame, context: Mapping[str, Any]) -> list[str]:
    """Terms such as scale(x) and x.shift(), which carry one sample into the other."""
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
    return culprits
