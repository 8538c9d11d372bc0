import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.image import imread

from geo_urbanca.city import City
from geo_urbanca.errors import InputError
from geo_urbanca.forecast import run
from geo_urbanca.notebook import Tuner, plot_integration, plot_rings
from geo_urbanca.notebook.canvas import _cell_of_pixel
from tests import histories


@pytest.fixture(scope="module")
def city():
    return histories.town(side=14)


def picture(tuner):
    return imread(io.BytesIO(tuner.widget.children[1].children[1].value))


def test_sliders_redraw_the_map_with_the_engines_own_rates(city):
    tuner = Tuner(city)
    before = picture(tuner)
    tuner.sliders["statements.fronts_street.floor"].value = 0.05
    tuner.sliders["rings.near.weights.2"].value = 2.0
    assert (picture(tuner) != before).any(axis=2).mean() > 0.1
    rules = {
        "statements": histories.RULES["statements"] | {"fronts_street": {"floor": 0.05}},
        "rings": {"near": {"weights": [1, 1, 2]}},
    }
    cells = histories.lots(14)
    rates = City(cells, buildings=histories.old_houses(cells), year=2000, rules=rules).intensities()[
        "build_home"
    ]
    assert tuner.rate / tuner.rate.sum() == pytest.approx((rates / rates.sum()).to_numpy())
    record = run(city, to=2000, params=tuner.parameters).record
    assert record["parameters"]["statements"]["fronts_street"]["floor"] == 0.05


def test_points_that_cross_keep_the_last_map_and_say_why(city):
    tuner = Tuner(city)
    before, slider = picture(tuner), tuner.sliders["statements.lot_is_compact.points.0"]
    slider.value = slider.max
    assert (picture(tuner) == before).all()
    assert "smallest to the largest" in tuner.widget.children[1].children[0].value
    assert tuner.parameters.values == {}
    with pytest.raises(InputError, match="Did you mean 'build_home'"):
        Tuner(city, "build_homes")


def test_each_cell_gets_pixels_in_proportion_to_its_area():
    cells = histories.town(side=20).cells
    pixels = _cell_of_pixel(cells)
    counts = np.bincount(pixels[pixels >= 0], minlength=len(cells))
    assert len(counts) == len(cells)
    assert np.corrcoef(counts[counts > 0], cells.area[counts > 0])[0, 1] > 0.9


def test_rings_are_drawn_as_the_model_has_them_also_without_streets(city):
    ax = plot_rings(city, "near", 100)
    assert len(ax.collections[1].get_paths()) == len(city.ring("near", 1).neighbors[100]) + 1
    assert "no streets" in plot_integration(city).get_title(loc="left")
    pyplot.close("all")
