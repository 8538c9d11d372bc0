import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geo_urbanca.calibration.observed import observe
from geo_urbanca.city import City, unpack
from geo_urbanca.errors import InputError
from tests import histories
from tests.histories import START


@pytest.fixture(scope="module")
def pair():
    cells = histories.lots(12)
    old = histories.old_houses(cells)
    earlier = histories.town(old[old["year"] <= 1985], 1985, side=12)
    return earlier, histories.town(old, START, side=12), old


def test_replaying_the_years_gives_the_town_that_the_files_give(pair):
    earlier, later, old = pair
    *_, (state, last) = observe(earlier, START, later).replay(unpack(earlier)[1])
    year = int(last["year"].iloc[0]) - 1
    read = histories.town(old[old["year"] <= year], year, side=12).cells
    assert state.year == year > 1995
    for name in ("vol_res", "used_res", "area_cover", "land_res", "land_used", "n_built", "n_recent"):
        assert state.columns[name] == pytest.approx(read[name].to_numpy()), name


def test_a_later_map_may_have_other_cells_in_another_order_and_crs(pair):
    earlier, later, old = pair
    west, south, east, north = later.cells.bounds.to_numpy().T
    halves = [
        shapely.box(west, south, (west + east) / 2, north),
        shapely.box((west + east) / 2, south, east, north),
    ]
    state = later.cells[["vol_res", "vol_shop", "vol_mall", "vol_ind", "area_cover"]] / 2
    cut = pd.concat([gpd.GeoDataFrame(state, geometry=half, crs=old.crs) for half in halves])
    seen = observe(earlier, START, cut.sample(frac=1, random_state=0).to_crs(4326))
    assert not seen.dated
    assert seen.volume(144) == pytest.approx((later.cells["vol_res"] - earlier.cells["vol_res"]).to_numpy())
    with pytest.raises(InputError, match="does not overlap"):
        observe(earlier, START, cut.set_geometry(cut.translate(9000, 0)))


def test_undated_buildings_stand_from_the_start_and_are_counted(pair):
    old = pair[2].assign(year=lambda table: table["year"].where(np.arange(len(table)) >= 5))
    earlier = histories.town(old[~(old["year"] > 1985)], 1985, side=12)
    seen = observe(earlier, START, City(histories.lots(12), buildings=old, year=START))
    assert len(seen.buildings) == (old["year"] > 1985).sum()
    assert seen.notes[0].text.startswith(f"5 of {len(old)} buildings have no year")
