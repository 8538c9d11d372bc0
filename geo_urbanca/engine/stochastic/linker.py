"""Turn expressions into flat programs for one town.

Whatever no event can change is computed here, once: as a constant, or as an extra column.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.engine.stochastic.interpreter import OPS
from geo_urbanca.model import DYNAMIC, TownState, evaluate
from geo_urbanca.model.expressions.graph import DRAW, YEAR, Expr, walk
from geo_urbanca.model.expressions.operations import OPERATIONS

# An instruction goes in the first batch of its kind that follows its operands. Batches take their turns
# in a fixed cycle, in which the all-purpose "fma" comes between any two others.
_CYCLE = [op for other in OPS if other != "fma" for op in (other, "fma")]
_WAITS = {op: [(_CYCLE * 2).index(op, at) - at for at in range(len(_CYCLE))] for op in OPS}


class Field(NamedTuple):
    """A quantity of each cell whose running sum is kept: over a ring set, or if None over the town."""

    source: int
    rings: str | None
    weights: tuple[float, ...]
    inputs: frozenset[str]


class Linker:
    """Gives each expression a register, and lists the instructions that fill any set of registers.

    Parameters
    ----------
    roots
        Every expression that will be asked for.
    changing
        The columns that events can change.

    Attributes
    ----------
    registers
        The starting content of each register.
    fields
        The running sum behind each register that reads one.
    fixed_columns
        The extra columns that the programs read, which follow DYNAMIC in the table of cells.
    yearly
        The expressions that are held for a year, by their place in the table of cells.
    year, draws
        The registers that the kernel fills with the time and with the beta fractions.
    """

    def __init__(
        self,
        roots: Sequence[Expr],
        state: TownState,
        parameters: Mapping[str, float],
        changing: Collection[str],
    ) -> None:
        self.registers: list[float] = []
        self.fields: dict[int, Field] = {}
        self.fixed_columns: list[Floats] = []
        self.yearly: dict[int, Expr] = {}
        self._constants: dict[float, int] = {}
        self._is_constant: set[int] = set()
        self._instructions: dict[int, tuple[str, tuple[int, ...], Any]] = {}
        self._numbered: dict[tuple[Any, ...], int] = {}
        self._column_of: dict[int, int] = {}
        self._register_of: dict[int, int] = {}
        self._size = state.size
        self.year = self._new()
        self.draws = [self._new() for _ in range(6)]

        live = frozenset([*changing, YEAR, DRAW])
        nodes = walk(roots, lambda node: node.op != "yearly" and not live.isdisjoint(node.inputs))
        fixed = [node for node in nodes if live.isdisjoint(node.inputs)]
        for node, value in zip(fixed, evaluate(fixed, state, parameters), strict=True):
            first = float(np.ravel(value)[0])
            uniform = np.ndim(value) == 0 or bool((value == first).all())
            self._register_of[node.id] = self._constant(first) if uniform else self._new(("load", (), value))
        for node in nodes:
            if node.id not in self._register_of:
                self._register_of[node.id] = self._lower(node)

    def __getitem__(self, node: Expr) -> int:
        return self._register_of[node.id]

    def needs(self, registers: Iterable[int]) -> set[int]:
        """Return these registers and all that they are computed from."""
        found: set[int] = set()
        stack = list(registers)
        while stack:
            register = stack.pop()
            if register not in found:
                found.add(register)
                stack.extend(self._instructions.get(register, ("", ()))[1])
        return found

    def code(self, registers: Iterable[int], rings: Mapping[int, tuple[int, int]]) -> list[list[int]]:
        """Return the instructions for just these registers; `rings` gives each ring sum's offset and set."""
        code = []
        for batch in self._batches(frozenset(registers)):
            for register in batch:
                op, operands, detail = self._instructions[register]
                if op == "load":
                    operands = (self._column(register, detail),)
                elif op == "ring":
                    operands = rings[register]
                elif op == "table":
                    operands = (*operands, *detail)
                code.append([OPS.index(op), register, *(*operands, 0, 0)[:3], len(batch)])
        return code

    def _batches(self, registers: frozenset[int]) -> list[list[int]]:
        """Order instructions so that operands come first, in few batches of one operation each."""
        turn: dict[int, int] = {}
        batches: dict[int, list[int]] = {}
        for register in sorted(registers & self._instructions.keys()):
            op, operands, _ = self._instructions[register]
            earliest = max([turn.get(operand, 0) for operand in operands], default=0)
            turn[register] = earliest + _WAITS[op][earliest % len(_CYCLE)]
            batches.setdefault(turn[register], []).append(register)
        return [batches[key] for key in sorted(batches)]

    def _column(self, register: int, column: int | Floats | Expr) -> int:
        if isinstance(column, int):
            return column
        if register not in self._column_of:
            self._column_of[register] = len(DYNAMIC) + len(self.fixed_columns)
            if isinstance(column, Expr):
                self.yearly[self._column_of[register]] = column
                column = np.zeros(self._size)
            self.fixed_columns.append(column)
        return self._column_of[register]

    def _new(self, instruction: tuple[str, tuple[int, ...], Any] | None = None, value: float = 0.0) -> int:
        if instruction:
            self._instructions[len(self.registers)] = instruction
        self.registers.append(value)
        return len(self.registers) - 1

    def _constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = self._new(value=value)
            self._is_constant.add(self._constants[value])
        return self._constants[value]

    def _lower(self, node: Expr) -> int:
        if node.op == "yearly":
            return self._new(("load", (), node))
        args = [self[arg] for arg in node.args]
        match node.op:
            case "column":
                return self._new(("load", (), DYNAMIC.index(node.value)))
            case "year":
                return self.year
            case "draw":
                return self.draws[node.value]
            case "curve":
                at = len(self.registers)
                self.registers += [*node.value, *(self.registers[arg] for arg in args[1:])]
                return self._new(("table", (args[0],), (at, len(node.value))))
            case "total":
                return self._sum(Field(args[0], None, (), node.inputs))
            case "ring":
                # The running sum counts the cell in ring 1, with the rest of its group.
                own, *weights = (self.registers[arg] for arg in args[1:])
                around = self._sum(Field(args[0], node.value, tuple(weights), node.inputs))
                return self._emit("fma", args[0], self._constant(own - weights[0]), around)
        return self._emit(node.op, *args)

    def _sum(self, field: Field) -> int:
        if field.source == self._constant(0):
            return field.source
        x, factor, offset = self._as_affine(field.source)
        if x != field.source and factor in self._is_constant and offset == self._constant(0):
            # Multiples of one quantity, such as residents and their volume, share a running sum.
            return self._emit("mul", self._sum(field._replace(source=x)), factor)
        if field[:3] not in self._numbered:
            self._numbered[field[:3]] = self._new(("ring", (), None) if field.rings else None)
            self.fields[self._numbered[field[:3]]] = field
        return self._numbered[field[:3]]

    def _emit(self, op: str, *args: int) -> int:
        known = [self.registers[arg] if arg in self._is_constant else None for arg in args]
        if None not in known and op in OPERATIONS:
            with np.errstate(all="ignore"):
                return self._constant(float(OPERATIONS[op].value(*known)))
        zero, one = self._constant(0), self._constant(1)
        match op, *known:
            case "add", _, _:
                return self._affine(args[0], one, args[1])
            case "sub", _, _:
                return self._affine(args[1], self._constant(-1), args[0])
            case "mul", _, _:
                return self._affine(args[0], args[1], zero)
            case "fma", _, _, _:
                return self._affine(*args)
            case "div", _, float():
                return self._affine(args[0], self._emit("div", one, args[1]), zero)
            case "div", 0, _:
                return zero
            case "ramp", _:
                args = self._as_affine(args[0])
            case "select", float(test), _, _:
                return args[1] if test > 0 else args[2]
            case "pow", _, 0:
                return one
            case "pow", _, 0.5:
                return self._emit("sqrt", args[0])
            case "pow", _, (1 | 1.5 | 2 | 2.5 | 3 | 4) as power if power:
                return self._emit("mul", self._emit("pow", args[0], self._constant(power - 1)), args[0])
        return self._instruction(op, args)

    def _as_affine(self, register: int) -> tuple[int, ...]:
        op, operands, _ = self._instructions.get(register, ("", (), None))
        return operands if op == "fma" else (register, self._constant(1), self._constant(0))

    def _affine(self, a: int, b: int, c: int) -> int:
        """Return a register for a × b + c, with no instruction or with one that skips a step, if possible."""
        zero, one, fixed = self._constant(0), self._constant(1), self._is_constant
        if a in fixed:
            a, b = b, a
        if zero in (a, b):
            return c
        if a in fixed:
            product = self._emit("mul", a, b)
            return self._emit("add", c, product)
        if b == one and c == zero:
            return a
        x, y, z = self._as_affine(a)
        if x != a and {b, c, y, z} <= fixed:
            return self._affine(x, self._emit("mul", y, b), self._emit("fma", z, b, c))
        if x != a and b == one and z == zero:
            return self._affine(x, y, c)
        return self._instruction("fma", (a, b, c))

    def _instruction(self, op: str, args: tuple[int, ...]) -> int:
        if (op, args) not in self._numbered:
            self._numbered[op, args] = self._new((op, args, None))
        return self._numbered[op, args]
