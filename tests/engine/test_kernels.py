import numba
import numpy as np
import pytest

from geo_urbanca.engine.stochastic import interpreter, kernels
from geo_urbanca.model.expressions.operations import OPERATIONS


def test_numba_still_takes_the_private_options_that_make_the_engine_fast():
    assert kernels.PRIVATE_OPTIONS.items() <= kernels._OPTIONS.items()

    def counts_references(**options):
        @numba.njit(**options)
        def total(values):
            return np.empty(1).size + len(values)

        try:
            total(np.zeros(2))
        except (RuntimeError, numba.core.errors.NumbaError):
            return False
        return True

    # Only code that counts references can allocate.
    assert counts_references()
    assert not counts_references(**kernels._OPTIONS)


@pytest.mark.parametrize("name", [name for name in OPERATIONS if name in interpreter.OPS])
def test_the_interpreter_gives_the_value_of_each_operation(name):
    operation = OPERATIONS[name]
    code = np.array([[interpreter.OPS.index(name), 3, 0, 1, 2, 1]], dtype=np.uint32)
    for operands in np.random.default_rng(0).choice([-1.5, 0.0, 0.25, 0.5, 2.0], (200, 3)):
        # The interpreter's ramp takes a × b + c.
        given = [operands[0] * operands[1] + operands[2]] if name == "ramp" else operands
        registers = np.append(operands, np.nan)
        with np.errstate(all="ignore"):
            interpreter.run(code, 0, 1, registers, None, None, None, 0)
            assert registers[3] == pytest.approx(operation.value(*given[: len(operation.partials)]))
