import numpy as np
import pytest

from geo_urbanca.calibration.optimiser import solve
from geo_urbanca.model import Model
from geo_urbanca.parameters.prior import Prior

NAME = "processes.build_home.rho"
PRIOR = Prior(Model.load(), [NAME])


class Parabola:
    """Evidence that the parameter is 3, with a standard error of 0.01."""

    names = (NAME,)

    def __init__(self, slope=1.0, number=lambda value: True):
        self.slope, self.number = slope, number

    def loss(self, values):
        return 5000 * (values[NAME] - 3) ** 2 if self.number(values[NAME]) else np.nan

    def expand(self, values):
        return self.loss(values), np.array([self.slope * 1e4 * (values[NAME] - 3)]), np.array([[1e4]])


def test_a_fit_that_finds_the_minimum_has_converged():
    fit = solve([Parabola()], PRIOR)
    assert fit.converged
    assert fit.values[NAME] == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("term", "steps"),
    [
        pytest.param(Parabola(slope=-1), 60, id="no step leads downhill"),
        pytest.param(Parabola(number=lambda value: False), 60, id="NaN at the start"),
        pytest.param(Parabola(number=lambda value: abs(value - 3) > 0.2), 60, id="NaN on the way"),
        pytest.param(Parabola(), 1, id="too few steps"),
    ],
)
def test_a_fit_that_stops_short_says_so_and_still_gives_numbers(term, steps):
    fit = solve([term], PRIOR, steps=steps)
    assert not fit.converged
    assert np.isfinite(fit.estimates()[NAME]).all()
