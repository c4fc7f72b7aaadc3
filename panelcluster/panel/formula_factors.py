"""What must be known about a formula before its matrices are built.

formulaic calls each expression in a formula a factor: ``x``, ``I(x < 0)`` and ``C(code)`` are
three. This module evaluates the factors alone, which takes little memory, to find the rows in
which all of them have a value and to count the dummies that the categorical ones would make.
"""

import ast
import math
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from panelcluster._typing import BoolArray
from panelcluster._wording import Option, Phrase, count, listing
from panelcluster.errors import InputError
from panelcluster.panel.formula_text import STAND_IN
from panelcluster.panel.limits import limits
from panelcluster.panel.long import LongData

# A factor that calls one of these says for itself what a missing value should become.
_HANDLES_MISSING = re.compile(
    r"(is|not)(na|null)|fillna|combine_first|is(nan|finite)|nan\w+|fm(ax|in)"
)


class Factors:
    """The factors of some terms, evaluated on every row of `columns`.

    Each term is the list of the expressions that it multiplies. An expression that cannot be
    evaluated is passed over here, because formulaic reports the error when it meets it.

    Attributes
    ----------
    has_inputs : ndarray of bool
        The rows in which no column that a factor needs is missing. The columns are checked as well
        as the results because ``x < 0`` is False, and not missing, where x is missing.
    has_values : ndarray of bool
        Those of them in which every factor, and each side of every comparison, has a value.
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
        self.has_values &= self.has_inputs

    def _add(self, factor: str, columns: pd.DataFrame) -> None:
        try:
            tree = ast.parse(re.sub(rf"Q\('({STAND_IN.pattern})'\)", r"\1", factor), mode="eval")
        except SyntaxError:
            return
        handled = _columns_in(node for node in ast.walk(tree) if _handles_missing(node))
        for name in _columns_in([tree]) - handled:
            self.has_inputs &= columns[name].notna().to_numpy()
        comparisons = [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
        for side in (side for node in comparisons for side in [node.left, *node.comparators]):
            if not _columns_in([side]) & handled:
                self._evaluate(side)
        values = self._evaluate(tree.body)
        if values is not None and (factor.startswith("C(") or values.dtype.kind == "O"):
            self._categories[factor] = values

    def _evaluate(self, node: ast.expr) -> "pd.Series[Any] | None":
        """Evaluate an expression and note where it is missing. None unless it is one column."""
        try:
            with np.errstate(all="ignore"):
                result = eval(compile(ast.Expression(node), "<formula>", "eval"), {}, self._names)
        except Exception:  # the expression is the user's code, which may raise anything
            return None
        result = getattr(result, "__wrapped__", result)  # C(x) gives x inside a proxy
        if getattr(result, "shape", None) != (self._n_rows,):
            return None
        values: pd.Series[Any] = pd.Series(result, copy=False)
        self.has_values &= values.notna().to_numpy()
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
    if not isinstance(node, ast.Call):
        return False
    return bool(_HANDLES_MISSING.fullmatch(ast.unparse(node.func).rpartition(".")[2]))
