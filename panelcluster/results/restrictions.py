"""Linear restrictions, in every form that statsmodels takes, as a matrix and a vector.

statsmodels hands strings to patsy or to formulaic, by version, and the two read `a = b = c`
differently. Parameter names are identifiers here, so Python's own grammar serves on all versions.
"""

import ast
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from panelcluster._typing import FloatArray
from panelcluster._wording import listing
from panelcluster.errors import InputError

Restrictions = str | Sequence[str] | Mapping[str, float] | ArrayLike | tuple[ArrayLike, ArrayLike]


def parse_restrictions(hypothesis: Any, names: Sequence[str]) -> tuple[FloatArray, FloatArray]:
    """R and r of Rθ = r, from text, a list of texts, a dict, a matrix or an (R, r) tuple."""
    if isinstance(hypothesis, dict):
        hypothesis = [f"{side} = {value}" for side, value in hypothesis.items()]
    if isinstance(hypothesis, str):
        hypothesis = [hypothesis]
    if isinstance(hypothesis, list | tuple) and hypothesis and isinstance(hypothesis[0], str):
        equations = [part for text in hypothesis for part in _equations(str(text))]
        rows = np.array([row for equation in equations for row in _rows(equation, names)])
        hypothesis = (rows[:, :-1], 0.0 - rows[:, -1])
    is_pair = isinstance(hypothesis, tuple) and len(hypothesis) == 2 and np.ndim(hypothesis[0])
    matrix, values = hypothesis if is_pair else (hypothesis, 0.0)
    matrix = _in_order(matrix, names)
    try:
        values = 0.0 if values is None else values
        matrix = np.atleast_2d(np.asarray(matrix, dtype=float))
        values = np.broadcast_to(np.asarray(values, dtype=float).ravel(), len(matrix))
        valid = matrix.shape[1:] == (len(names),) and matrix.size and np.isfinite(matrix).all()
    except (TypeError, ValueError):
        valid = False
    if not valid or not np.isfinite(values).all():
        raise InputError(
            f"The restrictions must be text, or a finite matrix with a column for each of the "
            f"{len(names)} parameters, or that matrix and a value for each of its rows."
        )
    return matrix, np.asarray(values)


def _in_order(matrix: Any, names: Sequence[str]) -> Any:
    """A Series or frame that is labelled by parameter, with zeros for those that it leaves out."""
    frame = matrix.to_frame().T if isinstance(matrix, pd.Series) else matrix
    if not isinstance(frame, pd.DataFrame) or frame.columns.dtype.kind == "i":
        return matrix
    wrong = frame.columns[~frame.columns.isin(names) | frame.columns.duplicated()]
    if len(wrong):
        raise InputError(
            f"The restrictions are labelled {listing(wrong)}, which must be distinct parameters. "
            f"Choose among {listing(names, 12)}."
        )
    return frame.reindex(columns=list(names), fill_value=0.0)


def _equations(text: str) -> list[str]:
    """The parts between commas. statsmodels' manual puts each in brackets: (a = b), (c = 0)."""
    parts = [part.strip() for part in text.strip(", ").replace("==", "=").split(",")]
    return [part[1:-1] if _is_bracketed(part) else part for part in parts]


def _is_bracketed(text: str) -> bool:
    depths = list(accumulate((c == "(") - (c == ")") for c in text))
    return len(depths) > 1 and depths[-1] == 0 and min(depths[:-1]) > 0


def _rows(equation: str, names: Sequence[str]) -> list[FloatArray]:
    """One row for each equals sign: the parameters' coefficients, then the constant."""
    sides = equation.split("=") if "=" in equation else [equation, "0"]
    try:
        forms = [_linear(ast.parse(side.strip(), mode="eval").body, names) for side in sides]
    except (SyntaxError, ValueError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(
            f"Cannot read the restriction {equation.strip()!r}: {cause}. Write linear equations "
            f"in the parameters {listing(names, 12)}."
        ) from None
    return [left - right for left, right in pairwise(forms)]


def _linear(node: ast.expr, names: Sequence[str]) -> FloatArray:
    unit = np.eye(len(names) + 1)
    match node:
        case ast.Name(id=name):
            if name not in names:
                raise ValueError(f"{name} is not a parameter")
            return np.asarray(unit[names.index(name)])
        case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
            return np.asarray(value * unit[-1])
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return (-1.0 if isinstance(sign, ast.USub) else 1.0) * _linear(operand, names)
        case ast.BinOp(op=operator):
            left, right = _linear(node.left, names), _linear(node.right, names)
            if isinstance(operator, ast.Add | ast.Sub):
                return left + right if isinstance(operator, ast.Add) else left - right
            if isinstance(operator, ast.Mult) and not left[:-1].any():
                return np.asarray(left[-1] * right)
            if isinstance(operator, ast.Mult) and not right[:-1].any():
                return np.asarray(left * right[-1])
            if isinstance(operator, ast.Div) and not right[:-1].any() and right[-1]:
                return np.asarray(left / right[-1])
    raise ValueError(f"{ast.unparse(node)} is not linear")
