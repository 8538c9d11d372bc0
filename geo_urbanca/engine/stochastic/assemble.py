"""Lay a model and a town out in the kernel's arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Ints
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.engine.stochastic import memory as t
from geo_urbanca.engine.stochastic.linker import Linker
from geo_urbanca.engine.stochastic.sampler import tree_levels
from geo_urbanca.model import DYNAMIC, Model, TownState
from geo_urbanca.model.expressions.graph import Expr, walk
from geo_urbanca.model.invariants import INVARIANTS, PLAN_CAPS, RESOURCES, resource_matrix

#: Stands for the yearly values among the columns that a cause changes.
_NEW_YEAR = "@yearly"


def _padded(rows: Sequence[Sequence[Any]], *inner: int) -> Ints:
    """Return ragged rows as one array, each ended by at least one -1."""
    table = np.full((len(rows), max(map(len, rows), default=0) + 1, *inner), -1, dtype=np.int64)
    for number, row in enumerate(rows):
        if row:
            table[number, : len(row)] = row
    return table


def _joined(parts: Iterable[Any], dtype: type) -> Any:
    return np.concatenate([np.zeros(0, dtype), *parts], dtype=dtype, casting="unsafe")


def _inputs_within_year(root: Expr) -> set[str]:
    """Return the columns that change an expression at once. Yearly values change when ``n_recent`` fades."""
    nodes = walk([root], lambda node: node.op not in ("yearly", "start"))
    return {
        node.value if node.op == "column" else _NEW_YEAR for node in nodes if node.op in ("column", "yearly")
    }


def assemble(
    model: Model, state: TownState, order: Ints, steps_per_year: int
) -> tuple[t.Tables, t.Memory, dict[int, Expr]]:
    """Return the kernel's arrays, with the cells in `order`, and `Linker.yearly`.

    The running sums, the bounds and the yearly values are still empty.
    """
    processes = list(model.processes.values())
    changing = {"n_recent", *(column for process in processes for column in process.jump)}
    if model.spec.extensions.delay > 0 or any(state.columns[name].any() for name in DUE):
        changing |= {*DUE, *VOLUMES, "new_vol"}
    terms = [term for demand in model.demands.values() for term in demand.terms]
    roots = list(terms)
    for process in processes:
        roots += [
            process.potential,
            process.bound,
            process.mean_size,
            process.size,
            process.least_size,
            *process.jump.values(),
        ]
        roots += [node for good in process.goods.values() for node in (good.fraction, good.concentration)]
    link = Linker(roots, state, model.parameters, changing)

    needed = link.needs(link[root] for root in roots)
    fields = {register: field for register, field in link.fields.items() if register in needed}
    ring_sets = sorted({field.rings for field in fields.values() if field.rings})
    reverse = [state.rings[name].reverse() for name in ring_sets]
    rows, places, size = [], {}, 0
    weights = np.zeros((len(fields), 1 + max((len(field.weights) for field in fields.values()), default=0)))
    for number, (register, field) in enumerate(fields.items()):
        if field.rings is None:
            rows.append([field.source, -1, register, 0])
        else:
            ring_set = ring_sets.index(field.rings)
            places[register] = (size, ring_set)
            rows.append([field.source, ring_set, size, len(reverse[ring_set][0]) - 1])
            weights[number, 1 : 1 + len(field.weights)] = field.weights
            size += rows[-1][3]

    causes = [set(process.jump) for process in processes] + [{"n_recent", _NEW_YEAR}, set(DYNAMIC)]
    fields_of = [[i for i, field in enumerate(fields.values()) if field.inputs & cause] for cause in causes]
    inputs = [_inputs_within_year(process.bound) for process in processes]
    bounds_of = [[i for i, own in enumerate(inputs) if own & cause] for cause in causes]
    bounds_of[t.ANYTHING] = list(range(len(processes)))
    code: list[list[int]] = []

    def program(registers: Iterable[int], done: set[int]) -> tuple[int, int]:
        first, todo = len(code), link.needs(registers) - done
        code.extend(link.code(todo, places))
        done |= todo
        return first, len(code)

    # Potentials are read most, so their columns come first and share cache lines.
    spans = np.zeros((len(causes), 6, 2), dtype=np.int64)
    for number, process in enumerate(processes):
        spans[number, t.POTENTIAL] = program([link[process.potential]], set())
    goods = [
        [(link[good.fraction], link[good.concentration]) for good in process.goods.values()]
        for process in processes
    ]
    for number, process in enumerate(processes):
        done: set[int] = set()
        spans[number, t.MEAN_SIZE] = program([link[process.mean_size]], done)
        spans[number, t.FRACTIONS] = program([register for pair in goods[number] for register in pair], done)
        spans[number, t.JUMP] = program([link[node] for node in (process.size, *process.jump.values())], done)
    for number in range(len(causes)):
        done = set()
        spans[number, t.FIELDS] = program([rows[i][0] for i in fields_of[number]], done)
        spans[number, t.BOUNDS] = program([link[processes[i].bound] for i in bounds_of[number]], done)
    demand_span = program([link[term] for term in terms], set())

    demands, least, first = [], [], 0
    for demand in model.demands.values():
        stop = first + len(demand.processes)
        demands.append(
            [first, stop, link[demand.rate], demand.local, link[demand.inside], link[demand.outside]]
        )
        least.append(min(link.registers[link[process.least_size]] for process in processes[first:stop]))
        first = stop
    pairs_before = np.cumsum([0, *(len(indices) for _, indices, _ in reverse)])
    levels = tree_levels(state.size)
    delay = model.spec.extensions.delay

    def by_cell(columns: Sequence[Any], dtype: type) -> Any:
        table: Any = np.empty((state.size, len(columns)), dtype=dtype)
        for at in range(0, state.size if columns else 0, 4096):
            table[at : at + 4096] = np.array([column[order[at : at + 4096]] for column in columns]).T
        return table

    tables = t.Tables(
        code=np.array(code, dtype=np.uint32).reshape(-1, 6),
        spans=spans,
        demand_span=np.array(demand_span, dtype=np.int64),
        outputs=np.array(
            [
                [link[node] for node in (process.potential, process.bound, process.mean_size, process.size)]
                for process in processes
            ],
            dtype=np.int64,
        ).reshape(-1, 4),
        goods=_padded(goods, 2),
        jumps=_padded(
            [
                [(DYNAMIC.index(key), link[node]) for key, node in process.jump.items()]
                for process in processes
            ],
            2,
        ),
        demands=np.array(demands, dtype=np.int64).reshape(-1, 6),
        least=np.array(least, dtype=float),
        fields=np.array(rows, dtype=np.int64).reshape(-1, 4),
        field_weights=weights,
        changes_fields=_padded(fields_of),
        changes_bounds=_padded(bounds_of),
        groups=by_cell([state.rings[name].group for name in ring_sets], np.uint32),
        first_row=np.cumsum([0, *(len(indptr) for indptr, _, _ in reverse)], dtype=np.int64),
        indptr=_joined(
            (part[0] + before for part, before in zip(reverse, pairs_before, strict=False)), np.int64
        ),
        indices=_joined((part[1] for part in reverse), np.uint32),
        band=_joined((part[2] for part in reverse), np.uint8),
        resources=resource_matrix()[: len(INVARIANTS) + len(PLAN_CAPS)].copy(),
        ceilings=by_cell([each.limit(state.columns) for each in (*INVARIANTS, *PLAN_CAPS)], float),
        levels=levels,
        year_register=link.year,
        first_draw_register=link.draws[0],
        steps_per_year=steps_per_year,
        delay_steps=round(delay * steps_per_year),
    )
    memory = t.Memory(
        cells=by_cell([*(state.columns[name] for name in DYNAMIC), *link.fixed_columns], float),
        reg=np.array(link.registers),
        sums=np.zeros(size),
        trees=np.zeros((len(processes), levels[-1] + 1)),
        candidates=np.zeros(len(processes), dtype=np.int64),
    )
    return tables, memory, link.yearly


def scratch_for(tables: t.Tables, memory: t.Memory) -> t.Scratch:
    """Return empty work space. Most of it is never touched, and so takes no memory."""
    cells = len(memory.cells)
    return t.Scratch(
        stream=np.zeros(1, dtype=np.uint64),
        mass=np.zeros(len(tables.demands)),
        exact_at=np.full(len(tables.demands), np.iinfo(np.int64).min),
        cumulative=np.zeros((len(tables.outputs), cells)),
        jump=np.zeros(len(DYNAMIC)),
        use=np.zeros(len(RESOURCES)),
        slot=np.zeros(cells, dtype=np.int64),
        touched=np.zeros((cells, 2), dtype=np.int64),
        changes=np.zeros((cells, len(DYNAMIC))),
        reserved=np.zeros((cells, len(RESOURCES))),
        before=np.zeros(len(tables.fields)),
        gathered=np.zeros(len(memory.sums)),
    )
