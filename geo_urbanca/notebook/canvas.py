"""A map and a membership curve that are redrawn in the same short time for a town of any size."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np
import shapely

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca.plotting.map_geometry import town_frame
from geo_urbanca.plotting.themes import BLUE

if TYPE_CHECKING:
    import geopandas as gpd

_PIXELS, _DPI = 640, 100
#: The colours run from this many times below the typical rate to this many times above it.
_RANGE = 5.0
_CLOSED, _OUTSIDE = (226, 224, 218, 255), (255, 255, 255, 255)


def _cell_of_pixel(cells: gpd.GeoDataFrame) -> Ints:
    """Return the position of the cell under each pixel, or -1, by painting each cell with its number."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((_PIXELS / _DPI,) * 2, _DPI, facecolor="black")
    canvas, ax = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    drawn = np.flatnonzero(~(cells.geometry.is_empty | cells.geometry.isna()))
    # Where cells overlap, the smaller is seen.
    drawn = drawn[np.argsort(-shapely.area(cells.geometry.to_numpy()[drawn]), kind="stable")]
    colours = ((drawn[:, None] + 1) >> [0, 8, 16] & 255) / 255
    cells.geometry.iloc[drawn].plot(ax=ax, color=colours, antialiased=False, linewidth=0)
    west, south, east, north = town_frame(cells)
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_axis_off()
    canvas.draw()
    red, green, blue, _ = np.moveaxis(np.asarray(canvas.buffer_rgba()).astype(np.intp), -1, 0)
    return red + (green << 8) + (blue << 16) - 1


class Canvas:
    """The two pictures of a `Tuner`, as PNG bytes."""

    def __init__(self, cells: gpd.GeoDataFrame) -> None:
        from matplotlib import colormaps
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import LogNorm
        from matplotlib.figure import Figure

        pixels = _cell_of_pixel(cells)
        rows = np.flatnonzero((pixels >= 0).any(axis=1))
        self._pixels = pixels[rows[0] : rows[-1] + 1] if len(rows) else pixels
        self._colours = ScalarMappable(LogNorm(1 / _RANGE, _RANGE), colormaps["YlOrRd"])
        key = Figure((_PIXELS / _DPI, 0.62), _DPI)
        bar = key.colorbar(self._colours, key.add_axes((0.15, 0.72, 0.7, 0.2)), orientation="horizontal")
        bar.set_ticks(
            [1 / _RANGE, 0.5, 1, 2, _RANGE], labels=[f"{1 / _RANGE:g}", "0.5", "1", "2", f"{_RANGE:g}"]
        )
        bar.minorticks_off()
        bar.set_label(
            "Rate of events, relative to the average open cell. Grey cells have no room.", size="small"
        )
        buffer = io.BytesIO()
        key.savefig(buffer, format="rgba", dpi=_DPI)
        self._key = np.frombuffer(buffer.getvalue(), np.uint8).reshape(-1, _PIXELS, 4)
        self._curve = Figure((3.8, 1.9), _DPI)
        self._curve_axes = self._curve.add_axes((0.14, 0.25, 0.82, 0.7))

    def map(self, rate: Floats, is_open: Bools) -> bytes:
        """Return the map of a rate."""
        from matplotlib.image import imsave

        mean = rate[is_open].mean() if rate[is_open].any() else 1.0
        colours = self._colours.to_rgba(np.clip(rate / mean, 1 / _RANGE, _RANGE), bytes=True)
        colours[~is_open] = _CLOSED
        picture = np.vstack([colours, np.array([_OUTSIDE], np.uint8)])[self._pixels]
        buffer = io.BytesIO()
        imsave(buffer, np.vstack([picture, self._key]), format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()

    def curve(
        self, measure: Floats, truth: Floats, *, label: str, span: tuple[float, float], log: bool
    ) -> bytes:
        """Return each cell's truth value against its measure, over the histogram of the measure."""
        ax = self._curve_axes
        ax.clear()
        edges = (np.geomspace if log else np.linspace)(*span, 41)
        counts = np.histogram(np.clip(measure, *span), edges)[0]
        ax.stairs(counts / max(counts.max(), 1), edges, fill=True, color="#e4e2dc")
        every = 1 + len(measure) // 3000
        ax.plot(np.clip(measure, *span)[::every], truth[::every], ".", color=BLUE, markersize=3)
        ax.set(xscale="log" if log else "linear", xlim=span, ylim=(0, 1.05), ylabel="Truth")
        ax.set_xlabel(label[:55], size="small", parse_math=False)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
        buffer = io.BytesIO()
        self._curve.savefig(buffer, format="png", dpi=_DPI)
        return buffer.getvalue()
