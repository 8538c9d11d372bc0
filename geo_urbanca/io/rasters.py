"""The part of a raster that lies under a town: its slopes, its means by cell, and its outlines."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geo_urbanca._utils.arrays import Bools, Floats, Shapes
from geo_urbanca._utils.points import inner_points
from geo_urbanca.errors import InputError, Note, examples
from geo_urbanca.io.files import companion
from geo_urbanca.io.geometry import extent_text, projected

#: Each file is opened as the format that its name says, so it cannot point to other files or to a server.
_DRIVERS = {
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".asc": "AAIGrid",
    ".img": "HFA",
    ".hgt": "SRTMHGT",
    ".dem": "USGSDEM",
    ".bil": "EHdr",
    ".flt": "EHdr",
}
#: A larger raster is read with larger pixels, and a town is sampled at no more points than this.
_MOST_PIXELS = 16_000_000
#: Finer heights are averaged up to this many metres, so that kerbs and ditches do not count as slopes.
_HEIGHT_PIXEL = 5.0
#: Cells are sampled this many metres apart, where the town is small enough.
_SPACING = 0.5
#: No land lies outside these heights, in metres or feet. Such values mark gaps, like -9999 and 32767.
_LOWEST, _HIGHEST = -900, 30_000


def is_raster(path: Path) -> bool:
    """Say whether a file has the name of a raster that can be read."""
    return path.suffix.lower() in _DRIVERS


def raster_sidecars(path: Path) -> list[Path]:
    """Return the files beside a raster that hold its position, CRS, mask or overviews."""
    if not is_raster(path):
        return []
    added = (f"{path.suffix}{ending}" for ending in (".aux.xml", ".msk", ".ovr"))
    found = (companion(path, suffix) for suffix in (".tfw", ".wld", ".prj", ".hdr", ".ige", *added))
    return [each for each in found if each]


@dataclass(frozen=True)
class Raster:
    """A window of a raster's first band.

    Attributes
    ----------
    values
        By row and column; NaN where there are no data.
    transform, crs
        The affine map from a column and a row to coordinates, and their CRS.
    town_crs
        The town's CRS, which is in metres.
    in_feet
        Whether the file says that its values are feet; None if it states no unit.
    """

    values: Floats
    transform: Any
    crs: CRS | None
    town_crs: CRS | None
    in_feet: bool | None

    def slopes(self) -> Floats:
        """Return the slope at each pixel in per cent, if the values are heights in metres."""
        rows, columns = self.values.shape
        steps = _steps(self.transform, columns / 2, rows / 2, self.crs, self.town_crs)
        (a, b), (c, d) = np.linalg.inv(steps)
        across, down = _rise(self.values.T).T, _rise(self.values)
        return 100 * np.hypot(a * across + b * down, c * across + d * down)

    def means(self, values: Floats, shapes: Shapes) -> Floats:
        """Return the mean over each of the town's shapes of the known `values`, which are by pixel."""
        from rasterio import Affine, features

        rows, columns = values.shape
        laid = _mapped(_moved(shapes, self.town_crs, self.crs), ~self.transform)
        drawn = np.flatnonzero(~shapely.is_empty(laid))
        pixel = _pixel_size(_steps(self.transform, columns / 2, rows / 2, self.crs, self.town_crs))
        parts = max(1, min(round(pixel / _SPACING), math.isqrt(_MOST_PIXELS // values.size)))
        owner = features.rasterize(
            zip(laid[drawn], drawn + 1, strict=True),
            (rows * parts, columns * parts),
            transform=Affine.scale(1 / parts),
            dtype="int32",
        )
        row, column = np.nonzero(owner)
        cell, found = owner[row, column] - 1, values[row // parts, column // parts]
        known = np.isfinite(found)
        count = np.bincount(cell[known], minlength=len(shapes))
        means = np.bincount(cell[known], found[known], len(shapes)) / np.where(count, count, np.nan)
        # A shape that lies between the samples takes the pixel that it is in.
        small = drawn[count[drawn] == 0]
        column, row = np.floor(inner_points(laid[small])).astype(int).T
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        means[small[inside]] = values[row[inside], column[inside]]
        return means

    def outlines(self, marked: Bools) -> Shapes:
        """Return the marked pixels as polygons in the town's CRS."""
        from rasterio import features

        found = [shapely.geometry.shape(each) for each, _ in features.shapes(marked.astype("uint8"), marked)]
        # A long side is not straight in another CRS.
        shapes = shapely.segmentize(np.array(found, dtype=object), 20)
        moved = _moved(_mapped(shapes, self.transform), self.crs, self.town_crs)
        return shapely.make_valid(moved, method="structure", keep_collapsed=False)


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    if not is_raster(file):
        remedy = f"Save it as a GeoTIFF. The endings that are read are {examples(_DRIVERS, 10)}."
        raise InputError("is not a raster that can be read.", remedy, file)
    try:
        import rasterio
    except ImportError:
        remedy = 'Run: pip install "geo-urbanca[raster]"'
        raise InputError("is a raster, and rasters need the package rasterio.", remedy, file) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            opened = rasterio.open(file, driver=_DRIVERS[file.suffix.lower()])
        with opened as source:
            yield source
    except rasterio.errors.RasterioError as error:
        cause = f"cannot be read as a raster ({str(error).rstrip('.')})."
        raise InputError(cause, "Download it again, or save it as a GeoTIFF.", file) from None


def states_crs(file: Path) -> bool:
    """Say whether a raster has a CRS."""
    with _opened(file) as source:
        return bool(source.crs)


def read_raster(
    file: Path, town: gpd.GeoSeries, *, crs: CRS | None, usual_crs: CRS | None, heights: bool
) -> tuple[Raster, list[Note]]:
    """Read the part of a raster that lies under a town, and say what was assumed.

    Parameters
    ----------
    town
        The cells' shapes, in metres.
    crs, usual_crs
        The CRS to use in place of the file's, and the one to use if neither is known.
    heights
        Whether the values are heights, which can be averaged, and not classes.
    """
    notes = []
    with _opened(file) as source:
        if source.transform.is_identity or source.transform.is_degenerate:
            remedy = "Georeference it, or put its world file (.tfw) beside it."
            raise InputError("does not say where it lies.", remedy, file)
        crs = crs or (CRS.from_wkt(source.crs.to_wkt()) if source.crs else None)
        if crs is None and usual_crs is not None:
            crs = usual_crs
            notes.append(Note("assumed", f"{file.name}: it has no CRS, and fits the cells in {crs.name}."))
        if source.count > 1:
            text = f"it has {source.count} bands, as a picture does; only the first is read"
            notes.append(Note("warning", f"{file.name}: {text}."))
        vertical = [axis.unit_name for axis in crs.axis_info if axis.direction == "up"] if crs else []
        unit = (source.units[0] or "".join(vertical)).lower()
        in_feet = any(word in unit for word in ("ft", "foot", "feet")) if unit else None
        crs = crs.to_2d() if crs and town.crs and not crs.is_engineering else None
        values, transform = _under(source, file, town, crs, heights)
    return Raster(values, transform, crs, town.crs, in_feet), notes


def _under(
    source: Any, file: Path, town: gpd.GeoSeries, crs: CRS | None, heights: bool
) -> tuple[Floats, Any]:
    """Return the values under the town, with a margin, and their transform."""
    from rasterio import Affine
    from rasterio.enums import Resampling
    from rasterio.windows import Window

    box = shapely.box(*town.total_bounds)
    outline = np.array([shapely.segmentize(box, box.length / 100)])
    bounds = shapely.bounds(_mapped(_moved(outline, town.crs, crs), ~source.transform))[0]
    size = np.array([source.width, source.height])
    low, high = np.maximum(bounds[:2], 0), np.minimum(bounds[2:], size)
    if not (low < high).all():
        own = gpd.GeoSeries(_mapped(np.array([shapely.box(0, 0, *size)]), source.transform), crs=crs)
        raise InputError(
            f"does not overlap the cells. It spans {extent_text(own)}; the cells span {extent_text(town)}.",
            "Check that both cover the same town. If its CRS is missing or wrong, set `crs` for it in the "
            "study (init takes --crs for files that have none).",
            file,
        )
    x, y = (low + high) / 2
    pixel = _pixel_size(_steps(source.transform, x, y, crs, town.crs))
    step = math.ceil(math.sqrt(np.prod(high - low) / _MOST_PIXELS))
    step = max(1, min(max(step, int(_HEIGHT_PIXEL / pixel + 0.01) * heights), size.min() // 2))
    low = np.maximum(low // step - 2, 0).astype(int)
    columns, rows = np.minimum(high // step + 3, size // step).astype(int) - low
    window = Window(*(low * step), columns * step, rows * step)
    resampling = Resampling.average if heights else Resampling.nearest
    read = source.read(
        1, window=window, out_shape=(rows, columns), masked=True, resampling=resampling, out_dtype="float64"
    )
    values = read.filled(np.nan) * source.scales[0] + source.offsets[0]
    values[~((values > _LOWEST) & (values < _HIGHEST) if heights else np.isfinite(values))] = np.nan
    to_file = np.array([[step, 0, window.col_off], [0, step, window.row_off], [0, 0, 1]])
    return values, Affine(*(np.reshape(source.transform[:6], (2, 3)) @ to_file).ravel())


def _moved(shapes: Shapes, source: CRS | None, target: CRS | None) -> Shapes:
    return projected(gpd.GeoDataFrame(geometry=shapes, crs=source), target)


def _mapped(shapes: Shapes, transform: Any) -> Shapes:
    matrix = np.reshape(transform[:6], (2, 3))
    return shapely.transform(shapes, lambda xy: xy @ matrix[:, :2].T + matrix[:, 2])


def _steps(transform: Any, column: float, row: float, crs: CRS | None, town_crs: CRS | None) -> Floats:
    """Return the metres east and north that lead to the next column, and those that lead to the next row."""
    points = shapely.points([[column, row], [column + 1, row], [column, row + 1]])
    xy = shapely.get_coordinates(_moved(_mapped(np.asarray(points), transform), crs, town_crs))
    return xy[1:] - xy[0]


def _pixel_size(steps: Floats) -> float:
    return math.sqrt(abs(np.linalg.det(steps)))


def _rise(heights: Floats) -> Floats:
    """Return the rise from row to row: the mean of both sides, or the one side that is known."""
    rises = np.diff(heights, axis=0, prepend=np.nan, append=np.nan)
    before, after = rises[:-1], rises[1:]
    return np.where(np.isnan(before), after, np.where(np.isnan(after), before, (before + after) / 2))
