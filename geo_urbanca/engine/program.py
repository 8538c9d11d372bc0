"""The interpreter of the flat programs that a model's expressions are linked into."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable
from numpy.typing import NDArray

from geo_urbanca.model import Floats
from geo_urbanca.model.graph import EMPTY, TINY

#: Kernels allocate nothing, so they need no reference counts, which would cost more than their arithmetic.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)

#: A part that only kernels call. It has no entry from Python, which would take long to compile.
part = register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)

OPS = (
    *("load", "ring", "fma", "add", "sub", "mul", "div", "min", "max", "ramp"),
    *("at_least", "select", "log", "exp", "pow", "sqrt", "table"),
)
LOAD, RING, FMA, ADD, SUB, MUL, DIV, MIN, MAX, RAMP, AT_LEAST, SELECT, LOG, EXP, POW, SQRT, TABLE = range(
    len(OPS)
)

Indices = NDArray[np.uint32]


@part
def run(
    code: Indices, first: int, stop: int, reg: Floats, cells: Floats, groups: Indices, sums: Floats, cell: int
) -> None:
    """Run instructions (op, out, a, b, c) for one cell. Each mirrors an operation in ``model.evaluate``."""
    row = np.uint64(cell)
    for i in range(np.uint64(first), np.uint64(stop)):
        op, a, b = code[i, 0], code[i, 2], code[i, 3]
        if op == LOAD:
            x = cells[row, a]
        elif op == RING:
            x = sums[a + groups[row, b]]
        elif op == FMA:
            x = reg[a] * reg[b] + reg[code[i, 4]]
        elif op == ADD:
            x = reg[a] + reg[b]
        elif op == SUB:
            x = reg[a] - reg[b]
        elif op == MUL:
            x = reg[a] * reg[b]
        elif op == DIV:
            x = 0.0 if abs(reg[b]) < EMPTY else reg[a] / reg[b]
        elif op == MIN:
            x = reg[a] if reg[a] < reg[b] else reg[b]
        elif op == MAX:
            x = reg[a] if reg[a] > reg[b] else reg[b]
        elif op == RAMP:
            x = min(max(reg[a], 0.0), 1.0)
            x = x * x * (3 - 2 * x)
        elif op == AT_LEAST:
            x = 1.0 if reg[a] >= reg[b] else 0.0
        elif op == SELECT:
            x = reg[b] if reg[a] > 0 else reg[code[i, 4]]
        elif op == LOG:
            x = math.log(max(reg[a], TINY))
        elif op == EXP:
            x = math.exp(reg[a])
        elif op == POW:
            x = (reg[a] if reg[b] == np.floor(reg[b]) else max(reg[a], 0.0)) ** reg[b]
        elif op == SQRT:
            x = math.sqrt(max(reg[a], 0.0))
        else:
            x = _interpolate(reg, reg[a], np.int64(b), np.int64(code[i, 4]))
        reg[code[i, 1]] = x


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
