import numpy as np
import pandas as pd
import pytest

from geo_urbanca.network import RingSpec
from geo_urbanca.network.rings.lot_rings import lot_rings

RNG = np.random.default_rng(0)
XY, VALUES = RNG.uniform(0, 500, (80, 2)), RNG.random(80)
AREA, ZONE = np.exp(RNG.normal(7, 1, 80)) * (np.arange(80) > 4), pd.Series(RNG.choice(["a", "b"], 80))


@pytest.mark.parametrize(("metric", "metres"), [("nearest", 0), ("similar", 150)])
def test_the_nearest_lots_match_brute_force(metric, metres):
    sums = lot_rings(XY, AREA, ZONE, RingSpec(metric, (2, 5))).sums(VALUES)
    points = np.column_stack([XY, metres * np.log(np.maximum(AREA, 1))])[5:]
    order = np.argsort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)
    assert sums[1, 5:] == pytest.approx(VALUES[5:][order[:, 1:3]].sum(axis=1))
    assert sums[2, 5:] == pytest.approx(VALUES[5:][order[:, 3:6]].sum(axis=1))
    assert sums[1:, :5] == pytest.approx(0, abs=1e-9)


def test_a_kind_is_a_zone_and_a_size_class():
    sums = lot_rings(XY, AREA, ZONE, RingSpec("kind", (2,))).sums(VALUES)
    expected = pd.Series(VALUES).groupby([ZONE, np.round(np.log2(np.maximum(AREA, 1)))]).transform("sum")
    assert sums[1] == pytest.approx(expected - VALUES)
