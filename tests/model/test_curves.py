import numpy as np
import pytest

from geo_urbanca.errors import InputError
from geo_urbanca.model import Model, evaluate
from geo_urbanca.model.expressions.gradient import BatchGradient
from geo_urbanca.parameters.prior import Prior
from tests.states import random_state

CURVE = {"measure": "lot_front", "shape": "curve", "knots": [4, 8, 32], "values": [1, 4, 2], "scale": "log"}


def with_curve(**changes):
    return Model.load({"statements": {"front": CURVE | changes}})


def test_a_curve_passes_through_its_values_over_the_largest():
    model, state = with_curve(), random_state(0, 6)
    state.columns["lot_front"][:] = [1, 4, 8, 16, 32, 99]
    truth = evaluate([model.fuzzy.truths["front"].value], state, model.parameters)[0]
    assert truth == pytest.approx([0.25, 0.25, 1, 0.5**0.5, 0.5, 0.5])


def test_its_derivatives_match_differences():
    model = with_curve(measure="near(n_built)")
    names = ["rings.near.weights.2", *(f"statements.front.values.{i}" for i in range(3))]
    batch = BatchGradient(model.fuzzy.truths["front"].value, model.parameters, names)
    batch.add(random_state(1), np.arange(60))
    value, slopes = batch.derivatives({})
    for name, slope in zip(batch.names, slopes.T, strict=True):
        assert slope.any()
        assert slope == pytest.approx((batch({name: model.parameters[name] + 1e-7}) - value) / 1e-7, abs=1e-5)


def test_the_prior_prefers_a_smooth_change_to_a_rough_one():
    prior = Prior(with_curve(), [f"statements.front.values.{i}" for i in range(3)])
    assert prior.penalty(np.array([1.0, 1, 1]))[0] == pytest.approx(1.5)
    assert prior.penalty(np.array([1.0, -1, 1]))[0] > 20


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"values": [1, 2]}, "3 values"),
        ({"knots": [8, 4, 32]}, "smallest"),
        ({"points": [1, 2]}, "not points"),
    ],
)
def test_a_wrong_curve_is_refused(changes, text):
    with pytest.raises(InputError, match=text):
        with_curve(**changes)
