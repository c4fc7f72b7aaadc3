"""Evaluate a regression formula on long data, giving a panel for each of its two sides.

formulaic builds the matrices, and calls each expression in a formula a factor: ``x``, ``I(x < 0)``
and ``C(code)`` are three. Before it runs, the lags are computed within each unit, and the factors
are evaluated alone to find the complete rows and to count the dummies.
"""

import ast
import math
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray, IntArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.errors import DataWarning, Finding, InputError, warn_of
from panelcluster.panel.consecutive import few_consecutive_rows
from panelcluster.panel.formula_text import STAND_IN, FormulaText, replace_lags
from panelcluster.panel.lags import (
    Dynamics,
    Polynomial,
    check_lags,
    earlier_rows,
    power,
)
from panelcluster.panel.limits import limits
from panelcluster.panel.long import LongData
from panelcluster.panel.numbers import as_floats, column_as_floats
from panelcluster.panel.panel import Panel

# A factor that calls one of these says for itself what a missing value should become.
_HANDLES_MISSING = re.compile(
    r"(is|not)(na|null)|fillna|combine_first|is(nan|finite)|nan\w+|fm(ax|in)"
)
# A function whose result has no more distinct values than this sorts its argument into categories.
_MAX_CATEGORIES = 10
_NUMBER_LIKE = re.compile(r"\W*\d[\d\W]*([eE][+-]?\d+)?")
# A minus sign and the one variable or simple call that follows it.
_REMOVAL = re.compile(r"-\s*([A-Za-z_][\w.]*(?:\([^()]*\))?)\s*(?=[-+)]|$)")


@dataclass(frozen=True)
class FormulaPanels:
    """The regression that a formula describes."""

    endog: Panel
    exog: Panel
    effects: set[str]  # the formula's terms of effects, such as "TimeEffects"
    dynamics: Dynamics

    @property
    def time_effects(self) -> bool:
        """Whether the formula has an effect for each period, shared or by group."""
        return bool(self.effects & {"TimeEffects", "GroupTimeEffects"})


def formula_panels(
    formula: str,
    data: LongData,
    context: Mapping[str, Any],
    reserved: object = None,
    *,
    pooled: bool = False,
) -> FormulaPanels:
    """Evaluate a formula, leaving out the rows in which one of its variables is missing.

    `context` holds the caller's functions. A dot in the formula stands for every column but the
    labels and `reserved`, the column of weights. `pooled` says that the model fits one regression
    to all units, which allows more dummies than a regression for each unit does.
    """
    terms = _Terms(formula, data.on_full_calendar(), context, reserved, pooled)
    if "GroupTimeEffects" in terms.parsed.effects and not pooled:
        raise InputError(
            Phrase(
                "This model fits a regression to each unit, so it cannot have GroupTimeEffects. "
                "For grouped fixed effects, use ",
                Option("pc.GroupedPanelOLS"),
                ". For effects that all units share, write TimeEffects.",
            )
        )
    text = replace_lags(terms.parsed.text, terms.add_lag)
    terms.check_sides(text)
    (left, right), rows = terms.evaluate(text)
    names = terms.parsed.coefficient_names(list(left.columns))
    if terms.parsed.arithmetic_outcome:
        names = [name.removeprefix("I(").removesuffix(")") for name in names]
    endog = terms.spread(left, names, rows)
    exog = terms.spread(right, terms.parsed.coefficient_names(list(right.columns)), rows)
    dynamics = terms.dynamics(left.columns[0], list(right.columns))
    return FormulaPanels(endog, exog, terms.parsed.effects, dynamics)


@dataclass(frozen=True)
class _Lagged:
    """A variable as a lag polynomial applied to `series`: ``diff(x)`` is (1, −1) applied to x."""

    series: str
    polynomial: Polynomial = (1.0,)


class _Terms:
    """The columns that a formula reads, and its lags, under their stand-in names."""

    def __init__(
        self,
        formula: str,
        data: LongData,
        context: Mapping[str, Any],
        reserved: object,
        pooled: bool,
    ) -> None:
        self.formula, self.data, self.context, self.pooled = formula, data, context, pooled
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

    def check_sides(self, text: str) -> None:
        """Refuse a formula that lacks a side, and warn if its right side seems to subtract."""
        with self._errors_explained():
            sides = _terms_by_side(text)
        if len(sides) != 2 or not sides[0]:
            raise InputError(
                f'The formula {self.formula!r} must have two sides, as in "y ~ x1 + x2".'
            )
        if self.parsed.has_dot:  # "y ~ . - id" may name a column that the dot leaves out anyway
            return
        for removal in _REMOVAL.finditer(text):
            without = None
            with suppress(Exception):  # inside a call, what is left need not be a formula
                without = _terms_by_side(text[: removal.start()] + text[removal.end() :])
            if without == sides:
                name = self.parsed.spelled(removal[1])
                problem = (
                    f"On the right side of a formula, a minus sign removes a term. "
                    f"{self.formula!r} has no term {name} to remove, so {name} was ignored."
                )
                remedy = (
                    f"To subtract it from a regressor x, write I(x - {name}). Put a column's name "
                    "in backticks if it has a minus sign."
                )
                warn_of([Finding(DataWarning, "ignored term", problem, remedy, {"term": name})])

    def evaluate(self, text: str) -> tuple[list[Any], IntArray]:
        """formulaic's matrix for each side of `text`, and the rows of the data that they hold."""
        import formulaic

        wanted = STAND_IN.findall(text)
        columns = pd.DataFrame(
            {key: column for key, column in self.columns.items() if key in wanted},
            index=pd.RangeIndex(len(self.data.frame)),
            copy=False,
        )
        with self._errors_explained():
            terms = [term for side in _terms_by_side(text) for term in side]
        factors = _Factors(terms, columns, self.context)
        factors.check_dummies(self.data, self.parsed.spelled, self.pooled)
        columns = _in_rows(columns, factors.has_values)
        # The rows that a NumPy warning would be about get a warning of our own, below.
        with self._errors_explained(), np.errstate(all="ignore"):
            built = formulaic.model_matrix(text, columns, context=self.context, na_action="ignore")
        matrices = [built] if isinstance(built, pd.DataFrame) else [built.lhs, built.rhs]
        if matrices[-1].empty:
            raise InputError(
                f"The formula {self.formula!r} leaves no regressor, or no row in which all its "
                "variables are present. Check the right side and the columns' missing values."
            )
        self._check_own_rows(matrices, columns)
        warn_of(self._undefined_rows(np.flatnonzero(factors.has_inputs & ~factors.has_values)))
        return matrices, np.flatnonzero(factors.has_values)

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        from formulaic.errors import FormulaicError

        try:
            yield
        except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
            cause = str(error).partition("\n")[0].rstrip(".").replace(".]", "]")
            raise InputError(
                f"The formula {self.formula!r} cannot be evaluated: {self.parsed.spelled(cause)}. "
                f"The columns are {listing(self.data.frame.columns, 20)}. Put a name with spaces "
                "or signs in backticks."
            ) from None

    def spread(self, matrix: pd.DataFrame, names: list[str], rows: IntArray) -> Panel:
        """One side of the formula on the unit × period grid, with `names` for its columns."""
        return self.data.spread(pd.DataFrame(matrix).set_axis(names, axis=1), rows)

    def add_lag(self, function: str, arguments: list[str]) -> str | None:
        """Compute ``lag(x, n)`` or ``diff(x, n)`` as a new column, and return its stand-in name.

        The answer is None if the call is to the user's own function of that name.
        """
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
        key, inner = self.parsed.new_stand_in(spelling), self._as_lagged(source)
        self.columns[key] = earlier.rename(spelling)
        self.lagged[key] = _Lagged(
            inner.series, tuple(np.convolve(inner.polynomial, step).tolist())
        )
        return key

    def _steps(self, function: str, source: str, rest: list[str]) -> int:
        """The n of ``lag(x, n)``, which is a whole number or a variable of the caller's."""
        text = re.sub(r"^n\s*=\s*", "", rest[0]) if rest else "1"
        steps = int(text) if re.fullmatch(r"[+-]?\d+", text) else self.context.get(text)
        if steps is None or len(rest) > 1 or not source:
            raise InputError(
                f"{function} takes a variable and a whole number of periods, as in "
                f"{function}(x, 2), and the formula is {self.formula!r}."
            )
        return check_lags(f"The n of {function}(x, n)", steps, len(self.data.periods))

    def _expression(self, source: str) -> pd.Series:
        """Evaluate the expression inside a lag, as ``np.log(x)`` in ``lag(np.log(x))``."""
        (matrix,), rows = self.evaluate(f"0 + I({source})")
        if matrix.shape[1] != 1:
            raise InputError(
                f"lag and diff take one variable, and {self.parsed.spelled(source)} makes "
                f"{matrix.shape[1]}. Put the lag inside, as in C(lag(x))."
            )
        return pd.Series(as_floats(matrix)[0], rows).reindex(range(len(self.data.frame)))

    def _as_lagged(self, term: str) -> _Lagged:
        bare = re.sub(r"\s", "", term)
        return self.lagged.get(bare, _Lagged(re.sub(r"^I\((.*)\)$", r"\1", bare)))

    def _sources(self, term: str) -> set[tuple[str, int]]:
        """The columns that a term reads, each with the number of periods that it reaches back."""
        lagged = self._as_lagged(term)
        return {
            (column, back + len(lagged.polynomial) - 1)
            for key in STAND_IN.findall(lagged.series)
            for column, back in (self._sources(key) if key in self.lagged else {(key, 0)})
        }

    def dynamics(self, outcome: str, regressors: list[str]) -> Dynamics:
        """Describe the lags: how far back they reach, and which are lags of the outcome."""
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

    def _check_own_rows(self, matrices: list[Any], columns: pd.DataFrame) -> None:
        """Refuse terms whose value in one row depends on the other rows."""
        for matrix in matrices:
            if culprits := _mixing_terms(matrix, columns, self.context):
                leak = "" if self.pooled else ", and lets the test periods reach the grouping"
                raise InputError(
                    "The formula's terms must come from their own row of the data, and "
                    f"{listing([self.parsed.spelled(term) for term in culprits])} may not. A "
                    f"shift, mean or scale taken over all rows mixes the units{leak}. Write lag(x) "
                    "or diff(x), or compute the variable first, as a column of the data."
                )

    def _undefined_rows(self, rows: IntArray) -> list[Finding]:
        """Report complete rows that were lost, as to the logarithm of a negative number.

        Unlike rows with missing data, they are lost because of their values, which selects the
        sample.
        """
        if not len(rows):
            return []
        units = self.data.units[self.data.unit_codes[rows[:3]]]
        periods = self.data.periods[self.data.period_codes[rows[:3]]]
        problem = (
            f"The formula {self.formula!r} has no value in {count(len(rows), 'complete row')}, "
            f"such as {listing(list(zip(units, periods, strict=True)))}. They are left out."
        )
        remedy = "Check the range of its functions."
        return [Finding(DataWarning, "undefined rows", problem, remedy, {"n_rows": len(rows)})]


def _terms_by_side(text: str) -> list[list[list[str]]]:
    """The terms on each side of a formula, each as the expressions that it multiplies."""
    import formulaic

    parsed = formulaic.Formula(text)
    sides = [parsed.lhs, parsed.rhs] if hasattr(parsed, "lhs") else [parsed]
    if not all(hasattr(term, "factors") for side in sides for term in side):
        raise ValueError("it has several parts, separated by a bar")
    return [[[factor.expr for factor in term.factors] for term in side] for side in sides]


def _in_rows(columns: pd.DataFrame, kept: BoolArray) -> pd.DataFrame:
    """The `kept` rows, numbered from 0. A category that none of them has gets no dummy."""
    columns = columns if kept.all() else columns[kept].reset_index(drop=True)
    categorical = columns.select_dtypes("category")
    return columns.assign(
        **{str(key): cells.cat.remove_unused_categories() for key, cells in categorical.items()}
    )


def _typed(column: pd.Series) -> pd.Series:
    """A column of words as categories, one of dates as it is, and any other as numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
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
    """Find terms such as scale(x) and x.shift(), which mix the train and test samples."""
    spec = matrix.model_spec
    culprits = [term for term, state in spec.transform_state.items() if state]
    if not culprits and not set(matrix.columns) <= {"Intercept", *columns}:
        # Any other such term changes when it sees only some of the rows, in another order.
        rows = matrix.index[:: -max(2, len(matrix) // 200)]
        try:
            with np.errstate(all="ignore"):
                some = columns.loc[rows].reset_index(drop=True)
                again = spec.get_model_matrix(some, context=context).reindex(some.index)
            before = as_floats(matrix.loc[rows])
            same = np.isclose(as_floats(again), before, rtol=1e-9, atol=0, equal_nan=True)
        except Exception:  # the term is a variable from outside the data, of the full length
            same = np.zeros((matrix.shape[1], 1), dtype=bool)
        culprits = [name for name in matrix.columns[~same.all(axis=1)] if name != "Intercept"]
    return culprits


class _Factors:
    """The factors of some terms, evaluated on every row of `columns`.

    Each term is the list of the expressions that it multiplies. An expression that cannot be
    evaluated is passed over here, because formulaic reports the error when it meets it.

    Attributes
    ----------
    has_inputs : ndarray of bool
        The rows in which no column that a factor reads is missing.
    has_values : ndarray of bool
        The rows in which every factor has a value, and so has everything that a factor compares or
        sorts into categories. That must be checked apart, because ``x < 0`` is False, and not
        missing, where x is missing.
    """

    def __init__(
        self, terms: list[list[str]], columns: pd.DataFrame, context: Mapping[str, Any]
    ) -> None:
        from formulaic.transforms import TRANSFORMS

        self._terms, self._n_rows = terms, len(columns)
        self._names = ChainMap[Any, Any](dict(columns.items()), dict(context), TRANSFORMS)
        self._categories: dict[str, pd.Series] = {}
        self.has_inputs: BoolArray = np.ones(len(columns), dtype=bool)
        self.has_values: BoolArray = np.ones(len(columns), dtype=bool)
        for factor in dict.fromkeys(factor for term in terms for factor in term):
            self._add(factor, columns)

    def _add(self, factor: str, columns: pd.DataFrame) -> None:
        try:
            tree = ast.parse(re.sub(rf"Q\('({STAND_IN.pattern})'\)", r"\1", factor), mode="eval")
        except SyntaxError:
            return
        handled = _columns_in(node for node in ast.walk(tree) if _handles_missing(node))
        complete = np.ones(self._n_rows, dtype=bool)
        for name in _columns_in([tree]) - handled:
            complete &= columns[name].notna().to_numpy()
        self.has_inputs &= complete
        values = self._evaluate(tree.body)
        self.has_values &= complete if values is None else values.notna().to_numpy()
        for operand in (each for node in ast.walk(tree) for each in self._classified_by(node)):
            if not _columns_in([operand]) & handled:
                cells = self._evaluate(operand)
                self.has_values &= complete if cells is None else cells.notna().to_numpy()
        if values is not None and (factor.startswith("C(") or values.dtype.kind == "O"):
            self._categories[factor] = values

    def _classified_by(self, node: ast.AST) -> list[ast.expr]:
        """The expressions of the data that `node` compares, or sorts into a few categories.

        A function does so if it has few distinct results, as ``np.digitize(x, [0])`` has, unless it
        gives back the values that it was given, as a function that fills in missing ones does.
        """
        if isinstance(node, ast.Compare):
            return [side for side in [node.left, *node.comparators] if _columns_in([side])]
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("where"):
            return node.args[:1]  # a missing condition would count as true
        if not isinstance(node, ast.Call) or (result := self._evaluate(node)) is None:
            return []
        if result.dtype.kind == "f" and result.nunique() > _MAX_CATEGORIES:
            return []
        owner = [node.func.value] if isinstance(node.func, ast.Attribute) else []
        given = [*owner, *node.args, *(keyword.value for keyword in node.keywords)]
        operands = [each for each in given if _columns_in([each])]
        first = self._evaluate(operands[0]) if operands else None
        if first is not None and result.dtype.kind != "b":
            known = first.notna().to_numpy()
            if np.array_equal(first.to_numpy()[known], result.to_numpy()[known]):
                return []
        return operands

    def _evaluate(self, node: ast.expr) -> "pd.Series[Any] | None":
        """The value of an expression in each row, or None unless it is one column."""
        try:
            with np.errstate(all="ignore"):
                result = eval(compile(ast.Expression(node), "<formula>", "eval"), {}, self._names)
        except Exception:  # the expression is the user's code, which may raise anything
            return None
        result = getattr(result, "__wrapped__", result)  # C(x) gives x inside a proxy
        if getattr(result, "shape", None) != (self._n_rows,):
            return None
        values: pd.Series[Any] = pd.Series(result, copy=False)
        return values

    def check_dummies(self, data: LongData, spelled: Callable[[str], str], pooled: bool) -> None:
        """Refuse dummies that could not be estimated, before the memory for them is taken.

        With `pooled` there is one regression for all units, and otherwise one for each unit.
        `spelled` gives a factor in the user's names.
        """
        units = data.unit_codes[self.has_values]
        if not self._categories or not len(units):
            return
        codes = {
            factor: pd.factorize(values[self.has_values])[0]
            for factor, values in self._categories.items()
        }
        n_levels = {factor: int(own.max()) + 1 for factor, own in codes.items()}
        for factor in [] if pooled else codes:
            pairs = pd.unique(units.astype(np.int64) * n_levels[factor] + codes[factor])
            most = int(np.bincount(pairs // n_levels[factor]).max())
            if most < n_levels[factor]:
                raise InputError(
                    f"{spelled(factor)} has {n_levels[factor]:,} categories, and no unit is "
                    f"observed in more than {most:,} of them. Each unit has its own regression "
                    "with its own constant, so these dummies would be collinear in every unit. "
                    "Leave the term out, or use categories that each unit passes through."
                )
        n_columns = self._count_columns(n_levels)
        n_rows = len(units) if pooled else int(np.bincount(units).max())
        n_cells = n_columns * len(data.units) * len(data.periods)
        problem = (
            f"With the dummies for {listing([spelled(factor) for factor in codes])}, the formula "
            f"has {n_columns:,} coefficients"
        )
        remedy = "Use fewer categories. For an effect in each period, write TimeEffects."
        if n_columns >= n_rows:
            owner = "the data have" if pooled else "the longest unit has"
            raise InputError(f"{problem}, and {owner} {count(n_rows, 'observation')}. {remedy}")
        if n_cells > limits.max_cells:
            raise InputError(
                Phrase(
                    f"{problem}, which take {n_cells:,} cells. {remedy} Or raise ",
                    Option("pc.limits.max_cells"),
                    ".",
                )
            )

    def _count_columns(self, n_levels: Mapping[str, int]) -> int:
        """The number of columns in a design of full rank, for the terms of the right side.

        A term spans its numeric factors times each subset of its categorical ones, and a
        categorical factor with L levels adds L − 1 columns to what the smaller subsets span.
        """
        spanned = set()
        for term in self._terms:
            categorical = [factor for factor in term if factor in n_levels]
            numeric = frozenset(term) - {*categorical, "1"}
            for size in range(len(categorical) + 1):
                spanned |= {numeric.union(some) for some in combinations(categorical, size)}
        widths = (math.prod(n_levels.get(factor, 2) - 1 for factor in part) for part in spanned)
        return sum(widths) - 1  # one of the terms is the dependent variable


def _columns_in(nodes: Iterable[ast.AST]) -> set[str]:
    names = (part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name))
    return set(filter(STAND_IN.fullmatch, names))


def _handles_missing(node: ast.AST) -> bool:
    if isinstance(node, ast.Compare):  # x != x is NumPy's idiom for a missing x
        return ast.dump(node.left) == ast.dump(node.comparators[0])
    if not isinstance(node, ast.Call):
        return False
    return bool(_HANDLES_MISSING.fullmatch(ast.unparse(node.func).rpartition(".")[2]))
