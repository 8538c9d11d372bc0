import numpy as np
import pandas as pd
import pytest

import geo_urbanca as ca
from tests.dynamics.towns import squares, street


def test_the_ode_is_trusted_on_tracts():
    found = ca.check_ode(street(max_edif=np.linspace(0.5, 4, 12)), years=5, runs=100)
    new = found.table.loc["new_vol"]
    assert found.record["trusted"]
    assert new["ode"] == pytest.approx(1e5)
    assert abs(new["mean"] - 1e5) < 4 * new["error"] < 6000
    assert new["correlation"] == pytest.approx(np.corrcoef(found.cells.ode_vol, found.cells.mean_vol)[0, 1])


def test_it_is_not_trusted_where_one_building_closes_a_cell():
    # A run builds once in each cell. The ODE builds ever less as a fraction of a building appears.
    city = street(rules={"allowed": "n_built < 0.5"}, n_built=0.0)
    with pytest.warns(UserWarning, match="does not follow.*merge_cells"):
        found = ca.check_ode(city, years=2, runs=40)
    assert not found.record["trusted"]
    assert found.table.gap["new_vol"] < -0.3


def test_closing_a_cell_sends_its_growth_to_the_others():
    city = street(5, index=list("abcde"))

    found = ca.response(city, {"max_edif": 0}, where=["a"], years=3)
    last = found.table.iloc[-1]
    assert last.inside == pytest.approx(-ca.run(city, to=2023, method="ode").cells.new_vol["a"], rel=1e-3)
    assert last.outside == pytest.approx(-last.inside)
    assert last.reach == pytest.approx(750, rel=0.1)
    shuffled = pd.Series([False, False, False, False, True], list("edcba"))
    pd.testing.assert_frame_equal(
        ca.response(city, {"max_edif": 0}, where=shuffled, years=3).table, found.table
    )


def test_more_demand_is_met_year_by_year():
    found = ca.response(street(3), {"processes.build_home.demand.rate": 21_000}, years=3)
    assert list(found.table.inside) == pytest.approx([1000, 2000, 3000])


@pytest.mark.parametrize(
    ("change", "where", "message"),
    [
        ({"max_edf": 0}, None, "Did you mean 'max_edif'"),
        ({"max_edif": 0}, [99], "no cell has the label 99"),
        ({"max_edif": 0}, [False] * 3, "picks no cell"),
        ({"max_edif": 0}, [True], "true or false for each"),
        ({"used_res": 1e9}, [0], "is more than"),
        ({"demand.growth": 0}, [0], "whole town"),
    ],
)
def test_a_bad_change_is_explained(change, where, message):
    with pytest.raises(ca.InputError, match=message):
        ca.response(street(3), change, where=where)


def test_sensitivity_tells_how_much_from_where():
    names = [f"processes.{name}" for name in ("build_mall.rho", "build_home.kappa", "build_home.demand.rate")]
    table = ca.sensitivity(street(4, max_edif=[0.5, 1, 2, 4]), names, years=2)
    assert list(table.index) == names[::-1]
    assert list(table.elasticity) == pytest.approx([1, 0, 0], abs=1e-6)
    assert table.moved.iloc[1] > 10 * table.moved.iloc[0] > table.moved.iloc[2] == 0


def test_a_border_affects_a_small_town_but_not_one_that_ignores_its_neighbours():
    border = [True] + [False] * 5
    with pytest.warns(UserWarning, match="affect the result"):
        found = ca.check_border(street(6, 150, {"rho": 6}, is_border=border), years=2)
    assert found.cells.change.abs().idxmax() == 1
    assert found.cells.change[1] > 0 == found.cells.change[0]
    assert not ca.check_border(street(6, 150, {"potential": "true"}, is_border=border), years=2).record[
        "steers"
    ]


def lots():
    """Two blocks of four lots, with a road between: a tall house, an empty lot and two slivers of garden."""
    used = np.tile([900.0, 0, 850, 850], 2)
    built = {"vol_res": np.tile([9000.0, 0, 600, 600], 2), "area_cover": used / 5, "n_built": used > 0}
    cells = squares(
        8, 30, 30, land_used=used, land_res=used, max_edif=1.0, zone_lot=900.0, side_of=0, **built
    )
    cells.geometry = [*cells.geometry[:4], *cells.geometry[4:].translate(10)]
    return ca.City(cells.assign(side_of=[*"aabbbbb", None]), year=2020, rules={"demand": {"turnover": 0.3}})


def test_blocks_keep_the_buildings_the_room_and_the_rules():
    city = lots()
    blocks = ca.merge_cells(city)
    assert list(blocks.cells.vol_res) == [10_200] * 2
    assert list(blocks.cells.area) == pytest.approx([3600] * 2)
    assert list(blocks.cells.area_net - blocks.cells.land_used) == pytest.approx([1000] * 2)
    assert (blocks.cells.vol_left >= city.cells.vol_left.sum() / 2 - 1e-6).all()
    assert ca.run(blocks, to=2020).record["parameters"]["demand"]["turnover"] == 0.3
    assert len(city.cells) == 8


def test_merging_by_a_column_loses_no_cell():
    zones = ca.merge_cells(lots(), "side_of").cells
    assert list(zones.side_of[:2]) == ["a", "b"]
    assert list(zones.area_net) == [1800, 4500, 900]
