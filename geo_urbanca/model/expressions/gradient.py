"""One of the model's expressions over chosen cells of several years, with its exact derivatives."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats, Ints
from geo_urbanca.model import TownState, evaluate
from geo_urbanca.model.expressions.graph import Expr, walk
from geo_urbanca.model.expressions.operations import operation_of

#: The number of rows computed at once. It keeps every intermediate array in the processor's cache.
_CHUNK = 8192


def row_parameters(root: Expr) -> set[str]:
    """Return the parameters of an expression that can be varied row by row: those outside every sum."""
    sums = [node for node in walk([root]) if node.op in ("ring", "total", "start")]
    return set(root.parameters).difference(*(node.args[0].parameters for node in sums))


class BatchGradient:
    """An expression on rows, each a cell in some year, as a function of some parameters.

    All that does not depend on those parameters is computed once, and so is the sum over each ring.
    After that the rows are independent, and one backward pass gives every derivative of every row.
    """

    def __init__(self, root: Expr, parameters: Mapping[str, float], vary: Collection[str]) -> None:
        self._root, self.parameters = root, parameters
        self.names = sorted(root.parameters.intersection(vary))
        nodes = walk([root], self._varies)
        self._steps = [node for node in nodes if self._varies(node)]
        self._rings = [node for node in self._steps if node.op == "ring"]
        self._operations = {node.id: each for node in self._steps if (each := operation_of(node))}
        self._fixed = [node for node in nodes if not self._varies(node)]
        self._parts: list[dict[int, Floats]] = []
        self._chunks: list[dict[int, Any]] = []
        self.size = 0

    def _varies(self, node: Expr) -> bool:
        return not node.parameters.isdisjoint(self.names)

    def add(self, state: TownState, cells: Ints) -> None:
        """Add a row for each of these cells, as they are in `state`."""
        values = evaluate(self._fixed, state, self.parameters)
        whole = {
            node.id: np.broadcast_to(value, state.size)
            for node, value in zip(self._fixed, values, strict=True)
        }
        part = {key: value[cells] for key, value in whole.items()}
        for node in self._rings:
            part[node.id] = state.rings[node.value].sums(whole[node.args[0].id].copy())[:, cells]
        self._parts.append(part)
        self.size += len(cells)

    def __call__(self, values: Mapping[str, float]) -> Floats:
        """Return the value of each row."""
        return np.concatenate([self._forward(chunk, values)[self._root.id] for chunk in self._chunked()])

    def derivatives(self, values: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return the value of each row, and its derivative by each of `names`."""
        found, slopes = np.empty(self.size), np.zeros((self.size, len(self.names)), order="F")
        for number, chunk in enumerate(self._chunked()):
            rows = slice(number * _CHUNK, (number + 1) * _CHUNK)
            forward = self._forward(chunk, values)
            found[rows] = forward[self._root.id]
            for name, slope in self._backward(chunk, forward).items():
                slopes[rows, self.names.index(name)] = slope
        return found, np.nan_to_num(slopes, copy=False, posinf=0.0, neginf=0.0)

    def _chunked(self) -> Sequence[dict[int, Any]]:
        if not self._chunks:
            self._chunks = [{} for _ in range(0, self.size, _CHUNK)]
            arrays = {self._root.id, *(node.id for node in self._rings)}
            for key in list(self._parts[0]):
                joined = np.concatenate([part.pop(key) for part in self._parts], axis=-1)
                is_number = key not in arrays and (joined == joined[0]).all()
                for number, chunk in enumerate(self._chunks):
                    chunk[key] = (
                        joined[0] if is_number else joined[..., number * _CHUNK : (number + 1) * _CHUNK]
                    )
        return self._chunks

    def _forward(self, chunk: Mapping[int, Any], parameters: Mapping[str, float]) -> dict[int, Any]:
        values = dict(chunk)
        with np.errstate(all="ignore"):
            for node in self._steps:
                args = [values[arg.id] for arg in node.args]
                if node.op == "parameter":
                    values[node.id] = np.float64(parameters.get(node.value, self.parameters[node.value]))
                elif node.op == "ring":
                    values[node.id] = np.array(args[1:], dtype=float) @ chunk[node.id]
                else:
                    values[node.id] = self._operations[node.id].value(*args)
        rows = min(_CHUNK, self.size) if chunk is not self._chunks[-1] else (self.size - 1) % _CHUNK + 1
        values[self._root.id] = np.broadcast_to(values[self._root.id], rows)
        return values

    def _backward(self, chunk: Mapping[int, Any], values: Mapping[int, Any]) -> dict[str, Any]:
        adjoints: dict[int, Any] = {self._root.id: 1.0}
        found = {}
        with np.errstate(all="ignore"):
            for node in reversed(self._steps):
                adjoint, args = adjoints.pop(node.id), [values[arg.id] for arg in node.args]
                if node.op == "parameter":
                    found[node.value] = adjoint
                for number, arg in enumerate(node.args):
                    if self._varies(arg):
                        partial = (
                            chunk[node.id][number - 1]
                            if node.op == "ring"
                            else self._operations[node.id].partials[number](values[node.id], *args)
                        )
                        share = adjoint * partial
                        adjoints[arg.id] = adjoints[arg.id] + share if arg.id in adjoints else share
        return found
