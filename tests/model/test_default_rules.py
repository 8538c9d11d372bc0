"""What the default rules make of lots, tracts and estates before any fit."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from geo_urbanca.city import City
from geo_urbanca.forecast import run
from tests import histories


@pytest.fixture
def city():
    """The last cell is a field of 3 ha beside the town, under the same plan."""
    lots = histories.lots(14)
    west, south, *_ = lots.total_bounds
    field = gpd.GeoDataFrame(
        {"zone": ["town"]}, geometry=[shapely.box(west - 110, south, west - 10, south + 300)], crs=lots.crs
    )
    cells = pd.concat([lots, field], ignore_index=True)
    city = City(cells, buildings=histories.old_houses(lots), year=2000, rules=histories.RULES, seed=0)
    for name in ("max_edif", "max_cover"):
        city.cells[name] = city.cells[name].median()
    return city


def field_in_lots(city):
    rates = city.intensities()["build_home"]
    return rates.iloc[-1] / rates[rates > 0].median()


def test_a_tract_counts_for_less_than_a_lot_until_it_is_to_be_divided(city):
    assert 0 < field_in_lots(city) < 1
    city.cells["is_estate"] = city.cells.index == city.cells.index[-1]
    lots = 30_000 / city.cells["zone_lot"].iloc[-1]
    assert 0.5 * lots < field_in_lots(city) < 3 * lots


def test_land_that_a_scenario_opens_competes_with_the_empty_lots(city):
    city.cells.loc[city.cells.index[-1], "max_edif"] = 0.0
    change = {"kind": "plan", "where": "area_net > 20000", "max_edif": 1.2}
    cells = run(city, to=2010, runs=3, scenario={"change": [change]}).cells
    assert cells["new_vol"].iloc[-1] > 0.15 * cells["new_vol"].sum()
