"""Count a formula's design columns before any of them is built."""

import ast
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from misclass._core.arrays import Floats
from misclass.regression._data.columns import Column, refuse_identifier
from misclass.regression._data.formula.evaluation import Coded, decode_frame, evaluate
from misclass.regression._data.formula.quoting import without_aliases
from misclass.regression._data.formula.text import called, code_of, coded_column, factors_of
from misclass.regression._data.frames import MAX_DESIGN_COLUMNS

# Enough rows to show the shape of a value.
_TRIAL_ROWS = 20


@dataclass(frozen=True)
class _Width:
    """A factor's columns. If they add up to the intercept, one may be left out."""

    columns: int
    spans_intercept: bool = False


def refuse_wide_formula(
    parsed: Any, columns: Sequence[Column], values: Floats, people: float
) -> None:
    frame = decode_frame(columns, values)
    widths = {factor: _factor_width(factor, frame, people) for factor in factors_of(parsed)}
    terms = {term: {f: widths[f] for f in term.factors if f in widths} for term in parsed}
    # With its margins, a term takes the product of its factors' columns.
    alone = {term: prod(w.columns for w in factors.values()) for term, factors in terms.items()}
    widest = max(alone, key=alone.__getitem__)
    _refuse_beyond_limit(alone[widest], str(widest))
    # As in formulaic, a margin that several terms share is counted once.
    margins = {}
    for factors in terms.values():
        choices = [(f, None) if w.spans_intercept else (f,) for f, w in factors.items()]
        for choice in product(*choices):
            margin = frozenset(choice) - {None}
            margins[margin] = prod(widths[f].columns - widths[f].spans_intercept for f in margin)
    _refuse_beyond_limit(sum(margins.values()), str(widest))


def _refuse_beyond_limit(count: int, widest: str) -> None:
    if count > MAX_DESIGN_COLUMNS:
        raise ValueError(
            f"The model would have at least {count:,} design columns under this formula; the "
            f"limit is {MAX_DESIGN_COLUMNS:,}. Its widest term is {without_aliases(widest)!r}. "
            "Use fewer knots, a lower degree or fewer interactions, or merge rare levels."
        )


def _factor_width(factor: Any, frame: pd.DataFrame, people: float) -> _Width:
    code = code_of(factor)
    if code is None:
        return _value_width(frame[factor.expr])
    name = coded_column(factor.expr)
    if name is not None and name in frame:
        refuse_identifier(name, frame[name].nunique(), people)
    # Inner calls come first, because an outer one runs them to get its arguments.
    for node in reversed(list(ast.walk(code))):
        if isinstance(node, ast.Call) and (count := _BASES.get(called(node))):
            call = ast.Call(ast.Name("_count"), node.args, node.keywords)
            width = _basis_width(ast.unparse(call), count, frame)
            if width is None:
                return _Width(1)
            _refuse_beyond_limit(width.columns, ast.unparse(node))
            if node is code:
                return width
    # Levels must be counted in all the rows. Some code also needs more rows than a trial has.
    if called(code) != "C":
        with suppress(ValueError):
            trial = evaluate(factor.expr, frame[:_TRIAL_ROWS], {}, C=Coded)
            if not _is_categorical(trial):
                return _value_width(trial)
    return _value_width(evaluate(factor.expr, frame, {}, C=Coded))


def _basis_width(call: str, count: Callable[..., _Width], frame: pd.DataFrame) -> _Width | None:
    """None for faulty arguments, which formulaic explains better when it meets them."""
    try:
        return evaluate(call, frame, {}, _count=count)
    except ValueError:
        return None


def _is_categorical(value: Any) -> bool:
    return isinstance(value, Coded) or (
        isinstance(value, pd.Series | pd.Categorical) and value.dtype.kind in "OU"
    )


def _value_width(value: Any) -> _Width:
    if isinstance(value, Coded):
        data = value.data if isinstance(value.data, pd.Series) else np.ravel(value.data)
        levels = pd.unique(data) if value.levels is None else value.levels
        return _Width(len(levels) if hasattr(levels, "__len__") else 1, value.spans_intercept)
    if _is_categorical(value):
        return _value_width(Coded(value))
    if isinstance(value, dict):
        return _Width(len(value))
    return _Width(prod(getattr(value, "shape", ())[1:]))


# These take the arguments of formulaic's functions, in the same order.


def _b_spline(
    data: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    *_: Any,
    **__: Any,
) -> _Width:
    inner = 0 if knots is None else len(list(knots))
    return _Width(int(df or inner + degree + include_intercept), bool(include_intercept))


def _natural_spline(
    data: Any, df: int | None = None, knots: Any = None, *_: Any, **__: Any
) -> _Width:
    return _Width(int(df or len(set(knots)) + 2))


def _cyclic_spline(
    data: Any, df: int | None = None, knots: Any = None, *_: Any, **__: Any
) -> _Width:
    return _Width(int(df or len(set(knots)) + 1))


def _polynomial(data: Any, degree: int = 1, *_: Any, **__: Any) -> _Width:
    return _Width(int(degree))


def _hashed(data: Any, levels: int, *_: Any, spans_intercept: bool = False, **__: Any) -> _Width:
    return _Width(int(levels), spans_intercept)


_BASES: dict[str | None, Callable[..., _Width]] = {
    "bs": _b_spline,
    "cr": _natural_spline,
    "cs": _natural_spline,
    "cc": _cyclic_spline,
    "poly": _polynomial,
    "hashed": _hashed,
}
