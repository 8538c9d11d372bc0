"""The table of operations, each with its value and its partial derivatives.

Compiled code cannot call this table, so `engine.stochastic.interpreter` repeats each value for one cell.
A test checks that the two agree.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from geo_urbanca.model.expressions.graph import EMPTY, TINY, Expr


def _divide(a: Any, b: Any) -> Any:
    return np.where(np.abs(b) < EMPTY, 0.0, np.divide(a, b))


def _power(a: Any, b: Any) -> Any:
    if np.ndim(b) == 0 and b == 1:
        return a
    return np.power(np.where(b == np.floor(b), a, np.maximum(a, 0.0)), b)


def _ramp(x: Any) -> Any:
    x = np.clip(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


def _ramp_slope(x: Any) -> Any:
    x = np.clip(x, 0.0, 1.0)
    return 6 * x * (1 - x)


class Operation(NamedTuple):
    """A function of arrays, and its partial derivatives as functions of the result and the operands."""

    value: Callable[..., Any]
    partials: tuple[Callable[..., Any], ...]


OPERATIONS = {
    "add": Operation(np.add, (lambda *_: 1.0, lambda *_: 1.0)),
    "sub": Operation(np.subtract, (lambda *_: 1.0, lambda *_: -1.0)),
    "mul": Operation(np.multiply, (lambda out, a, b: b, lambda out, a, b: a)),
    "div": Operation(_divide, (lambda out, a, b: _divide(1.0, b), lambda out, a, b: -_divide(out, b))),
    "pow": Operation(
        _power,
        (
            lambda out, a, b: np.where(np.abs(a) > EMPTY, np.divide(b * out, a), np.equal(b, 1)),
            lambda out, a, b: out * np.log(np.maximum(a, TINY)),
        ),
    ),
    "min": Operation(np.minimum, (lambda out, a, b: a <= b, lambda out, a, b: a > b)),
    "max": Operation(np.maximum, (lambda out, a, b: a >= b, lambda out, a, b: a < b)),
    "exp": Operation(np.exp, (lambda out, x: out,)),
    "log": Operation(
        lambda x: np.log(np.maximum(x, TINY)), (lambda out, x: (x > TINY) / np.maximum(x, TINY),)
    ),
    "ramp": Operation(_ramp, (lambda out, x: _ramp_slope(x),)),
    "at_least": Operation(lambda a, b: np.greater_equal(a, b) * 1.0, (lambda *_: 0.0, lambda *_: 0.0)),
    "select": Operation(
        lambda test, yes, no: np.where(test > 0, yes, no),
        (lambda *_: 0.0, lambda out, test, *_: test > 0, lambda out, test, *_: test <= 0),
    ),
    "yearly": Operation(lambda x: x, (lambda *_: 1.0,)),
    "fma": Operation(
        lambda a, b, c: a * b + c, (lambda out, a, b, c: b, lambda out, a, b, c: a, lambda *_: 1.0)
    ),
}


@cache
def _curve(knots: tuple[float, ...]) -> Operation:
    """Return the broken line through the knots. Its operands are x and the value at each knot."""

    def slope(out: Any, x: Any, *values: Any) -> Any:
        return np.r_[0, np.diff(values) / np.diff(knots), 0][np.searchsorted(knots, x, side="right")]

    def weight(unit: Any) -> Callable[..., Any]:
        return lambda out, x, *_: np.interp(x, knots, unit)

    return Operation(
        lambda x, *values: np.interp(x, knots, values), (slope, *map(weight, np.eye(len(knots))))
    )


def operation_of(node: Expr) -> Operation | None:
    """Return what a node computes from its operands, or None if it needs the town or the parameters."""
    return _curve(node.value) if node.op == "curve" else OPERATIONS.get(node.op)
