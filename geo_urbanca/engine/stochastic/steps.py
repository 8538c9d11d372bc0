"""The asynchronous algorithm of section 5, at a cost proportional to the events, not cells × steps."""

from __future__ import annotations

import math

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.engine.stochastic import memory as k
from geo_urbanca.engine.stochastic.interpreter import run
from geo_urbanca.engine.stochastic.kernels import kernel, part
from geo_urbanca.engine.stochastic.memory import History, Memory, Scratch, Tables
from geo_urbanca.engine.stochastic.proposals import SUBSTREAMS, WAIT, propose, total_bound, touch
from geo_urbanca.engine.stochastic.random_streams import seek, uniform
from geo_urbanca.engine.stochastic.sums import apply_change, execute
from geo_urbanca.model.state import DYNAMIC

#: More proposals than this for each cell and step, or in all, can only come from a diverging demand.
MOST_PER_CELL, MOST_IN_ANY_TOWN = 100, 1_000_000

#: The kernel returns after this many proposals, a fraction of a second, so that Ctrl-C is handled.
_BUDGET = 100_000

NEW_VOLUME, FIRST_DUE = DYNAMIC.index("new_vol"), DYNAMIC.index("due_res")


@part
def _per_potential(t: Tables, m: Memory, demand: int, offer: float) -> float:
    """Return the share of a demand that one unit of potential takes, as `model.demand.pressure` does."""
    return 1 / (m.reg[t.demands[demand, 4]] * offer + m.reg[t.demands[demand, 5]])


@part
def _compute_demands(t: Tables, m: Memory, h: History) -> None:
    m.reg[t.year_register] = h.counters[k.STEP] / t.steps_per_year
    run(t.code, t.demand_span[0], t.demand_span[1], m.reg, m.cells, t.groups, m.sums, 0)


@part
def _expect(t: Tables, m: Memory, h: History, s: Scratch) -> bool:
    """Compute Λ^G and the expected proposals in this step. Return False if a demand has diverged."""
    _compute_demands(t, m, h)
    for demand in range(len(t.demands)):
        owner, amount = t.demands[demand, 0], m.reg[t.demands[demand, 2]] / t.steps_per_year
        bound = total_bound(t, m, demand)
        if t.demands[demand, 3]:
            amount *= bound
        else:
            h.ledger[owner, k.ASKED] += amount
            if bound == 0 and amount < math.inf:
                h.ledger[owner, k.NO_ROOM] += amount
                amount = 0.0
            elif m.reg[t.demands[demand, 5]] > 0:
                # An elastic demand's processes are yearly, so their bounds are their potentials.
                met = amount * bound * _per_potential(t, m, demand, bound)
                h.ledger[owner, k.DIVERTED] += amount - met
                amount = met
        s.mass[demand] = amount / t.least[demand]
        if not s.mass[demand] < max(MOST_IN_ANY_TOWN, MOST_PER_CELL * len(m.cells)):
            h.counters[k.CULPRIT] = demand
            return False
    return True


@part
def _propose_all(t: Tables, m: Memory, h: History, s: Scratch) -> int:
    """Take the step's proposals in the order they arrive, which is random, and return their number."""
    count = 0
    while True:
        soonest, when = -1, 1.0
        for demand in range(len(t.demands)):
            if h.waits[demand] < when * s.mass[demand]:
                soonest, when = demand, h.waits[demand] / s.mass[demand]
        if soonest < 0:
            break
        propose(t, m, h, s, soonest)
        h.proposals[soonest] += 1
        seek(s.stream, h.keys[soonest], h.proposals[soonest] * SUBSTREAMS + WAIT)
        h.waits[soonest] -= math.log(uniform(s.stream))
        count += 1
    for demand in range(len(t.demands)):
        h.waits[demand] -= s.mass[demand]
    return count


@part
def _permit_and_finish(t: Tables, h: History, s: Scratch) -> None:
    """Queue the step's permits, and finish the buildings that are due."""
    for row in range(h.counters[k.TOUCHED]):
        tail, volume = h.counters[k.QUEUE_TAIL], 0.0
        for use in range(4):
            volume += s.changes[row, FIRST_DUE + use]
        if volume > 0:
            h.queue[tail, 0], h.queue[tail, 1] = h.counters[k.STEP] + t.delay_steps, s.touched[row, 0]
            for use in range(4):
                h.queue[tail, 2 + use] = s.changes[row, FIRST_DUE + use]
            h.counters[k.QUEUE_TAIL] += 1
    for head in range(h.counters[k.QUEUE_HEAD], h.counters[k.QUEUE_TAIL]):
        if h.queue[head, 0] > h.counters[k.STEP]:
            break
        row = touch(h, s, int(h.queue[head, 1]), k.ANYTHING)
        for use in range(4):
            s.changes[row, FIRST_DUE + use] -= h.queue[head, 2 + use]
            s.changes[row, use] += h.queue[head, 2 + use]
            s.changes[row, NEW_VOLUME] += h.queue[head, 2 + use]
        h.counters[k.QUEUE_HEAD] += 1


@kernel
def advance(t: Tables, m: Memory, h: History, s: Scratch, last_step: int) -> bool:
    """Step towards `last_step`, perhaps stopping short. Return False if a demand has diverged."""
    work = 0
    while h.counters[k.STEP] < last_step and work < _BUDGET:
        if len(h.queue) - h.counters[k.QUEUE_TAIL] < len(m.cells):
            break
        if not _expect(t, m, h, s):
            return False
        work += 1 + _propose_all(t, m, h, s)
        _permit_and_finish(t, h, s)
        for row in range(h.counters[k.TOUCHED]):
            apply_change(t, m, s, row)
            s.slot[s.touched[row, 0]] = 0
        h.counters[k.SINCE_REFRESH] += h.counters[k.TOUCHED]
        h.counters[k.TOUCHED] = 0
        h.counters[k.STEP] += 1
    return True


@kernel
def add_intensities(t: Tables, m: Memory, h: History, wanted: Bools, rates: Floats) -> None:
    """Add the intensity (4.1.5) of each `wanted` process, which must be yearly, to each cell's `rates`."""
    _compute_demands(t, m, h)
    for demand in range(len(t.demands)):
        offer = total_bound(t, m, demand)
        for process in range(t.demands[demand, 0], t.demands[demand, 1]):
            if wanted[process] and offer > 0:
                force = m.reg[t.demands[demand, 2]] * _per_potential(t, m, demand, offer)
                for cell in range(len(rates)):
                    if m.trees[process, cell] > 0:
                        execute(t, m, process, k.MEAN_SIZE, cell)
                        rates[cell] += (
                            force * m.trees[process, cell] / m.reg[t.outputs[process, k.OUT_MEAN_SIZE]]
                        )
