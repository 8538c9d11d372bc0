import numpy as np
import pytest

from geo_urbanca.model.land import land_taken, occupy_land

PLAN = {"zone_lot": 500.0, "max_edif": 1.0, "max_cover": 0.25, "area_farm": 0.0}


@pytest.mark.parametrize(
    ("available", "volume", "footprint", "count", "farm", "expected"),
    [
        pytest.param(1500, 400, 100, 1, 0, 1500, id="a lot is full"),
        pytest.param(9000, 400, 100, 1, 0, 500, id="a house on a tract takes a typical lot"),
        pytest.param(9000, 800, 200, 3, 0, 1500, id="each building takes one"),
        pytest.param(9000, 2000, 200, 1, 0, 2000, id="max_edif requires more"),
        pytest.param(9000, 900, 300, 1, 0, 1200, id="max_cover requires more"),
        pytest.param(9000, 20000, 900, 1, 0, 9000, id="no more than there is"),
        pytest.param(9000, 2000, 200, 1, 9000, 500, id="a large farm keeps its fields"),
        pytest.param(1500, 400, 150, 1, 1500, 750, id="a small farm has a yard"),
        pytest.param(1500, 90, 30, 1, 0, 30, id="a shed takes its footprint"),
        pytest.param(100, 270, 30, 1, 0, 100, id="a narrow house is no shed"),
        pytest.param(1500, 0, 0, 0, 0, 0, id="nothing stands"),
    ],
)
def test_the_land_that_buildings_take(available, volume, footprint, count, farm, expected):
    sizes = np.array([[available], [volume], [footprint], [count]], dtype=float)
    assert land_taken(*sizes, PLAN | {"area_farm": np.array([farm])}) == [expected]


def test_new_buildings_take_free_land_before_farmland():
    values = {"area_net": 9000, "land_used": 8800, "land_res": 800, "area_farm": 8000}
    columns = {name: np.array([float(value)]) for name, value in values.items()}
    after = occupy_land(columns, *np.array([[400.0], [100], [1]]), PLAN | columns, for_homes=1.0)
    assert after == {"land_used": [9000], "area_farm": [7700], "land_res": [1300]}
