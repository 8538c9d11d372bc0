"""Filters such as ``area_net > 2000 and use in ["farm", "empty"]``, parsed and never executed."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools
from geo_urbanca._utils.text import as_code, equals_text
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model.expressions.formulas import DEEPEST_NESTING, parse_expression

_OPERATORS: dict[type[ast.AST], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_GRAMMAR = (
    "Compare columns with ==, !=, <, <=, >, >= or in [...], and join the tests with and, or, not in lower "
    "case. Put text in quotes, and write an unusual name as column('its name')."
)


def matching(cells: pd.DataFrame, text: str) -> Bools:
    """Return which rows meet a filter. Text is compared without case, and a missing value meets no test."""
    try:
        tree = parse_expression(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{text[:200]!r} is not a filter.", _GRAMMAR) from None
    level: list[ast.AST] = [tree]
    for _ in range(DEEPEST_NESTING):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError(f"it is nested more than {DEEPEST_NESTING} levels deep.", "Flatten it.")
    with np.errstate(all="ignore"):
        return np.broadcast_to(_test(cells, tree.body), len(cells)).copy()


def _test(cells: pd.DataFrame, node: ast.expr) -> Any:
    match node:
        case ast.BoolOp(op=op, values=values):
            join = operator.and_ if isinstance(op, ast.And) else operator.or_
            return reduce(join, (_test(cells, each) for each in values))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return ~_test(cells, operand)
        case ast.Compare(left=left, ops=ops, comparators=rest):
            pairs = zip([left, *rest], ops, rest, strict=False)
            return reduce(operator.and_, (_compare(cells, *pair) for pair in pairs))
    values = _numbers(_value(cells, node))
    if not (np.isin(values, (0, 1)) | np.isnan(values)).all():
        raise InputError(f"{ast.unparse(node)} is neither true nor false.", _GRAMMAR)
    return np.asarray(values == 1)


def _compare(cells: pd.DataFrame, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
    if isinstance(op, ast.In | ast.NotIn):
        items = right.elts if isinstance(right, ast.List | ast.Tuple | ast.Set) else [right]
        each, join = (ast.Eq(), operator.or_) if isinstance(op, ast.In) else (ast.NotEq(), operator.and_)
        tests = (_compare(cells, left, each, item) for item in items)
        return reduce(join, tests, np.asarray(isinstance(op, ast.NotIn)))
    if type(op) not in _OPERATORS:
        raise InputError(f"{ast.unparse(ast.Compare(left, [op], [right]))} is not a test.", _GRAMMAR)
    a, b = _value(cells, left), _value(cells, right)
    if (quoted := [side for side in (a, b) if isinstance(side, str)]) and np.ndim(a) == np.ndim(b) == 0:
        # In QGIS, double quotes stand for a column; here they would make a test that is the same for all.
        raise InputError(f"{quoted[0]!r} is text here, because it stands in quotes.", _GRAMMAR)
    if isinstance(op, ast.Eq | ast.NotEq) and quoted:
        column = b if isinstance(a, str) else a
        if not _is_text(column):
            # No number equals a word, so that test is a mistake.
            _numbers(quoted[0])
        values = pd.Series(column)
        same = equals_text(values, quoted[0])
        return same if isinstance(op, ast.Eq) else ~same & ~equals_text(values, "")
    if isinstance(op, ast.Eq | ast.NotEq) and _is_text(a) and _is_text(b):
        a, b = (as_code(side).to_numpy(str) for side in (a, b))
        return np.asarray(a == b if isinstance(op, ast.Eq) else (a != b) & (a != ""))
    a, b = _numbers(a), _numbers(b)
    return _OPERATORS[type(op)](a, b) & ~np.isnan(a) & ~np.isnan(b)


def _is_text(value: Any) -> bool:
    return isinstance(value, pd.Series) and not pd.api.types.is_numeric_dtype(value)


def _value(cells: pd.DataFrame, node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str() as text):
            return text
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return np.float64(number)
        case ast.Name(id=name) if name.casefold() in ("true", "false") and name not in cells.columns:
            return np.float64(name.casefold() == "true")
        case ast.Name(id=name) | ast.Call(ast.Name(id="column"), [ast.Constant(str() as name)], []):
            known = [each for each in cells.columns if cells[each].dtype.name != "geometry"]
            if name not in known:
                remedy = f"{suggest(name, known)} If it is a value, put it in quotes."
                raise InputError(f"the cells have no column {name!r}.", remedy)
            return cells[name]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_numbers(_value(cells, operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_numbers(_value(cells, left)), _numbers(_value(cells, right)))
    raise InputError(f"{ast.unparse(node)[:200]!r} has no meaning in a filter.", _GRAMMAR)


def _numbers(value: Any) -> Any:
    if not isinstance(value, str | pd.Series):
        return value
    column = pd.Series([value]) if isinstance(value, str) else value
    if not pd.api.types.is_numeric_dtype(column):
        # Dates would otherwise turn into nanoseconds.
        column = column.astype("string").str.strip().replace("", None)
    numbers = pd.to_numeric(column, errors="coerce")
    if (odd := numbers.isna() & column.notna()).any():
        where = "" if isinstance(value, str) else f" in column {value.name}"
        raise InputError(
            f"{column[odd].iloc[0]!r}{where} is text, where a number is needed.",
            "Compare text with == or in, to values in quotes.",
        )
    return numbers.to_numpy(dtype=float, na_value=np.nan)
