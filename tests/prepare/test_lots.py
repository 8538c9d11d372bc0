import numpy as np
import pytest
import shapely

from geo_urbanca.io.values import Table
from geo_urbanca.prepare.lots import compactness, frontage, measure_lots
from tests.village import X, Y, box, cells, layer


def lots_of(shapes):
    return measure_lots(Table(layer(shapes), "cells"), None)


def test_frontage_of_a_block():
    lots = lots_of(cells().geometry)
    assert frontage(lots, np.zeros(21, bool)) == pytest.approx([50, 50] + [20] * 16 + [50, 50, 1400])
    assert compactness(lots.shapes)[0] == pytest.approx(4 * np.pi * 600 / 100**2)


def test_a_road_is_frontage_and_neither_a_hairline_gap_nor_a_t_junction_is():
    lots = lots_of([box(0, 0, 40, 16), box(0, 16.2, 24, 32), box(24, 16.2, 40, 32), box(0, -8, 40, 0)])
    assert frontage(lots, np.array([0, 0, 0, 1], bool))[0] == pytest.approx(40 + 2 * 16)


def test_frontage_agrees_with_overlay_on_irregular_lots():
    rng = np.random.default_rng(1)
    seeds = shapely.multipoints(rng.uniform(0, 900, (1500, 2)) + np.array([X, Y]))
    shapes = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds)), box(0, 0, 900, 900))
    shapes = shapes[rng.random(len(shapes)) < 0.8]
    edge = shapely.union_all(shapes).boundary.buffer(1e-4)
    expected = shapely.length(shapely.intersection(shapely.boundary(shapes[:150]), edge))
    assert frontage(lots_of(shapes), np.zeros(len(shapes), bool))[:150] == pytest.approx(expected, abs=3)


def test_overlapping_land_counts_once():
    rng = np.random.default_rng(2)
    shapes = [box(x, y, x + w, y + h) for x, y, w, h in rng.integers(5, 80, (60, 4))]
    lots = lots_of([*shapes, *shapes[:5]])
    assert lots.area.sum() == pytest.approx(shapely.union_all(shapes).area, rel=0.01)
    assert shapely.union_all(lots.shapes).area == pytest.approx(lots.area.sum(), abs=20)
    assert (lots.area[lots.host] > 0).all()


def test_odd_shapes_keep_their_rows():
    bow = shapely.Polygon([(0, 0), (10, 10), (10, 0), (0, 10)])
    both = shapely.MultiPolygon([box(0, 0, 10, 10), box(20, 0, 30, 10)])
    mixed = shapely.GeometryCollection([box(40, 0, 50, 10), shapely.Point(0, 0)])
    shapes = [bow, None, shapely.Polygon(), shapely.force_3d(both, 5), mixed, shapely.Point(X, Y)]
    assert lots_of(shapes).area == pytest.approx([50, 0, 0, 200, 100, 0])
