"""MATLAB's values, and the operations on them that a case may use.

A fault raises `Unsupported` or `Invalid`; the interpreter adds the line.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridfall.arrays import Ints

Matrix: TypeAlias = NDArray[Any]
"""Two dimensions, of floats or booleans."""
Value: TypeAlias = "Matrix | str | list[Value] | dict[str, Value]"
Subscript: TypeAlias = "Value | None"
"""None stands for a colon."""

MAX_COMPUTED_CELLS = 50_000_000
"""The most that a case's arithmetic may compute in all."""


class Unsupported(Exception):
    """Good MATLAB, perhaps, but outside the part that is read."""


class Invalid(Exception):
    """MATLAB would refuse it too."""


_OPERATORS: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}

FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    "abs": np.abs,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "cos": np.cos,
    "exp": np.exp,
    "find": lambda x: (np.flatnonzero(x.T) + 1.0).reshape((1, -1) if len(x) == 1 else (-1, 1)),
    "isinf": np.isinf,
    "isnan": np.isnan,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}


def scalar(number: float) -> Matrix:
    return np.array([[number]])


CONSTANTS: dict[str, Value] = {
    "inf": scalar(np.inf),
    "nan": scalar(np.nan),
    "pi": scalar(np.pi),
    "true": scalar(True),
    "false": scalar(False),
}


def numbers(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise Unsupported("arithmetic on text, cells or structures")
    return value.astype(np.float64, copy=False)


def operate(symbol: str, first: Value, second: Value) -> Matrix:
    left, right = numbers(first), numbers(second)
    if symbol == ":":
        return _span(left, right)
    by_element = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
    if not by_element.get(symbol, True):
        raise Unsupported(f"{symbol} between two matrices")
    if 1 not in (left.size, right.size) and left.shape != right.shape:
        raise Unsupported(f"{symbol} between matrices of different sizes")
    return _OPERATORS[symbol.removeprefix(".")](left, right)


def _span(first: Matrix, last: Matrix) -> Matrix:
    if first.size != 1 or last.size != 1 or not abs(last.item() - first.item()) < MAX_COMPUTED_CELLS:
        raise Unsupported("this range")
    return first + np.arange(np.floor(last.item() - first.item()) + 1)[np.newaxis]


def select(matrix: Value, subscripts: list[Subscript]) -> Matrix:
    table = numbers(matrix)
    return table[_cells(table, subscripts)]


def assign(matrix: Value, subscripts: list[Subscript], value: Value) -> Matrix:
    """A changed copy. Assigning [] deletes rows."""
    table, new = numbers(matrix).copy(), numbers(value)
    rows, columns = _cells(table, subscripts)
    if new.shape == (0, 0) and subscripts[1] is None:
        return np.delete(table, rows.ravel(), axis=0)
    shape = (rows.size, columns.size)
    if 1 in shape and 1 in new.shape and new.size == rows.size * columns.size:
        new = new.reshape(shape)
    if new.size != 1 and new.shape != shape:
        raise Invalid("the two sides of the assignment differ in size.")
    table[rows, columns] = new
    return table


def _cells(table: Matrix, subscripts: list[Subscript]) -> tuple[Ints, Ints]:
    if len(subscripts) != 2:
        raise Unsupported("an index that is not (rows, columns)")
    rows, columns = (_positions(*pair) for pair in zip(subscripts, table.shape, strict=True))
    if rows.size * columns.size > MAX_COMPUTED_CELLS:
        raise Unsupported("so large an index")
    return rows[:, np.newaxis], columns[np.newaxis]


def _positions(subscript: Subscript, size: int) -> Ints:
    if subscript is None:
        return np.arange(size)
    chosen = numbers(subscript).ravel("F")
    if isinstance(subscript, np.ndarray) and subscript.dtype == np.bool_:
        chosen = np.flatnonzero(chosen) + 1.0
    if not ((chosen >= 1) & (chosen <= size) & (chosen == np.floor(chosen))).all():
        raise Unsupported(f"an index other than 1 to {size}, the size of the matrix")
    return chosen.astype(np.int64) - 1
