"""The equilibrium of a subsystem, and its stability."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Complexes, Floats
from geo_urbanca.city import City
from geo_urbanca.dynamics.context import AnalysisContext, Params, check_count
from geo_urbanca.dynamics.solvers import NEUTRAL, NotConvergedError, real_mode, settle, spectrum
from geo_urbanca.dynamics.subsystem import Subsystem, steady
from geo_urbanca.errors import InputError
from geo_urbanca.results import Finding


def equilibrium(
    city: City, *, processes: Sequence[str] | None = None, modes: int = 4, params: Params = None
) -> Finding:
    """Find the equilibrium that some processes converge to from today's state, if the town does not grow.

    Parameters
    ----------
    city
        The town. It is not changed.
    processes
        The names of the processes that run. The default is moving in and out of the existing buildings.
    modes
        Number of leading eigenvalues to find.
    params
        Calibrated parameters, or the path of their file. Their best values are used.

    Returns
    -------
    Finding
        `cells` holds the equilibrium, and `lead_mode`: the disturbance that decays most slowly or grows
        fastest, in the column `record["column"]`, scaled so that its largest entry is 1. `table` has the
        `real` and `imaginary` part of each eigenvalue (per year), and the `column` that its mode changes
        most. The equilibrium is stable if every real part is negative.

    Raises
    ------
    InputError
        If the processes have no isolated equilibrium, or the solver does not converge.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> blocks = ca.merge_cells(ca.City.from_study("data/imaginary/study.toml"))
    >>> finding = ca.equilibrium(blocks, modes=2)
    >>> finding.table["real"].is_monotonic_decreasing
    True
    >>> float(finding.cells["lead_mode"].max())
    1.0
    """
    check_count("modes", modes, 1)
    context = AnalysisContext.of(city, params)
    system = Subsystem(*steady(context.model, context.state, processes))
    require_motion(system)
    try:
        x = settle(system, system.start, 0.0)
        found = spectrum(system, system.linearise(x, 0.0), len(x), modes)
    except NotConvergedError as error:
        remedy = "Check that what moves in can move out again, or choose other processes."
        raise InputError(f"no equilibrium was reached: {error}.", remedy, place="processes") from None
    values = found.values[:modes]
    columns = [main_column(system, mode) for mode in found.modes[:modes]]
    state = {name: system.columns_at(x)[name] for name in system.columns}
    maps = state | {"lead_mode": mode_map(system, found.modes[0], columns[0])}
    return Finding(
        **context.parts("equilibrium", maps, column=columns[0]),
        summary=[_verdict(values[0], columns[0])],
        table=pd.DataFrame({"real": values.real, "imaginary": values.imag, "column": columns}),
    )


def require_motion(system: Subsystem) -> None:
    """Refuse a subsystem in which nothing happens."""
    if not system.columns:
        remedy = "Choose processes that have a demand and room in this town."
        raise InputError("these processes change nothing in this town.", remedy, place="processes")


def main_column(system: Subsystem, mode: Complexes) -> str:
    """Return the column that a mode changes most, for the column's size."""
    change, today = system.change(real_mode(mode)), system.columns_at(system.start)
    return max(system.columns, key=lambda name: np.abs(change[name]).sum() / max(today[name].sum(), 1))


def mode_map(system: Subsystem, mode: Complexes, column: str) -> Floats:
    """Return a mode's part in one column, with a largest entry of 1."""
    change = system.change(real_mode(mode))[column]
    return change / (change[np.abs(change).argmax()] or 1.0)


def _verdict(leading: complex, column: str) -> str:
    period = (
        f", oscillating with a period of {2 * np.pi / abs(leading.imag):.3g} years"
        if abs(leading.imag) > 1e-4
        else ""
    )
    if abs(leading.real) <= NEUTRAL:
        return f"The equilibrium is neutral: a disturbance of {column} neither decays nor grows{period}."
    years = np.log(2) / abs(leading.real)
    if leading.real > 0:
        return f"The equilibrium is unstable: a disturbance of {column} doubles in {years:.3g} years{period}."
    return f"It is a stable equilibrium. Its slowest mode, in {column}, halves in {years:.3g} years{period}."
