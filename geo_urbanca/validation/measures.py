"""What the baselines know of each lot and its surroundings in a given year."""

from __future__ import annotations

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.crs import metric_crs
from geo_urbanca._utils.parallel.chunks import map_rows
from geo_urbanca._utils.points import inner_points
from geo_urbanca.columns import VOLUMES
from geo_urbanca.io.geometry import pairs, projected

#: The numbers of nearest lots that the plain and the rich measures look at.
_PLAIN_GROUPS, _RICH_GROUPS = (8, 32), (4, 12, 40, 150)
#: Lot sizes and building ages are compared among this many nearest lots at most.
_LOCAL = 40
#: Lots are counted within these distances, in metres.
_RADII = (100, 400)
#: Lots touch across a gap narrower than this, in metres.
_GAP = 0.5
_MOST_ZONES = 12
#: In years: what the plain measures call recent; how fast news fades in the rich ones; the greatest age.
_RECENT, _FADING, _OLDEST = 10, 7.0, 80.0
#: Lots are of like size if the logs of their areas differ by about this much or less.
_LIKE_SIZE = 0.4


class LotHistory:
    """The cells of a town that have land, and when they were built on.

    Every table and array has a row for each of them. `rows` gives their positions among all the cells.

    Parameters
    ----------
    cells, buildings
        Those of a prepared town. Its year is the latest that can be asked for.
    """

    def __init__(self, cells: gpd.GeoDataFrame, buildings: pd.DataFrame) -> None:
        shapes = projected(cells, metric_crs(cells))
        self.rows: Ints = np.flatnonzero((cells["area_net"].to_numpy() > 0) & (shapely.area(shapes) > 0))
        self._cells = cells.iloc[self.rows]
        position = pd.Index(self.rows).get_indexer(buildings["cell"])
        self._buildings = buildings.assign(cell=position)[position >= 0]
        self.area: Floats = self._cells["area_net"].to_numpy(float)
        self.is_border: Bools = self._cells["is_border"].to_numpy(bool)

        shapes = shapely.make_valid(shapes[self.rows], method="structure", keep_collapsed=False)
        self._xy, count = inner_points(shapes), len(shapes)
        tree = KDTree(self._xy)
        ranks = list(range(2, min(_RICH_GROUPS[-1] + 1, count) + 1)) or [1]
        self._nearest = tree.query(self._xy, ranks)[1].astype(np.int32)
        self._lots_within = {r: tree.query_ball_point(self._xy, r, return_length=True) for r in _RADII}
        self._perimeter = np.maximum(shapely.length(shapes), 1)
        circles = map_rows(lambda chunk: shapely.maximum_inscribed_circle(chunk, 1.0), shapes)
        self._width = 2 * shapely.length(circles)
        one, other = pairs(
            map_rows(lambda chunk: shapely.buffer(chunk, _GAP, quad_segs=1), shapes), shapes, "intersects"
        )
        apart = one != other
        self._touching = csr_array((np.ones(apart.sum()), (one[apart], other[apart])), shape=(count, count))

    def gained(self, after: float, up_to: float = np.inf, column: str = "volume") -> Floats:
        """Return the sum of a column of the buildings that are dated in a period."""
        years = self._buildings["year"]
        rows = self._buildings[(years > after) & (years <= up_to)]
        return np.bincount(rows["cell"], rows[column], len(self.rows)).astype(float)

    def volume(self, year: int) -> Floats:
        """Return the volume that stood at the end of a year."""
        left = self._cells[[*VOLUMES, "vol_civic"]].sum(axis=1).to_numpy(float) - self.gained(year)
        return np.where(left > 1e-3, left, 0)

    def cover(self, year: int) -> Floats:
        """Return the area under buildings at the end of a year."""
        left = self._cells["area_cover"].to_numpy(float) - self.gained(year, column="footprint")
        return np.where(left > 1e-3, left, 0)

    def plain(self, year: int, *, dated: bool = True) -> pd.DataFrame:
        """Return the lot's size, shape, frontage and zone, and the cover and recent building around it."""
        zones = self._cells["plan_zone"].astype(str)
        found = {
            "size": np.log1p(self.area),
            "shape": self._cells["lot_shape"].to_numpy(float),
            "front": np.log1p(self._cells["lot_front"].to_numpy(float)),
        }
        for name in zones.value_counts().index[1:_MOST_ZONES]:
            found[f"zone {name}"] = (zones == name).to_numpy(float)
        cover, recent = self.cover(year), self.gained(year - _RECENT, year) > 0
        for count in _PLAIN_GROUPS:
            group = self._nearest[:, :count]
            found[f"cover {count}"] = cover[group].sum(axis=1) / np.maximum(self.area[group].sum(axis=1), 1)
            if dated:
                found[f"recent {count}"] = recent[group].mean(axis=1)
        return pd.DataFrame(found)

    def rich(self, year: int, *, dated: bool = True) -> pd.DataFrame:
        """Return some forty measures of the lot and of the lots around it.

        Without `dated`, none of them tells when anything was built, or whether the lot itself is built on.
        """
        built, size = self.volume(year) > 0, np.log1p(self.area)
        local = self._nearest[:, :_LOCAL]
        alike = np.exp(-(((size[local] - size[:, None]) / _LIKE_SIZE) ** 2))
        found = dict(self._form(size)) | dict(self._surroundings(built, size, alike))
        if dated:
            found |= dict(self._activity(year, built, size, alike))
        return pd.DataFrame(found)

    def _form(self, size: Floats) -> Iterator[tuple[str, Floats]]:
        """Yield what follows from the lot lines alone."""
        front = self._cells["lot_front"].to_numpy(float)
        yield "size", size
        yield "shape", self._cells["lot_shape"].to_numpy(float)
        yield "width", np.log1p(self._width)
        yield "front", np.log1p(front)
        yield "share of front", np.minimum(front / self._perimeter, 1)
        yield "lots touching", np.log1p(self._touching.sum(axis=1))
        for radius, count in self._lots_within.items():
            yield f"lots within {radius} m", np.log1p(count)
        for count in (each for each in _RICH_GROUPS if each <= _LOCAL):
            sizes = size[self._nearest[:, :count]]
            yield f"size against {count}", size - np.median(sizes, axis=1)
            yield f"spread of sizes {count}", sizes.std(axis=1)

    def _surroundings(self, built: Bools, size: Floats, alike: Floats) -> Iterator[tuple[str, Floats]]:
        """Yield what follows from which other lots are built on."""
        local, tree = self._nearest[:, :_LOCAL], KDTree(self._xy[built])
        distance = tree.query(self._xy, 2)[0][np.arange(len(built)), built.astype(int)]
        yield "distance to built", np.log1p(np.minimum(distance, 1e4))
        yield "built touching", self._among_touching(built.astype(float))
        for radius in _RADII:
            within = tree.query_ball_point(self._xy, radius, return_length=True)
            yield f"built within {radius} m", np.log1p(within - built)
        for count in _RICH_GROUPS:
            yield f"built {count}", built[self._nearest[:, :count]].mean(axis=1)
        usual = np.median(size[built] if built.any() else size)
        yield "size against built", size - _share((size * built)[local], built[local], usual, 1)
        yield "alike", alike.mean(axis=1)
        yield "built alike", _share(alike * built[local], alike, 0.1, 1)

    def _activity(self, year: int, built: Bools, size: Floats, alike: Floats) -> Iterator[tuple[str, Floats]]:
        """Yield what follows from when the lots were first built on.

        A rate is the lots that were built on lately, over those and the lots that are still empty.
        """
        first = self._buildings["year"].fillna(-np.inf).groupby(self._buildings["cell"]).min()
        age = np.where(built, year - first.reindex(range(len(built))).fillna(-np.inf).to_numpy(), np.inf)
        age = np.where(age < 0, np.inf, age)
        recent, local = np.exp(-age / _FADING), self._nearest[:, :_LOCAL]
        offered, age = recent + ~built, np.minimum(age, _OLDEST) * built
        new = built & (age < 30)
        yield "size against new", size - np.median(size[new] if new.any() else size)
        yield "recent touching", self._among_touching(recent)
        for count in _RICH_GROUPS:
            group = self._nearest[:, :count]
            yield f"recent {count}", recent[group].mean(axis=1)
            yield f"rate {count}", np.log(_share(recent[group], offered[group], 0.15, 2))
            if count <= _LOCAL:
                yield f"age {count}", _share(age[group], built[group], 15, 1)
        yield "rate alike", np.log(_share(alike * recent[local], alike * offered[local], 0.1, 1))
        overall = (recent.sum() + 0.1) / (offered.sum() + 1)
        zone = pd.factorize(self._cells["plan_zone"], use_na_sentinel=False)[0]
        kind = pd.factorize(100 * zone + np.round(2 * size))[0]
        for name, key, usual, weight in (("zone", zone, overall, 10), ("kind", kind, overall / 4, 2)):
            rate = (np.bincount(key, recent) + weight * usual) / (np.bincount(key, offered) + weight)
            yield f"rate of {name}", np.log(rate)[key]

    def _among_touching(self, values: Floats) -> Floats:
        return self._touching @ values / (self._touching.sum(axis=1) + 1)


def _share(parts: Floats, wholes: Floats | Bools, usual: float, weight: float) -> Floats:
    """Return the ratio of two sums by row, as if `weight` more lots had the `usual` value."""
    return (parts.sum(axis=1) + weight * usual) / (wholes.sum(axis=1) + weight)
