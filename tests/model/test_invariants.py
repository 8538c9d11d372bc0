import numpy as np

from geo_urbanca.model.invariants import repair_rounding, violations
from tests.states import random_state


def full_cells(noise):
    """Cells in which each part fills its whole, give or take some noise."""
    rng, c = np.random.default_rng(0), dict(random_state(0, 500).columns)
    share = rng.random(500)
    c |= {
        "used_res": share * c["vol_res"],
        "used_off": (1 - share) * c["vol_res"],
        "used_shop": c["vol_shop"],
    }
    c |= {
        "land_used": c["area_net"],
        "land_res": share * c["area_net"],
        "area_farm": (1 - share) * c["area_net"],
    }
    parts = ("used_res", "used_off", "used_shop", "land_used", "land_res", "area_farm")
    return c | {name: c[name] + noise * rng.random(500) for name in parts}


def test_rounding_is_repaired_to_the_last_bit_and_only_once():
    for noise in (0, 1e-9, 0.005):
        before = full_cells(noise)
        assert not list(violations(before))
        c = repair_rounding(before)
        assert (c["used_res"] + c["used_off"] <= c["vol_res"]).all()
        assert (c["used_shop"] <= c["vol_shop"]).all()
        assert (c["land_res"] + c["area_farm"] <= c["land_used"]).all()
        assert (c["land_used"] <= c["area_net"]).all()
        for name, values in repair_rounding(c).items():
            np.testing.assert_array_equal(values, c[name])
            np.testing.assert_allclose(values, before[name], atol=2 * noise + 1e-9)


def test_a_true_violation_is_named_and_not_hidden():
    columns = full_cells(0)
    columns["used_shop"][7] += 1
    ((cause, cells),) = violations(repair_rounding(columns))
    assert (cause, np.flatnonzero(cells).tolist()) == ("used_shop is more than vol_shop", [7])
