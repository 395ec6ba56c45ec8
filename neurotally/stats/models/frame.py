"""The rows and columns that a formula uses, and the values of its expressions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.columns import as_factor, is_factor
from neurotally.stats.models.expressions import Node
from neurotally.stats.models.formula import Formula
from neurotally.tables.numbers import MISSING

_UNARY: dict[str, Callable[..., Any]] = {
    "": np.positive,
    "I": np.positive,
    "+": np.positive,
    "-": np.negative,
    "abs": np.abs,
    "asin": np.arcsin,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "sqrt": np.sqrt,
}
_BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}


def model_frame(table: pd.DataFrame, formula: Formula) -> pd.DataFrame:
    """The complete rows of the formula's columns, each column as floats or as a factor.

    Text is a factor, and so is a numeric column that is wrapped in ``factor()`` or only forms groups.
    """
    effects = [formula.fixed, *(term.effects for term in formula.random)]
    variables = [variable for terms in effects for term in terms.terms for variable in term]
    wrapped = {name for node in variables if factor_column(node) for name in node.columns() if node.args}
    quantities = {name for node in (formula.response, *formula.offsets) for name in node.columns()}
    predictors = {name for node in variables for name in node.columns()}
    columns = {}
    for name in formula.tree.columns():
        column = table[name]
        if not isinstance(column, pd.Series):
            raise InputError(f"Two columns are called '{name}'. Rename or remove one.")
        numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
        if name in quantities or (numeric and name in predictors - wrapped):
            columns[name] = as_numbers(column).to_numpy()
        else:
            columns[name] = as_factor(column).array
    complete = ~np.any([pd.isna(column) for column in columns.values()], axis=0)
    frame = pd.DataFrame({name: column[complete] for name, column in columns.items()})
    if frame.empty:
        raise InputError(f"No row has a value in all of: {', '.join(columns)}.")
    if len(frame) < len(table):
        frame = frame.apply(lambda column: as_factor(column) if is_factor(column) else column)
    return frame


def as_numbers(column: pd.Series) -> pd.Series:
    """A column as floats, or an error that quotes the first value that is not a number."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    text = column.astype(object).fillna("").astype(str).str.strip().str.casefold()
    numbers = pd.to_numeric(text.replace({"true": "1", "false": "0"}), errors="coerce").astype(float)
    wrong = column[numbers.isna() & ~text.isin(MISSING)]
    if len(wrong):
        raise InputError(
            f"Column '{column.name}' must hold numbers, but has '{wrong.iloc[0]}'. Correct or empty it."
        )
    return numbers


def factor_column(node: Node) -> str | None:
    """The column that a variable stands for, if it is a bare column or ``factor(column)``."""
    if node.is_a("call", "factor", "as.factor") and len(node.args) == 1 and node.args[0].kind == "column":
        return node.args[0].text
    return node.text if node.kind == "column" else None


def evaluate(node: Node, rows: pd.DataFrame, frame: pd.DataFrame) -> np.ndarray:
    """An expression's finite values in ``rows``. ``scale`` and ``poly`` are fixed by the fitted ``frame``."""
    with np.errstate(all="ignore"):
        values = (
            _polynomial(node, rows, frame) if node.is_a("call", "poly") else _arithmetic(node, rows, frame)
        )
    if bad := int((~np.isfinite(values)).sum()):
        raise InputError(
            f"'{node.render()}' is infinite or undefined in {bad} of {len(rows)} rows, as the logarithm of "
            "zero is. Leave those rows out or change the formula."
        )
    return values


def _arithmetic(node: Node, rows: pd.DataFrame, frame: pd.DataFrame) -> np.ndarray:
    if node.kind == "number":
        return np.full(len(rows), float(node.text))
    if node.kind == "column":
        return as_numbers(rows[node.text]).to_numpy()
    args = [_arithmetic(arg, rows, frame) for arg in node.args]
    if node.is_a("call", "scale") and len(args) == 1:
        fitted = _arithmetic(node.args[0], frame, frame)
        return (args[0] - fitted.mean()) / fitted.std(ddof=1)
    function = {1: _UNARY, 2: _BINARY}.get(len(args), {}).get(node.text)
    if function is None:
        raise InputError(f"'{node.render()}' cannot be worked out where it stands in the formula.")
    return function(*args)


def _polynomial(node: Node, rows: pd.DataFrame, frame: pd.DataFrame) -> np.ndarray:
    """Orthonormal polynomials, signed as R's ``poly`` signs them."""
    fitted = _arithmetic(node.args[0], frame, frame)
    degrees = [str(degree) for degree in range(1, min(len(np.unique(fitted)), 11))]
    if len(node.args) != 2 or not node.args[1].is_a("number", *degrees):
        raise InputError("Write poly(x, 2), with a degree of at most 10 and below the number of values of x.")

    def powers(values: np.ndarray) -> np.ndarray:
        return np.vander((values - fitted.mean()) / fitted.std(), int(node.args[1].text) + 1, increasing=True)

    triangle = np.linalg.qr(powers(fitted), mode="r")
    basis = powers(_arithmetic(node.args[0], rows, frame)) @ np.linalg.inv(triangle)
    return (basis * np.sign(np.diag(triangle)))[:, 1:]
