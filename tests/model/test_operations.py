import numpy as np
import pytest

from geo_urbanca.model.expressions.operations import OPERATIONS


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_partial_is_the_slope_of_the_value(name):
    value, partials = OPERATIONS[name]
    operands = np.random.default_rng(0).uniform(0.1 if name == "pow" else -1.5, 1.5, (len(partials), 200))
    for step, partial in zip(1e-7 * np.eye(len(partials))[:, :, None], partials, strict=True):
        slope = (value(*operands + step) - value(*operands - step)) / 2e-7
        np.testing.assert_allclose(slope, 1.0 * partial(value(*operands), *operands), rtol=1e-5, atol=1e-6)
