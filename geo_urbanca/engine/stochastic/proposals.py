"""One proposal: where it falls, whether it becomes a request, its goods, and whether they still fit.

Proposals come at the rate Λ^G / ξ_min. Each falls in a cell with probability P / Σ P, by rejection from the
bounds, and is kept with probability ξ_min / ξ̄. That gives the intensity (4.1.5) without ever adding up P.
"""

from __future__ import annotations

import numpy as np

from geo_urbanca.engine.stochastic import memory as k
from geo_urbanca.engine.stochastic.kernels import part
from geo_urbanca.engine.stochastic.memory import History, Memory, Scratch, Tables
from geo_urbanca.engine.stochastic.random_streams import beta, seek, uniform
from geo_urbanca.engine.stochastic.sampler import draw_cell
from geo_urbanca.engine.stochastic.sums import execute
from geo_urbanca.model.state import ROUNDING

#: Each proposal has three substreams, so that the length of one never shifts another.
WAIT, PLACE, GOODS, SUBSTREAMS = range(4)


@part
def total_bound(t: Tables, m: Memory, demand: int) -> float:
    """Return Σ b over the cells and the processes that meet a demand."""
    total = 0.0
    for process in range(t.demands[demand, 0], t.demands[demand, 1]):
        total += m.trees[process, -1]
    return total


@part
def _potential(t: Tables, m: Memory, process: int, cell: int) -> float:
    execute(t, m, process, k.POTENTIAL, cell)
    potential = m.reg[t.outputs[process, k.OUT_POTENTIAL]]
    return potential if potential > 0 else 0.0


@part
def _place_exactly(t: Tables, m: Memory, h: History, s: Scratch, demand: int) -> tuple[int, int]:
    """Draw from the potentials themselves, when they lie so far below the bounds that rejection stalls."""
    first, stop = t.demands[demand, 0], t.demands[demand, 1]
    if s.exact_at[demand] != h.counters[k.STEP]:
        s.exact_at[demand] = h.counters[k.STEP]
        total = 0.0
        for process in range(first, stop):
            for cell in range(len(m.cells)):
                if m.trees[process, cell] > 0:
                    total += _potential(t, m, process, cell)
                s.cumulative[process, cell] = total
    target = uniform(s.stream) * s.cumulative[stop - 1, -1]
    for process in range(first, stop):
        if s.cumulative[process, -1] > target:
            low, high = 0, len(m.cells) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (low, middle) if s.cumulative[process, middle] > target else (middle + 1, high)
            return process, low
    return first, -1


@part
def _place(t: Tables, m: Memory, h: History, s: Scratch, demand: int) -> tuple[int, int]:
    """Return the process and the cell that a proposal falls on; the cell is -1 if there is none."""
    first, stop, is_local = t.demands[demand, 0], t.demands[demand, 1], t.demands[demand, 3]
    total = total_bound(t, m, demand)
    # Past this many trials, computing every potential is cheaper.
    max_trials = 1 if is_local else 64 + m.candidates[first] // 4
    for _ in range(0 if s.exact_at[demand] == h.counters[k.STEP] else max_trials):
        process, reached, target = first, m.trees[first, -1], uniform(s.stream) * total
        while reached <= target and process < stop - 1:
            process += 1
            reached += m.trees[process, -1]
        cell = draw_cell(m.trees, process, t.levels, s.stream)
        if uniform(s.stream) * m.trees[process, cell] < _potential(t, m, process, cell):
            return process, cell
    return (first, -1) if is_local else _place_exactly(t, m, h, s, demand)


@part
def touch(h: History, s: Scratch, cell: int, cause: int) -> int:
    """Return the row in which this step gathers a cell's jumps."""
    if s.slot[cell] == 0:
        row = h.counters[k.TOUCHED]
        h.counters[k.TOUCHED] = s.slot[cell] = row + 1
        s.touched[row, 0], s.touched[row, 1] = cell, cause
        for column in range(s.changes.shape[1]):
            s.changes[row, column] = 0.0
        for resource in range(s.reserved.shape[1]):
            s.reserved[row, resource] = 0.0
    row = s.slot[cell] - 1
    if s.touched[row, 1] != cause:
        s.touched[row, 1] = k.ANYTHING
    return row


@part
def _reserve(t: Tables, m: Memory, h: History, s: Scratch, process: int, cell: int) -> bool:
    """Reserve what a request uses, if earlier ones in the step have left it. Freed resources wait a step."""
    row, shared = touch(h, s, cell, process), len(t.resources)
    for resource in range(len(s.use)):
        s.use[resource] = 0.0
    for entry in range(t.jumps.shape[1]):
        column = t.jumps[process, entry, 0]
        if column < 0:
            break
        s.jump[entry] = m.reg[t.jumps[process, entry, 1]]
        if not np.isfinite(s.jump[entry]):
            return False
        s.use[shared + column] = -s.jump[entry]
        for resource in range(shared):
            s.use[resource] -= t.resources[resource, column] * s.jump[entry]
    for resource in range(len(s.use)):
        if s.use[resource] > ROUNDING:
            if resource < shared:
                left = t.ceilings[cell, resource]
                for column in range(t.resources.shape[1]):
                    left += t.resources[resource, column] * m.cells[cell, column]
            else:
                left = m.cells[cell, resource - shared]
            if s.reserved[row, resource] + s.use[resource] > left + 10 * ROUNDING:
                return False
    for resource in range(len(s.use)):
        s.reserved[row, resource] += max(s.use[resource], 0.0)
    for entry in range(t.jumps.shape[1]):
        if t.jumps[process, entry, 0] >= 0:
            s.changes[row, t.jumps[process, entry, 0]] += s.jump[entry]
    return True


@part
def propose(t: Tables, m: Memory, h: History, s: Scratch, demand: int) -> None:
    """Follow the next proposal of a demand through steps 2 to 4 of section 5."""
    number, least = h.proposals[demand] * SUBSTREAMS, t.least[demand]
    owner, is_local = t.demands[demand, 0], t.demands[demand, 3]
    seek(s.stream, h.keys[demand], number + PLACE)
    process, cell = _place(t, m, h, s, demand)
    # Each proposal stands for ξ_min of demand, so these two are unbiased though Σ P is never known.
    if cell < 0:
        h.ledger[owner, k.UNATTRACTIVE] += 0.0 if is_local else least
        return
    if is_local:
        h.ledger[owner, k.ASKED] += least

    seek(s.stream, h.keys[demand], number + GOODS)
    execute(t, m, process, k.MEAN_SIZE, cell)
    if uniform(s.stream) * m.reg[t.outputs[process, k.OUT_MEAN_SIZE]] > least:
        return
    execute(t, m, process, k.FRACTIONS, cell)
    for good in range(t.goods.shape[1]):
        if t.goods[process, good, 0] >= 0:
            mean, concentration = m.reg[t.goods[process, good, 0]], m.reg[t.goods[process, good, 1]]
            m.reg[t.first_draw_register + good] = beta(s.stream, mean, concentration)
    execute(t, m, process, k.JUMP, cell)
    granted = _reserve(t, m, h, s, process, cell)
    h.ledger[process, k.EVENTS if granted else k.REFUSED] += 1
    h.ledger[process, k.MADE if granted else k.REFUSED_AMOUNT] += m.reg[t.outputs[process, k.OUT_SIZE]]
