"""The arrays that the event kernel works on: what is fixed for a town, and what a run changes."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from geo_urbanca._utils.arrays import Floats, Indices, Ints
from geo_urbanca.engine.ledger import LEDGER

#: The programs of a process. Each from FRACTIONS on reuses registers of the one before it, except FIELDS.
#: They are NumPy integers because numba would compile a callee again for each plain literal.
POTENTIAL, MEAN_SIZE, FRACTIONS, JUMP, FIELDS, BOUNDS = cast("list[int]", np.arange(6, dtype=np.int64))

#: After the processes, two more causes of change have FIELDS and BOUNDS programs, counted from the end.
FADE, ANYTHING = cast("list[int]", np.array([-2, -1], dtype=np.int64))

#: Registers that hold a process's results.
OUT_POTENTIAL, OUT_BOUND, OUT_MEAN_SIZE, OUT_SIZE = range(4)

#: Columns of the ledger. The first four are kept by process, the rest by demand, in the row of its first.
EVENTS, REFUSED, MADE, REFUSED_AMOUNT, ASKED, NO_ROOM, UNATTRACTIVE, DIVERTED = range(len(LEDGER))

#: Entries of ``History.counters``.
STEP, TOUCHED, QUEUE_HEAD, QUEUE_TAIL, SINCE_REFRESH, CULPRIT = range(6)


class Tables(NamedTuple):
    """What does not change during a run. Processes that share a demand stand next to each other."""

    code: Indices  # instruction, 6
    spans: Ints  # cause, program, (first, stop)
    demand_span: Ints
    outputs: Ints  # process, OUT_*
    goods: Ints  # process, good, registers of (fraction, concentration); -1 past the last good
    jumps: Ints  # process, entry, (column, register); -1 past the last entry
    demands: (
        Ints  # demand, (first process, stop, register of its rate, is local, registers of inside and outside)
    )
    least: Floats  # demand: ξ_min
    fields: Ints  # field, (source register, ring set or -1, offset in sums or register, groups)
    field_weights: Floats  # field, ring
    changes_fields: Ints  # cause, fields; -1 past the last
    changes_bounds: Ints  # cause, processes; -1 past the last
    groups: Indices  # cell, ring set
    first_row: Ints  # ring set: its first row in indptr
    indptr: Ints  # for each group, the groups that have it in a ring, and which ring
    indices: Indices
    band: NDArray[np.uint8]
    resources: Floats  # resource, column
    ceilings: Floats  # cell, resource
    levels: Ints
    year_register: int
    first_draw_register: int
    steps_per_year: int
    delay_steps: int


class Memory(NamedTuple):
    """The town's state and the sums that follow from it."""

    cells: Floats  # cell, DYNAMIC and then the linker's fixed columns
    reg: Floats
    sums: Floats
    trees: Floats  # process, node: the bounds b(c)
    candidates: Ints  # process: cells whose bound is above 0


class History(NamedTuple):
    """What a run keeps through any change of plan or model."""

    counters: Ints
    keys: NDArray[np.uint64]  # demand
    proposals: Ints  # demand: how many have been drawn
    waits: Floats  # demand: the expected number of proposals until the next
    ledger: Floats  # process, EVENTS to DIVERTED
    queue: Floats  # permit, (step of completion, cell, four volumes)


class Scratch(NamedTuple):
    """Work space for one step."""

    stream: NDArray[np.uint64]
    mass: Floats  # demand: the proposals expected in this step
    exact_at: Ints  # demand: the last step in which every potential was computed
    cumulative: Floats  # process, cell: the running sum of those potentials
    jump: Floats  # column
    use: Floats  # resource
    slot: Ints  # cell: its row below, plus 1, or 0
    touched: Ints  # row, (cell, cause)
    changes: Floats  # row, column
    reserved: Floats  # row, resource
    before: Floats  # field
    gathered: Floats  # like sums
