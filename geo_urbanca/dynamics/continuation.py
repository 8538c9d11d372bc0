"""Pseudo-arclength continuation of equilibria, with folds, branch points, Hopf points and branch switching.

A point is z = (x, p), with p from 0 to 1. Every point kept is an equilibrium to within `TOLERANCE`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.dynamics.solvers import (
    NEUTRAL,
    TOLERANCE,
    Linear,
    NotConvergedError,
    Spectrum,
    System,
    real_mode,
    settle,
    solve,
    spectrum,
)

FOLD, BRANCH_POINT, HOPF = "fold", "branch point", "Hopf"

#: The longest step in p, the longest in x as a share of x, and the shortest step of all.
_LONGEST_P, _LONGEST_X, _SHORTEST = 0.05, 0.12, 1e-5

#: Below this step a sharp turn is taken for a corner, which rules with a minimum or a maximum can make.
_CORNER = 1e-3

#: A new branch is looked for this far from its branch point.
_ASIDE = 0.02


@dataclass(frozen=True)
class Point:
    """An equilibrium. At a bifurcation, `kind` names it and `critical` numbers the crossing eigenvalue."""

    z: Floats
    tangent: Floats
    spectrum: Spectrum
    kind: str = ""
    critical: int = 0

    @property
    def p(self) -> float:
        """The parameter."""
        return float(self.z[-1])


@dataclass
class Branch:
    """Equilibria in their order along a curve. `stopped` says why it ends inside the range, if it does."""

    points: list[Point]
    stopped: str = ""


@dataclass
class Diagram:
    """The branches found.

    `unsettled` says why the first start did not converge at an end of the range. `unexplored` counts
    other searches that failed, and `limited` says that the search ended at its limit.
    """

    branches: list[Branch] = field(default_factory=list)
    unsettled: dict[float, str] = field(default_factory=dict)
    unexplored: int = 0
    limited: bool = False


def explore(
    system: System,
    starts: Sequence[Floats],
    *,
    most_points: int = 400,
    most_branches: int = 8,
    progress: Callable[[float], None] = lambda p: None,
) -> Diagram:
    """Follow the equilibria that `starts` converge to at either end of the range, and their side branches."""
    diagram, forks = Diagram(), list[Point]()

    def is_new(z: Floats, within: float) -> bool:
        return all(_distance(z, branch.points) > within for branch in diagram.branches)

    def points_left() -> int:
        left = most_points - sum(len(branch.points) for branch in diagram.branches)
        diagram.limited = left < 10 or len(diagram.branches) >= most_branches
        return 0 if diagram.limited else left

    def add(z: Floats, direction: Floats, origin: Sequence[Point] = ()) -> None:
        if not (left := points_left()):
            return
        # One winding branch must not use up the points of all the others.
        branch = follow(system, _point(system, z, direction), min(left, 2 * most_points // 3), progress)
        for point in branch.points:
            if point.kind == BRANCH_POINT and all(np.linalg.norm(point.z - f.z) > _ASIDE for f in forks):
                forks.append(point)
                waiting.append(point)
        branch.points[:0] = origin
        diagram.branches.append(branch)

    waiting: list[Point] = []
    for start, end in product(starts, (0.0, 1.0)):
        if not points_left():
            break
        try:
            z = np.append(settle(system, start, end), end)
            if is_new(z, 1e-4):
                add(z, np.append(0 * start, 1 - 2 * end))
        except NotConvergedError as error:
            if start is starts[0]:
                diagram.unsettled[end] = str(error)
            else:
                diagram.unexplored += 1
        while waiting:
            fork = waiting.pop(0)
            aside = np.append(real_mode(fork.spectrum.modes[fork.critical]), 0)
            aside -= (aside @ fork.tangent) * fork.tangent
            aside /= np.linalg.norm(aside)
            # The crossing eigenvalue is 0 but for rounding, which must not count as instability.
            values = fork.spectrum.values - fork.spectrum.values[fork.critical].real
            origin = replace(fork, kind="", spectrum=fork.spectrum._replace(values=values))
            for direction in (aside, -aside):
                try:
                    # The plane of this search runs beside the old branch, so it cannot fall back on it.
                    z = _correct(system, fork.z + _ASIDE * direction, direction)[0]
                    if 0 <= z[-1] <= 1 and is_new(z, 0.4 * _ASIDE):
                        add(z, direction, [origin])
                except NotConvergedError:
                    diagram.unexplored += 1
    return diagram


def follow(system: System, first: Point, most_points: int, progress: Callable[[float], None]) -> Branch:
    """Follow a branch from a point along its tangent, until it leaves the range, closes, or is lost."""
    points, step = [first], 0.02
    while len(points) < most_points:
        last = points[-1]
        length = max(1.0, float(np.linalg.norm(last.z[:-1])))
        step = min(step, _LONGEST_P / max(abs(last.tangent[-1]), 1e-9), _LONGEST_X * length)
        try:
            point, easy = _advance(system, last, step)
            points += [*_bifurcations(system, last, point, sure=step < _CORNER), point]
        except NotConvergedError as error:
            step /= 2.5
            if step < _SHORTEST:
                return Branch(points, str(error))
            continue
        progress(point.p)
        returned = len(points) > 6 and _distance(first.z, [last, point]) < 0.1 * step
        if point.p in (0, 1) or (returned and point.tangent @ first.tangent > 0.5):
            return Branch(points)
        step = min(step * (1.8 if easy else 1.0), _short_of_crossing(last, point))
    return Branch(points, f"it has {len(points)} points, which is the limit")


def _short_of_crossing(a: Point, b: Point) -> float:
    """Return a step that stops short of where an eigenvalue will be 0, as other branches may be near."""
    before, now = (float(np.abs(point.spectrum.values.real).min()) for point in (a, b))
    if now >= before or a.spectrum.unstable != b.spectrum.unstable:
        return np.inf
    return max(0.7 * float(np.linalg.norm(b.z - a.z)) * now / (before - now), _ASIDE)


def _advance(system: System, last: Point, step: float) -> tuple[Point, bool]:
    """Return the next point, and whether it was easy to reach."""
    guess, normal = last.z + step * last.tangent, last.tangent
    if 0 < guess[-1] < 1:
        z, rounds = _correct(system, guess, normal)
        guess = z if not 0 < z[-1] < 1 else guess
    if not 0 < guess[-1] < 1:
        end = float(guess[-1] >= 1)
        guess = last.z + (guess - last.z) * (end - last.p) / (guess[-1] - last.p)
        z, rounds = _correct(system, guess, np.append(0 * normal[:-1], 1))
        z[-1] = end
    # A long correction or a sharp turn may be a jump onto another branch.
    if np.linalg.norm(z - guess) > (0.3 * step if step > _CORNER else 10 * _CORNER):
        raise NotConvergedError("the nearest equilibrium lies off the branch")
    linear = system.linearise(z[:-1], z[-1])
    tangent = _tangent(system, linear, z, last.tangent)
    if step > _CORNER and tangent @ last.tangent < 0.85:
        raise NotConvergedError("the branch turns too sharply")
    found = spectrum(system, linear, len(z) - 1, last.spectrum.unstable + 1)
    return Point(z, tangent, found), rounds <= 7 and bool(tangent @ last.tangent > 0.97)


def _bordered(system: System, linear: Linear, z: Floats, normal: Floats) -> Callable[[Floats], Floats]:
    """Return a solver for the derivative of (f, normal · z)."""
    x, p = z[:-1], float(z[-1])
    shift = 1e-7 if p < 0.5 else -1e-7
    slope = (system.residual(x, p + shift) - system.residual(x, p)) / shift
    inverse = linear.inverse(0.0)
    return lambda right: solve(
        lambda v: np.append(linear.dot(v[:-1]) + slope * v[-1], normal @ v),
        lambda v: np.append(inverse(v[:-1]), v[-1]),
        right,
        1e-6,
    )


def _correct(system: System, guess: Floats, normal: Floats) -> tuple[Floats, int]:
    """Return the equilibrium in the plane through `guess`, by Newton's method, and the rounds it took."""
    z, before, solver = guess, np.inf, None
    for rounds in range(14):
        z = np.append(system.project(z[:-1]), z[-1])
        # A step may overshoot to where the model has no value, such as a negative ρ. That is a failure below.
        with np.errstate(invalid="ignore", over="ignore"):
            rate = system.residual(z[:-1], z[-1])
        size = float(np.linalg.norm(rate))
        if size < TOLERANCE:
            system.check(z[:-1], z[-1])
            return z, rounds
        if not np.isfinite(size) or (rounds > 2 and size > before):
            break
        # A Jacobian is kept for as long as it gains a digit a round.
        if solver is None or size > 0.1 * before:
            solver = _bordered(system, system.linearise(z[:-1], z[-1]), z, normal)
        z, before = z - solver(np.append(rate, normal @ (z - guess))), size
    raise NotConvergedError("Newton's method found no equilibrium")


def _tangent(system: System, linear: Linear, z: Floats, previous: Floats) -> Floats:
    tangent = _bordered(system, linear, z, previous)(np.append(0 * z[:-1], 1))
    if not 0 < np.linalg.norm(tangent) < np.inf:
        raise NotConvergedError("the branch has no direction")
    return tangent / np.linalg.norm(tangent)


def _point(system: System, z: Floats, direction: Floats, count: int = 1) -> Point:
    linear = system.linearise(z[:-1], z[-1])
    return Point(z, _tangent(system, linear, z, direction), spectrum(system, linear, len(z) - 1, count))


def _bifurcations(system: System, a: Point, b: Point, *, sure: bool) -> list[Point]:
    """Return the points between two at which an eigenvalue crosses. If `sure`, it may do so in a jump."""
    fewer, more = sorted([a.spectrum.unstable, b.spectrum.unstable])
    chord = (b.z - a.z) / (np.linalg.norm(b.z - a.z) or 1)
    found: list[Point] = []
    for number in range(fewer, more):
        point = _crossing(system, a, b, number, sure)
        if all(np.linalg.norm(point.z - other.z) > 1e-4 for other in found):
            kind = HOPF if abs(point.spectrum.values[number].imag) > 100 * NEUTRAL else BRANCH_POINT
            found.append(replace(point, kind=kind, critical=number))
    real = [number for number, point in enumerate(found) if point.kind == BRANCH_POINT]
    if real and a.tangent[-1] * b.tangent[-1] < 0:
        turn = max(real, key=lambda number: found[number].p * a.tangent[-1])
        found[turn] = replace(found[turn], kind=FOLD)
    # Two branches meet at a branch point, so the tangent worked out there may belong to either.
    return sorted((replace(point, tangent=chord) for point in found), key=lambda point: point.z @ chord)


def _crossing(system: System, a: Point, b: Point, number: int, sure: bool) -> Point:
    """Find where eigenvalue `number` has a real part of 0, by false position with the Illinois rule."""
    chord = (b.z - a.z) / (np.linalg.norm(b.z - a.z) or 1)
    a, b = (
        end if len(end.spectrum.values) > number else _point(system, end.z, chord, number + 1)
        for end in (a, b)
    )
    low, high = (float(end.spectrum.values[number].real) for end in (a, b))
    small = 1e-3 * abs(high - low)
    for _ in range(10):
        share = float(np.clip(low / (low - high), 0, 1))
        point = _point(system, _correct(system, a.z + share * (b.z - a.z), chord)[0], chord, number + 1)
        growth = float(point.spectrum.values[number].real)
        if abs(growth) < max(small, 2 * NEUTRAL):
            return point
        a, low = (b, high) if growth * high < 0 else (a, low / 2)
        b, high = point, growth
    if not sure:
        raise NotConvergedError("an eigenvalue jumps across 0")
    return b


def _distance(z: Floats, points: Sequence[Point]) -> float:
    """Return how far `z` is from the line through some points."""
    nearest = float(np.linalg.norm(z - points[0].z))
    for a, b in pairwise(points):
        along = b.z - a.z
        share = np.clip((z - a.z) @ along / (float(along @ along) or 1.0), 0, 1)
        nearest = min(nearest, float(np.linalg.norm(z - a.z - share * along)))
    return nearest
