import geopandas as gpd
import numpy as np
import shapely

from geo_urbanca._utils.points import cell_xy, inner_points

COURTYARD = shapely.box(0, 0, 30, 30) - shapely.box(5, 5, 25, 25)


def test_a_cell_stands_at_its_centroid_unless_that_is_outside_it():
    triangle = shapely.Polygon([(0, 0), (30, 0), (0, 30)])
    xy = inner_points(np.array([triangle, COURTYARD, shapely.Polygon(), None]))
    assert xy[0].tolist() == [10, 10]
    assert shapely.contains_xy(COURTYARD, *xy[1])
    assert np.isnan(xy[2:]).all()


def test_points_are_in_metres_and_a_cell_without_a_shape_is_in_the_middle():
    shapes = [shapely.box(0, 0, 1e-4, 1e-4), None, shapely.box(0.01, 0, 0.0101, 1e-4)]
    x = cell_xy(gpd.GeoDataFrame(geometry=shapes, crs=4326))[:, 0]
    np.testing.assert_allclose(np.diff(x), 1113.2 / 2, rtol=1e-3)
