"""The table of operations, each with its value and its partial derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from geo_urbanca.model.expressions.graph import EMPTY, TINY


def _divide(a: Any, b: Any) -> Any:
    return np.where(np.abs(b) < EMPTY, 0.0, np.divide(a, b))


def _power(a: Any, b: Any) -> Any:
    if np.ndim(b) == 0 and b == 1:
        return a
    return np.power(np.where(b == np.floor(b), a, np.maximum(a, 0.0)), b)


def _ramp(x: Any) -> Any:
    x = np.clip(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": _divide,
    "pow": _power,
    "min": np.minimum,
    "max": np.maximum,
    "exp": np.exp,
    "log": lambda x: np.log(np.maximum(x, TINY)),
    "ramp": _ramp,
    "at_least": lambda a, b: np.greater_equal(a, b) * 1.0,
    "select": lambda test, yes, no: np.where(test > 0, yes, no),
    "fma": lambda a, b, c: a * b + c,
}


def _ramp_slope(x: Any) -> Any:
    x = np.clip(x, 0.0, 1.0)
    return 6 * x * (1 - x)


#: For each operation and operand, the partial derivative, given the result and the operands.
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda *_: 1.0, lambda *_: 1.0),
    "sub": (lambda *_: 1.0, lambda *_: -1.0),
    "mul": (lambda out, a, b: b, lambda out, a, b: a),
    "div": (lambda out, a, b: _divide(1.0, b), lambda out, a, b: -_divide(out, b)),
    "pow": (
        lambda out, a, b: np.where(np.abs(a) > EMPTY, np.divide(b * out, a), np.equal(b, 1)),
        lambda out, a, b: out * np.log(np.maximum(a, TINY)),
    ),
    "min": (lambda out, a, b: a <= b, lambda out, a, b: a > b),
    "max": (lambda out, a, b: a >= b, lambda out, a, b: a < b),
    "exp": (lambda out, x: out,),
    "log": (lambda out, x: (x > TINY) / np.maximum(x, TINY),),
    "ramp": (lambda out, x: _ramp_slope(x),),
    "at_least": (lambda *_: 0.0, lambda *_: 0.0),
    "select": (lambda *_: 0.0, lambda out, test, *_: test > 0, lambda out, test, *_: test <= 0),
    "fma": (lambda out, a, b, c: b, lambda out, a, b, c: a, lambda *_: 1.0),
}
