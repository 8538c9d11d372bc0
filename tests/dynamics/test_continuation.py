"""The continuation on textbook systems. Those with over 60 unknowns take the path without a matrix."""

import numpy as np
import pytest

from geo_urbanca.dynamics.continuation import explore
from geo_urbanca.dynamics.solvers import Linear, settle, spectrum


class Textbook:
    def __init__(self, f, low, high):
        self.f, self.low, self.high = f, low, high

    def value(self, p):
        return self.low + p * (self.high - self.low)

    def residual(self, x, p):
        return np.asarray(self.f(x, self.value(p)), dtype=float)

    def linearise(self, x, p):
        # A complex step gives the derivative to the last digit.
        matrix = np.array([np.imag(self.f(x + 1e-30j * e, self.value(p))) for e in np.eye(len(x))]).T / 1e-30
        return Linear(matrix.dot, lambda shift: np.linalg.pinv(matrix - (shift + 0.01) * np.eye(len(x))).dot)

    def project(self, x):
        return x

    def allows(self, mode):
        return True

    def check(self, x, p):
        pass


def found(f, low, high, start):
    system = Textbook(f, low, high)
    diagram = explore(system, [np.array(start, dtype=float)])
    points = [point for branch in diagram.branches for point in branch.points]
    assert all(np.abs(system.residual(point.z[:-1], point.p)).max() < 1e-8 for point in points)
    return diagram, [
        (point.kind, pytest.approx(system.value(point.p), abs=2e-3)) for point in points if point.kind
    ]


def test_an_s_curve_has_two_folds_with_a_saddle_between():
    diagram, special = found(lambda x, r: r + x - x**3, -1, 1, [-1])
    assert special == [("fold", 2 / 27**0.5), ("fold", -2 / 27**0.5)]
    (branch,) = diagram.branches
    plain = [point for point in branch.points if not point.kind]
    assert all(point.spectrum.unstable == (abs(point.z[0]) < 3**-0.5) for point in plain)
    assert (branch.points[0].p, branch.points[-1].p, branch.stopped) == (0, 1, "")


def test_both_sides_of_a_pitchfork_are_followed():
    diagram, special = found(lambda x, r: r * x - x**3, -1, 2, [0])
    assert special == [("branch point", 0)]
    ends = sorted(branch.points[-1].z[0] for branch in diagram.branches)
    assert ends == pytest.approx([-(2**0.5), 0, 2**0.5], abs=1e-6)


def test_a_transcritical_crossing_is_a_branch_point():
    diagram, special = found(lambda x, r: r * x - x**2, -1, 2, [0])
    assert special == [("branch point", 0)]
    assert sorted(branch.points[-1].z[0] for branch in diagram.branches) == pytest.approx(
        [-1, 0, 2], abs=1e-6
    )


def test_an_imperfect_pitchfork_is_not_taken_for_a_perfect_one():
    system = Textbook(lambda x, r: 1e-3 + r * x - x**3, -1, 2)
    diagram = explore(system, [np.array([0.0]), np.array([-2.0])])
    special = [(p.kind, system.value(p.p)) for branch in diagram.branches for p in branch.points if p.kind]
    assert special == [("fold", pytest.approx(3 * 5e-4 ** (2 / 3), abs=1e-4))]


def test_a_closed_branch_is_followed_once():
    diagram, special = found(lambda x, r: x * (1 - r**2 - x**2), -2, 2, [0])
    assert special == [("branch point", -1), ("branch point", 1)]
    assert [branch.stopped for branch in diagram.branches] == ["", ""]


@pytest.mark.parametrize("cells", [1, 32])
def test_the_brusselator_begins_to_oscillate_at_one_plus_a_squared(cells):
    def f(x, b):
        (u, v), padded = x.reshape(2, -1), np.pad(x.reshape(2, -1), ((0, 0), (1, 1)), mode="edge")
        return (
            np.concatenate([1.2 - (b + 1) * u + u * u * v, b * u - u * u * v])
            + 30 * np.diff(padded, 2).ravel()
        )

    assert found(f, 2, 2.55, np.repeat([1.2, 1.6], cells))[1] == [("Hopf", 1 + 1.2**2)]


def test_bratus_problem_folds_where_it_is_known_to():
    def f(x, r):
        return (np.diff(np.pad(8 * x, 1), 2) * 63**2 + r * np.exp(8 * x)) / 800

    assert found(f, 3, 4, np.zeros(62))[1] == [("fold", 3.5138)]


def test_a_system_without_bifurcations_reports_none():
    diagram, special = found(lambda x, r: [r - x[0] - x[0] ** 3 + x[1], -x[0] - x[1]], -3, 3, [0, 0])
    assert special == []
    assert (len(diagram.branches), diagram.branches[0].points[-1].p, diagram.unsettled) == (1, 1, {})


def test_a_branch_that_is_lost_says_so_and_keeps_what_it_reached():
    diagram, special = found(lambda x, r: r - x + (np.nan if r > 0.6 else 0), 0, 1, [0])
    (branch,) = diagram.branches
    assert 0.59 < branch.points[-1].p <= 0.6
    assert branch.stopped
    assert (special, list(diagram.unsettled)) == ([], [1.0])


def test_settling_leaves_a_saddle():
    assert settle(Textbook(lambda x, r: x - x**3, 0, 1), np.zeros(1), 0) == pytest.approx([1])


def test_leading_eigenvalues_go_on_to_the_first_stable_one():
    rng = np.random.default_rng(0)
    values, basis = (
        np.append([0.3, 0.2, 0.1, 0.05, -0.05], -rng.uniform(0.2, 8, 195)),
        rng.normal(size=(200, 200)),
    )
    matrix = (basis + 30 * np.eye(200)) @ np.diag(values) @ np.linalg.inv(basis + 30 * np.eye(200))
    leading = spectrum(Textbook(None, 0, 1), Linear(matrix.dot, None), 200)
    assert leading.unstable == 4
    assert leading.values[:5] == pytest.approx(values[:5], abs=1e-4)
