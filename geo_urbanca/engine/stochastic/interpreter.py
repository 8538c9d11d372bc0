"""The interpreter of the flat programs that a model's expressions are linked into."""

from __future__ import annotations

import math

import numpy as np

from geo_urbanca._utils.arrays import Floats, Indices
from geo_urbanca.engine.stochastic.kernels import part
from geo_urbanca.model.expressions.graph import EMPTY, TINY

#: Sums, differences and products are all "fma", a × b + c, and "ramp" takes such a form as its operand.
OPS = (
    "load",
    "ring",
    "fma",
    "ramp",
    "div",
    "min",
    "max",
    "at_least",
    "select",
    "log",
    "exp",
    "pow",
    "sqrt",
    "table",
)
LOAD, RING, FMA, RAMP, DIV, MIN, MAX, AT_LEAST, SELECT, LOG, EXP, POW, SQRT, TABLE = range(len(OPS))


@part
def run(
    code: Indices, first: int, stop: int, reg: Floats, cells: Floats, groups: Indices, sums: Floats, cell: int
) -> None:
    """Run instructions (op, out, a, b, c, repeats) for one cell. Each mirrors one in ``OPERATIONS``.

    Choosing the operation costs more than doing it, so the linker puts instructions of a kind in a row,
    and the common kinds run through their `repeats` in a loop of their own.
    """
    row, at = np.uint64(cell), np.uint64(first)
    while at < np.uint64(stop):
        op, batch = code[at, 0], range(at, at + code[at, 5])
        at += code[at, 5]
        if op == LOAD:
            for i in batch:
                reg[code[i, 1]] = cells[row, code[i, 2]]
        elif op == RING:
            for i in batch:
                reg[code[i, 1]] = sums[code[i, 2] + groups[row, code[i, 3]]]
        elif op == FMA:
            for i in batch:
                reg[code[i, 1]] = reg[code[i, 2]] * reg[code[i, 3]] + reg[code[i, 4]]
        elif op == RAMP:
            for i in batch:
                x = min(max(reg[code[i, 2]] * reg[code[i, 3]] + reg[code[i, 4]], 0.0), 1.0)
                reg[code[i, 1]] = x * x * (3 - 2 * x)
        elif op == DIV:
            for i in batch:
                divisor = reg[code[i, 3]]
                reg[code[i, 1]] = 0.0 if abs(divisor) < EMPTY else reg[code[i, 2]] / divisor
        else:
            for i in batch:
                reg[code[i, 1]] = _rare_operation(op, reg, code[i, 2], code[i, 3], code[i, 4])


@part
def _rare_operation(op: int, reg: Floats, a: int, b: int, c: int) -> float:
    x = reg[a]
    if op == MIN:
        return x if x < reg[b] else reg[b]
    if op == MAX:
        return x if x > reg[b] else reg[b]
    if op == AT_LEAST:
        return 1.0 if x >= reg[b] else 0.0
    if op == SELECT:
        return reg[b] if x > 0 else reg[c]
    if op == LOG:
        return math.log(max(x, TINY))
    if op == EXP:
        return math.exp(x)
    if op == POW:
        return (x if reg[b] == np.floor(reg[b]) else max(x, 0.0)) ** reg[b]
    if op == SQRT:
        return math.sqrt(max(x, 0.0))
    return _interpolate(reg, x, np.int64(b), np.int64(c))  # type: ignore[arg-type]


@part
def _interpolate(reg: Floats, x: float, at: int, count: int) -> float:
    """Read a table whose `count` keys start at register `at`, and whose values follow them."""
    if x <= reg[at]:
        return reg[at + count]
    for i in range(at + 1, at + count):
        if x < reg[i]:
            share = (x - reg[i - 1]) / (reg[i] - reg[i - 1])
            return reg[i - 1 + count] + share * (reg[i + count] - reg[i - 1 + count])
    return reg[at + 2 * count - 1]
