import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from geo_urbanca import export
from geo_urbanca._utils.formatting import number
from geo_urbanca.errors import InputError
from geo_urbanca.plotting.map_geometry import town_frame
from geo_urbanca.plotting.themes import theme_for
from tests import outcomes
from tests.outcomes import HOSTILE


@pytest.fixture
def ax():
    return FigureCanvasAgg(Figure((9, 6), layout="constrained")).figure.add_subplot()


def read_map(ax, points):
    """Return the legend's label for the colour that is drawn at each point."""
    ax.figure.canvas.draw()
    pixels, legend = np.asarray(ax.figure.canvas.buffer_rgba())[::-1], ax.get_legend()
    labels = {
        to_hex(patch.get_facecolor()): text.get_text()
        for patch, text in zip(legend.get_patches(), legend.get_texts(), strict=True)
    }
    return [labels.get(to_hex(pixels[y, x] / 255)) for x, y in ax.transData.transform(points).astype(int)]


def middles(cells):
    """Return a point in each cell, clear of the streets and the scale bar."""
    return shapely.get_coordinates(cells.centroid)[24:] + np.array([0, 7])


def test_a_map_shows_any_column_with_its_names_as_text(ax):
    cells = outcomes.grid().assign(**{HOSTILE: ["_low", "$a_{$", None] * 48})
    assert export.plot_map(cells, HOSTILE, ax=ax) is ax
    assert read_map(ax, middles(cells)) == ["_low", "$a_{$", "No value"] * 40
    assert ax.get_title("left") == HOSTILE


def test_values_are_matched_to_cells_by_their_index(ax):
    cells = outcomes.grid()
    export.plot_map(cells, pd.Series(cells.index % 2 == 0).iloc[::-1], ax=ax)
    assert read_map(ax, middles(cells)) == ["Yes", "No"] * 60


def test_a_map_of_a_year_shows_what_was_built_by_then(ax):
    result = outcomes.forecast(runs=1)
    export.plot_map(result, "p_built", year=2023, ax=ax)
    built = result.cells.index.isin(result.growth.cell[result.growth.year <= 2023])
    assert [label == "Built on" for label in read_map(ax, middles(result.cells))] == list(built[24:])


def test_a_large_cell_does_not_hide_a_small_one_under_it(ax):
    cells = gpd.GeoDataFrame(geometry=[shapely.box(30, 30, 60, 60), shapely.box(0, 0, 90, 90)])
    export.plot_map(cells, ["block", "tract"], ax=ax)
    assert read_map(ax, [(75, 75), (45, 45)]) == ["tract", "block"]


def test_a_hole_is_left_open_whichever_way_it_is_wound(ax):
    ring = shapely.Polygon(shapely.box(0, 0, 90, 90).exterior, [shapely.box(30, 30, 60, 60).exterior])
    export.plot_map(gpd.GeoDataFrame(geometry=[ring, None]), ["lot", "lot"], ax=ax)
    assert read_map(ax, [(75, 75), (45, 45)]) == ["lot", None]


def test_a_difference_that_may_be_chance_is_marked(ax):
    comparison = outcomes.comparison()
    export.plot_difference(comparison, HOSTILE, ax=ax)
    table = comparison.differences[HOSTILE]
    labels = read_map(ax, middles(comparison.cells))
    signs = [("+" in label) - ("−" in label) for label in labels]
    assert [label == "Less, may be noise" for label in labels] == list(table.noise & (table.d_vol <= -1))[24:]
    assert signs == list(np.sign(table.d_vol) * ~table.noise)[24:]


def test_hits_and_misses_are_mapped(ax):
    validation = outcomes.validation()
    labels = read_map(export.plot_hits(validation, ax=ax), middles(validation.cells))
    assert [label.startswith("Miss") for label in labels] == list(validation.cells.outcome[24:] == "miss")


@pytest.mark.parametrize("crs", [25831, 4326, 3857])
def test_the_scale_bar_is_true_in_any_crs(ax, crs):
    cells = outcomes.grid().to_crs(crs)
    export.plot_map(cells, np.arange(144), ax=ax)
    (bar,) = ax.findobj(lambda artist: artist.get_gid() == "scale bar")
    west, south, east, north = cells.total_bounds
    assert ax.findobj(lambda artist: getattr(artist, "get_text", str)() == "50 m")
    assert bar.get_width() / (east - west) == pytest.approx(50 / 358, rel=0.02)
    assert ax.get_aspect() * (north - south) / (east - west) == pytest.approx(1, rel=0.02)


def test_the_frame_is_the_town_and_not_its_forests():
    town = outcomes.forecast(outcomes.grid(30)).cells
    forest = gpd.GeoDataFrame(geometry=[shapely.box(400_000, 4_570_000, 409_000, 4_590_000)], crs=town.crs)
    frame = town_frame(pd.concat([town, forest]))
    assert frame == pytest.approx(town.total_bounds, abs=60)


def test_a_band_holds_nine_runs_in_ten(ax):
    result = outcomes.forecast(runs=101)
    result.totals["population"] = result.totals.run + result.totals.year
    export.plot_bands(result, "population", ax=ax)
    years, means = ax.lines[0].get_data()
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert list(means - years) == [50] * 11
    assert set(np.round(y - x, 6)) == {5, 95}


def test_a_comparison_has_a_line_for_each_scenario(ax):
    export.plot_bands(outcomes.comparison(), ax=ax).figure.canvas.draw()
    ends = np.array([line.get_ydata()[-1] for line in ax.lines])
    assert ends / ends[0] == pytest.approx([1, 1.2, 1.4])
    assert [text.get_text()[:8] for text in ax.get_legend().get_texts()] == [
        "Baseline",
        "New road",
        HOSTILE[:8],
    ]


def test_demand_is_drawn_as_shares_of_what_was_asked(ax):
    export.plot_demand(outcomes.forecast(), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Build homes", "Build shops"]
    assert [bars[0].get_width() for bars in ax.containers] == pytest.approx([51 / 60, 1 / 60, 8 / 60])


@pytest.mark.parametrize(
    ("plot", "first"),
    [
        (export.plot_toc, 50 * np.linspace(0, 1, 11) ** 0.55),
        (export.plot_reliability, np.linspace(0, 1, 11) ** 0.55),
        (export.plot_scales, 0.05 + 0.55 / np.r_[2, 4, 9]),
    ],
)
def test_validation_curves_show_the_model_beside_the_baselines(plot, first):
    matplotlib.use("agg")
    ax = plot(outcomes.validation())
    matplotlib.pyplot.close(ax.figure)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "This model",
        "Best baseline: logistic regression",
        "Random choice",
    ]
    assert ax.lines[-3].get_ydata() == pytest.approx(first)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: export.plot_map(result, "new_volume"), "Did you mean 'new_vol'"),
        (lambda result: export.plot_map(result, [1, 2]), "2 values were given for 144 rows"),
        (lambda result: export.plot_map(result, year=2050), "Choose from 2020 to 2030"),
        (lambda result: export.plot_map(result, "q_home", year=2025), "only p_built and new_vol"),
        (lambda result: export.plot_bands(result, "populace"), "Did you mean 'population'"),
        (lambda result: export.plot_toc(result), "needs a Validation, and got a Result"),
        (lambda _: export.plot_difference(outcomes.comparison(), "new roads"), "Did you mean 'New road'"),
    ],
)
def test_a_wrong_argument_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(outcomes.forecast())


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(st.one_of(st.floats(-1e9, 1e9), st.sampled_from([0.0, 1.0, 2020.0])), min_size=1, max_size=30),
    st.sampled_from(["new_vol", "d_vol", "new_year", "q_home", "slope"]),
)
def test_every_number_falls_inside_its_class(numbers, name):
    values = pd.Series(numbers, name=name)
    theme = theme_for(values)
    edges, classes = np.array(theme.edges), theme.classify(values)
    assert len(theme.labels) == len(set(theme.labels)) == len(set(theme.colours)) == len(edges) - 1
    assert (np.diff(edges) >= 0).all()
    assert ((edges[classes] <= values) & (values <= edges[classes + 1])).all()


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567, "1,230,000"), (-0.04567, "−0.0457"), (999.7, "1,000"), (20.0, "20"), (0, "0"), (np.nan, "–")],
)
def test_numbers_are_rounded_for_reading(value, text):
    assert number(value) == text
