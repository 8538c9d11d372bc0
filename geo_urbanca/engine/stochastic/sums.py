"""Keep ring sums, town totals and bounds up to date with the cells."""

from __future__ import annotations

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.engine.stochastic.interpreter import run
from geo_urbanca.engine.stochastic.kernels import kernel, part
from geo_urbanca.engine.stochastic.memory import BOUNDS, FIELDS, OUT_BOUND, Memory, Scratch, Tables
from geo_urbanca.engine.stochastic.sampler import rebuild, set_weight
from geo_urbanca.model.state import ROUNDING


@part
def execute(t: Tables, m: Memory, cause: int, program: int, cell: int) -> None:
    """Run one program of a process for a cell."""
    run(
        t.code, t.spans[cause, program, 0], t.spans[cause, program, 1], m.reg, m.cells, t.groups, m.sums, cell
    )


@part
def _spread(t: Tables, sums: Floats, field: int, group: int, amount: float) -> None:
    """Add a change in one group to the ring sum of each group that reaches it."""
    row, offset = t.first_row[t.fields[field, 1]] + group, np.uint64(t.fields[field, 2])
    for pair in range(np.uint64(t.indptr[row]), np.uint64(t.indptr[row + 1])):
        sums[offset + t.indices[pair]] += amount * t.field_weights[np.uint64(field), t.band[pair]]


@part
def _bound(t: Tables, m: Memory, process: int) -> float:
    bound = m.reg[t.outputs[process, OUT_BOUND]]
    return bound if 1e-280 < bound < 1e280 else 0.0


@part
def apply_change(t: Tables, m: Memory, s: Scratch, row: int) -> None:
    """Apply the jumps gathered in one row of the step, and pass their effect on."""
    cell, cause = s.touched[row, 0], s.touched[row, 1]
    execute(t, m, cause, FIELDS, cell)
    for field in t.changes_fields[cause]:
        if field < 0:
            break
        s.before[field] = m.reg[t.fields[field, 0]]
    for column in range(s.changes.shape[1]):
        if s.changes[row, column] != 0:
            value = m.cells[cell, column] + s.changes[row, column]
            m.cells[cell, column] = value if value > ROUNDING else 0.0
    execute(t, m, cause, FIELDS, cell)
    for field in t.changes_fields[cause]:
        if field < 0:
            break
        amount, rings = m.reg[t.fields[field, 0]] - s.before[field], t.fields[field, 1]
        if rings < 0:
            m.reg[t.fields[field, 2]] += amount
        elif amount != 0:
            _spread(t, m.sums, field, np.int64(t.groups[cell, rings]), amount)  # type: ignore[arg-type]
    execute(t, m, cause, BOUNDS, cell)
    for process in t.changes_bounds[cause]:
        if process < 0:
            break
        old, new = m.trees[process, cell], _bound(t, m, process)
        if new != old:
            m.candidates[process] += np.int64(new > 0) - np.int64(old > 0)
            set_weight(m.trees, process, t.levels, cell, new)


@kernel
def refresh(t: Tables, m: Memory, s: Scratch, cause: int, bounds_too: bool) -> None:
    """Recompute every sum, and perhaps every bound, that `cause` can change."""
    fields, processes = t.changes_fields[cause], t.changes_bounds[cause]
    for field in fields:
        if field >= 0 and t.fields[field, 1] < 0:
            m.reg[t.fields[field, 2]] = 0.0
        elif field >= 0:
            for at in range(t.fields[field, 2], t.fields[field, 2] + t.fields[field, 3]):
                m.sums[at] = s.gathered[at] = 0.0
    for cell in range(len(m.cells)):
        execute(t, m, cause, FIELDS, cell)
        for field in fields:
            if field < 0:
                break
            amount, rings = m.reg[t.fields[field, 0]], t.fields[field, 1]
            if rings < 0:
                m.reg[t.fields[field, 2]] += amount
            else:
                s.gathered[t.fields[field, 2] + t.groups[cell, rings]] += amount
        if bounds_too and processes[0] >= 0:
            execute(t, m, cause, BOUNDS, cell)
            for process in processes:
                if process >= 0:
                    new = _bound(t, m, process)
                    m.candidates[process] += np.int64(new > 0) - np.int64(m.trees[process, cell] > 0)
                    m.trees[process, cell] = new
    for field in fields:
        for group in range(t.fields[field, 3] if field >= 0 else 0):
            if s.gathered[t.fields[field, 2] + group] != 0:
                _spread(t, m.sums, field, group, s.gathered[t.fields[field, 2] + group])
    for process in processes:
        if bounds_too and process >= 0:
            rebuild(m.trees, process, t.levels)
