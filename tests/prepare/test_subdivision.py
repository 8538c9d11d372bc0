import numpy as np
import pytest
import shapely
from shapely import affinity

from geo_urbanca.prepare.subdivision import subdivide


def test_a_block_becomes_two_rows_of_equal_lots_whichever_way_it_is_turned():
    block = affinity.rotate(shapely.box(0, 0, 160, 60), 37)
    lots, source = subdivide([block], 600)
    assert shapely.area(lots) == pytest.approx([600] * 16)
    assert shapely.length(lots) == pytest.approx([2 * (20 + 30)] * 16)
    assert shapely.dwithin(lots, block.exterior, 1e-6).all()
    assert (source == 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_pieces_cover_ragged_shapes_exactly_and_none_is_too_large(seed):
    rng = np.random.default_rng(seed)
    blobs = [shapely.MultiPoint(rng.uniform(0, 300, (25, 2))).buffer(30) for _ in range(3)]
    sizes = [400, 2000, np.inf]
    pieces, source = subdivide(blobs, sizes, rng=rng)
    for index, blob in enumerate(blobs):
        own = pieces[source == index]
        assert shapely.area(own).sum() == pytest.approx(blob.area)
        assert shapely.union_all(own, grid_size=1e-6).symmetric_difference(blob).area < 0.01
        assert shapely.area(own).max() < 1.5 * sizes[index]
    assert (source == 2).sum() == shapely.get_num_geometries(blobs[2])


def test_shapes_without_area_give_no_pieces():
    pieces, source = subdivide([shapely.Polygon(), None, shapely.LineString([(0, 0), (9, 9)])], 10)
    assert len(pieces) == len(source) == 0
