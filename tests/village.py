"""A village whose every figure can be worked out by hand.

Twenty lots of 20 m by 30 m stand in two rows, back to back, with a wood of 12 ha to their north.
The first twelve have a house of 10 m by 10 m with 200 m² of floor, built in 1990, 1992, ..., 2012.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca import columns
from geo_urbanca.guess.new_study import init_study
from geo_urbanca.prepare.loaded_study import prepare_town

CRS = 32631
X, Y = 500_000.0, 4_600_000.0
OURS = [*columns.STATE, *columns.LIMITS, *columns.PLAN, *columns.LOT]


def box(west, south, east, north):
    return shapely.box(X + west, Y + south, X + east, Y + north)


def layer(shapes, **values):
    return gpd.GeoDataFrame(values, geometry=list(shapes), crs=CRS)


def cells():
    lots = [box(20 * (n // 2), 30 * (n % 2), 20 * (n // 2) + 20, 30 * (n % 2) + 30) for n in range(20)]
    ids = [f"{n + 1:04}" for n in range(21)]
    return layer([*lots, box(0, 100, 400, 400)], parcel=ids, zone=["Village"] * 20 + ["Hügel"])


def houses():
    shapes = [
        box(20 * (n // 2) + 5, 30 * (n % 2) + 10, 20 * (n // 2) + 15, 30 * (n % 2) + 20) for n in range(12)
    ]
    return layer(shapes, use=["residential"] * 12, year=range(1990, 2014, 2), floor_area=[200.0] * 12)


def register():
    return pd.DataFrame(houses().drop(columns="geometry")).assign(parcel=cells()["parcel"][:12])


def save(folder, name, frame):
    path = folder / name
    if isinstance(frame, gpd.GeoDataFrame):
        frame.to_file(path)
    else:
        frame.to_csv(path, index=False)
    return path


def study(folder, more="", **files):
    """Write the village's files and its study, with `more` in place of the guessed zones and demand."""
    files.setdefault("cells", cells())
    files.setdefault("buildings", houses())
    for role, frame in files.items():
        if isinstance(frame, pd.DataFrame):
            files[role] = save(
                folder, role + (".gpkg" if isinstance(frame, gpd.GeoDataFrame) else ".csv"), frame
            )
    path = init_study(folder / "study.toml", **{"year": 2020} | files)[0].path
    if more:
        path.write_text(path.read_text(encoding="utf-8").split("# The plan. ")[0] + more, encoding="utf-8")
    return path


def town(folder, more="", **files):
    return prepare_town(study(folder, more, **files))


def said(town, text, kind=None):
    return any(text in note.text and kind in (None, note.kind) for note in town.notes)


def volume(cells):
    return cells[[*columns.VOLUMES, "vol_civic"]].sum(axis=1)


def room(cells):
    """The volume that the plan leaves on cells with free land."""
    left = (cells["max_edif"] * cells["area_net"] - volume(cells)).clip(lower=0)
    return left.where(cells["area_net"] - cells["land_used"] >= np.maximum(cells["min_lot"], 80), 0)


def assert_sound(cells):
    numbers = cells[OURS].drop(columns="plan_zone").astype(float)
    assert np.isfinite(numbers).all(axis=None)
    assert (numbers >= 0).all(axis=None)
    assert (cells["used_res"] + cells["used_off"] <= cells["vol_res"]).all()
    assert (cells["used_shop"] <= cells["vol_shop"]).all()
    assert (cells["land_res"] + cells["area_farm"] <= cells["land_used"]).all()
    assert (cells["land_used"] <= cells["area_net"]).all()
    assert (cells["area_cover"] <= cells["land_used"] * (1 + 1e-9)).all()
    assert (cells["max_cover"] <= 1).all()
    assert (cells["zone_lot"] > 0).all()
    assert cells["plan_zone"].notna().all()


def assert_same(first, second, rtol=1e-9):
    ours = [pd.DataFrame(each.cells[OURS]) for each in (first, second)]
    pd.testing.assert_frame_equal(*ours, rtol=rtol, atol=1e-9)
