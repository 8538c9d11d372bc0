"""Equilibria and leading eigenvalues of dx/dt = f(x, p), from products with the Jacobian alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, gmres

from geo_urbanca._utils.arrays import Complexes, Floats

Operator = Callable[[Floats], Floats]

#: A point is an equilibrium once |f| is below this. States are scaled to a length of about 1.
TOLERANCE = 1e-9

#: An eigenvalue whose real part is above this makes its point unstable.
NEUTRAL = 1e-6

#: ARPACK needs more unknowns than it keeps vectors. Below this many, the matrix is written out.
_TINY = 60


class NotConvergedError(ArithmeticError):
    """A solver did not converge. The message says where."""


class Linear(NamedTuple):
    """The Jacobian J at a point.

    Attributes
    ----------
    dot
        Gives J v.
    inverse
        Given s, a cheap approximation of (J − s)⁻¹.
    """

    dot: Operator
    inverse: Callable[[float], Operator]


class System(Protocol):
    """A differential equation with a parameter p, which runs from 0 to 1."""

    def residual(self, x: Floats, p: float) -> Floats:
        """Return f(x, p)."""

    def check(self, x: Floats, p: float) -> None:
        """Raise NotConvergedError if this root of f is no true equilibrium."""

    def linearise(self, x: Floats, p: float) -> Linear:
        """Return the derivative of f by x."""

    def project(self, x: Floats) -> Floats:
        """Return the nearest state that is possible."""

    def allows(self, mode: Complexes) -> bool:
        """Say whether the state can move in this direction, which a conserved total may forbid."""


class Spectrum(NamedTuple):
    """The eigenvalues with the largest real parts, in falling order, and their modes as rows."""

    values: Complexes
    modes: Complexes

    @property
    def unstable(self) -> int:
        """The number of modes that grow."""
        return int((self.values.real > NEUTRAL).sum())


def solve(dot: Operator, inverse: Operator, right: Floats, tolerance: float = 1e-4) -> Floats:
    """Return x with dot(x) = right, or the nearest that a few hundred products reach."""
    size = len(right)
    if size <= _TINY:
        return np.linalg.lstsq(_written_out(dot, size), right, rcond=1e-13)[0].astype(float)
    operator = LinearOperator((size, size), lambda v: dot(inverse(v)), dtype=float)
    return inverse(gmres(operator, right, rtol=tolerance, restart=100, maxiter=3)[0])


def spectrum(system: System, linear: Linear, size: int, count: int = 1) -> Spectrum:
    """Return at least `count` leading eigenvalues, and go on to the first stable one if that is near."""
    while True:
        values, vectors = _rightmost(linear.dot, size, count)
        order = np.lexsort((-values.imag, -values.real))
        kept = [number for number in order if system.allows(vectors[:, number])]
        found = Spectrum(values[kept].astype(complex), vectors.T[kept].astype(complex))
        if size <= _TINY or count >= 24 or found.unstable < len(kept):
            return found
        count = min(2 * count + 1, 24)


def _rightmost(dot: Operator, size: int, count: int) -> tuple[Complexes, Complexes]:
    if size <= _TINY:
        values, vectors = np.linalg.eig(_written_out(dot, size))
        return values.astype(complex), vectors.astype(complex)
    # ARPACK's tolerance is a share of each eigenvalue, which the shift keeps away from 0.
    operator = LinearOperator((size, size), lambda v: dot(v) + v, dtype=float)
    start, kept = np.random.default_rng(0).normal(size=size), min(max(3 * count, 30), size)
    for tolerance in (1e-5, 1e-3):
        try:
            values, vectors = eigs(operator, count, which="LR", v0=start, ncv=kept, maxiter=60, tol=tolerance)
        except ArpackError:
            continue
        return values - 1, vectors
    raise NotConvergedError("the leading eigenvalues could not be found")


def _written_out(dot: Operator, size: int) -> Floats:
    return np.column_stack([dot(column) for column in np.eye(size)])


def settle(system: System, x: Floats, p: float) -> Floats:
    """Return the equilibrium that the state `x` tends to.

    Implicit Euler steps that grow as the state slows down end as Newton's method. That can stop on a
    saddle, which is left along its growing mode. An equilibrium with a growing oscillation is returned.
    """
    x = _relax(system, x, p)
    for _ in range(4):
        found = spectrum(system, system.linearise(x, p), len(x))
        if not found.unstable or abs(found.values[0].imag) > NEUTRAL:
            break
        try:
            x = _relax(system, system.project(x + 0.02 * real_mode(found.modes[0])), p, found.values[0].real)
        except NotConvergedError:
            break
    return x


def real_mode(mode: Complexes) -> Floats:
    """Return a mode as a real vector of length 1, at the phase where its largest entry is at its peak."""
    turned = (mode / mode[np.abs(mode).argmax()]).real
    return turned / np.linalg.norm(turned)


def _relax(system: System, x: Floats, p: float, growth: float = 0.0) -> Floats:
    """Step until convergence. While a mode with this `growth` rate moves the state, steps stay short."""
    rate, step, years = system.residual(x, p), 0.5 / growth if growth else 1.0, 0.0
    speed = float(np.linalg.norm(rate))
    for count in range(150):
        if speed < TOLERANCE:
            system.check(x, p)
            return x
        linear = system.linearise(x, p)
        for _ in range(12):
            move = _implicit_step(linear, rate, step)
            trial = system.project(x + move)
            new_rate = system.residual(trial, p)
            new_speed = float(np.linalg.norm(new_rate))
            # An implicit Euler step that is solved well has f(x + move) = move / step.
            miss = np.linalg.norm(new_rate - move / step)
            if miss < 0.9 * speed and np.linalg.norm(move) < 0.3 * max(1.0, float(np.linalg.norm(x))):
                break
            step /= 3
        else:
            break
        years += step
        growth = growth if new_speed > speed or count < 3 else 0.0
        step = min(step * (4 if miss < 0.3 * speed else 1.3), 0.5 / growth if growth else 1e9)
        x, rate, speed = trial, new_rate, new_speed
    raise NotConvergedError(
        f"after {years:.3g} years the state still changed at a relative rate of {speed:.2g} a year"
    )


def _implicit_step(linear: Linear, rate: Floats, step: float) -> Floats:
    return solve(lambda v: linear.dot(v) - v / step, linear.inverse(1 / step), -rate)
