"""Refuse a term whose value in one row depends on the other rows.

Such a term fits, and then means something else in a subgroup or on new data. A list of forbidden
functions could never be complete, so code that is not plainly row-wise is tried: a row must keep
its value alone, in another order, and among made-up rows.
"""

import ast
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats, Integers
from misclass.regression._data.columns import Column
from misclass.regression._data.formula.evaluation import Coded, decode_frame, evaluate
from misclass.regression._data.formula.quoting import without_aliases
from misclass.regression._data.formula.text import called, code_of, columns_read, factors_of

# Besides NumPy's ufuncs. formulaic's transforms are row-wise once they have learnt their state.
_ROW_WISE = "I C center scale standardize bs cr cs cc poly np.clip np.digitize np.round".split()
_ROWS_ALONE = 6
_ROWS_SPREAD = 50
# Made-up rows lie this many times farther out than any real one.
_FAR = 1e6


def refuse_reading_other_rows(parsed: Any, columns: Sequence[Column], values: Floats) -> None:
    names = [column.name for column in columns]
    for factor in factors_of(parsed):
        if (code := code_of(factor)) is None or _is_plainly_row_wise(code, names):
            continue
        read = sorted(map(names.index, columns_read(factor, names)))
        if not _keeps_its_values(factor.expr, [columns[j] for j in read], values[read]):
            raise ValueError(
                f"The formula's term {without_aliases(factor.expr)!r} depends on other rows, so "
                "it would mean something else in a subgroup or on new data. Write the number "
                "itself, as in I(age - 18); use center() or scale(); or compute the column before "
                "fitting."
            )


def _is_plainly_row_wise(code: ast.expr, names: Sequence[str]) -> bool:
    """Whether the code holds only arithmetic, and known functions with fixed options."""

    def reads_a_column(node: ast.AST) -> bool:
        used = {without_aliases(n.id) for n in ast.walk(node) if isinstance(n, ast.Name)}
        return not used.isdisjoint([*names, "Q"])

    def is_plain(node: ast.expr) -> bool:
        match node:
            case ast.Name() | ast.Constant():
                return True
            case ast.UnaryOp(op=ast.USub() | ast.Invert(), operand=operand):
                return is_plain(operand)
            case ast.BinOp(left=left, op=operator, right=right):
                return not isinstance(operator, ast.MatMult) and is_plain(left) and is_plain(right)
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                searches = isinstance(comparison, ast.In | ast.NotIn)
                return not searches and is_plain(left) and is_plain(right)
            case ast.Call(args=[first, *others], keywords=keywords):
                fixed = not any(map(reads_a_column, [*others, *keywords]))
                return fixed and _is_row_wise_function(called(node) or "") and is_plain(first)
        return False

    calls = [ast.dump(node) for node in ast.walk(code) if isinstance(node, ast.Call)]
    # Of two equal calls in one factor, formulaic keeps the state of only one.
    return len(set(calls)) == len(calls) and is_plain(code)


def _is_row_wise_function(name: str) -> bool:
    function = vars(np).get(name.removeprefix("np."))
    return name in _ROW_WISE or (isinstance(function, np.ufunc) and function.signature is None)


def _keeps_its_values(code: str, columns: Sequence[Column], values: Floats) -> bool:
    state: dict[str, Any] = {}

    def run(rows: Floats) -> tuple[np.ndarray, str]:
        value = evaluate(code, decode_frame(columns, rows), state, C=Coded)
        return _as_table(value), _coding(value)

    fitted, coding = run(values)
    if len(fitted) != values.shape[1]:
        return not columns and len(fitted) == 1  # a constant, as opposed to a summary

    def agrees(rows: Integers, company: Floats) -> bool:
        tried, tried_coding = run(np.hstack([company, values[:, rows]]))
        return tried_coding == coding and _same(tried[company.shape[1] :], fitted[rows])

    telling = _telling_rows(fitted, values)
    try:
        if not all(agrees(rows, values[:, :0]) for rows in _selections(telling)):
            return False
    except ValueError:
        return False  # It ran on all these rows together.
    for side in (-1, 1):
        try:
            if not agrees(telling, _made_up_rows(columns, values[:, telling], side)):
                return False
        except ValueError:
            continue  # Honest code may refuse made-up values, as a spline does beyond its bounds.
    return True


def _as_table(value: Any) -> np.ndarray:
    """A value as an array of shape (rows, columns)."""
    value = value.data if isinstance(value, Coded) else value
    value = getattr(value, "__wrapped__", value)
    table = np.column_stack(list(value.values())) if isinstance(value, dict) else np.asarray(value)
    return table if table.ndim == 2 else table.reshape(-1, 1)


def _coding(value: Any) -> str:
    """The levels and contrasts given to ``C()``, which may also have been read from the rows."""
    if not isinstance(value, Coded):
        return ""
    levels = None if value.levels is None else list(value.levels)
    return repr((levels, getattr(value.contrasts, "__dict__", value.contrasts)))


def _telling_rows(fitted: np.ndarray, values: Floats) -> Integers:
    """The rows where the term or a column is at an extreme, then rows from all over the table."""
    rows = []
    for series in (*fitted.T, *values):
        ranked = series if series.dtype.kind in "biuf" else pd.factorize(series)[0]
        rows += [ranked.argmax(), ranked.argmin()]
    rows += list(np.linspace(0, len(fitted) - 1, _ROWS_SPREAD))
    return pd.unique(np.array(rows, dtype=np.intp))


def _selections(rows: Integers) -> Iterator[Integers]:
    yield np.repeat(np.sort(rows)[::-1], 2)
    yield from rows[:_ROWS_ALONE, None]


def _made_up_rows(columns: Sequence[Column], values: Floats, side: int) -> Floats:
    """Copies of the rows, far to one side in every number, and enough to move a median."""
    rows = np.tile(values, 3)
    for column, row in zip(columns, rows, strict=True):
        if not column.levels:
            row += side * _FAR * (1 + np.abs(row).max())
    return rows


def _same(tried: np.ndarray, fitted: np.ndarray) -> bool:
    if tried.shape != fitted.shape:
        return False
    if tried.dtype.kind != "f" or fitted.dtype.kind != "f":
        return pd.DataFrame(tried, dtype=object).equals(pd.DataFrame(fitted, dtype=object))
    # Rounding may differ with the length of an array.
    rounding = 1000 * np.finfo(fitted.dtype).eps
    size = np.abs(fitted).max(axis=0, where=np.isfinite(fitted), initial=0)
    with np.errstate(invalid="ignore"):
        close = np.abs(tried - fitted) <= rounding * size
    return bool((close | (tried == fitted) | (np.isnan(tried) & np.isnan(fitted))).all())
