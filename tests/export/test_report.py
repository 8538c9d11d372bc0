"""The report in real Chromium, with its network cut."""

import dataclasses
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geo_urbanca.export.report import report_maps, write_report
from tests import outcomes
from tests.conftest import require
from tests.outcomes import END, HOSTILE, START

#: The colour of a map at places given as shares of the town's frame.
COLOURS = """
const canvas = arguments[0].querySelector("canvas"), [, , width, height] = town.frame;
const scale = Math.min(canvas.width / width, canvas.height / height);
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
return arguments[1].map(([x, y]) => {
  const column = Math.round(canvas.width / 2 + (x - 0.5) * width * scale);
  const at = 4 * (column + canvas.width * Math.round(canvas.height / 2 - (y - 0.5) * height * scale));
  return `rgb(${pixels.slice(at, at + 3).join(", ")})`;
});
"""
LEGEND = """
return Object.fromEntries([...arguments[0].querySelectorAll("li")].map(
  (item) => [item.firstChild.style.backgroundColor, item.textContent]));
"""


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(chromium and driver, "Chromium and chromedriver are not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in ("headless=new", "no-sandbox", "window-size=1200,900", "host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options=options, service=webdriver.ChromeService(driver)) as chrome:
        chrome.set_network_conditions(offline=True, latency=0, throughput=0)
        yield chrome


@pytest.fixture
def show(browser, tmp_path):
    def open_report(outcome):
        write_report(tmp_path / "report.html", outcome)
        browser.get((tmp_path / "report.html").as_uri())
        browser.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(arguments[0])))"
        )
        return browser.execute_script("return document.querySelector('body').innerText")

    yield open_report
    assert browser.get_log("browser") == []


def find(browser, selector):
    return browser.find_element("css selector", selector)


def labels_on_map(browser, figure, cells):
    """Read the map as a person does: the colour in each cell, looked up in the legend."""
    west, south, east, north = cells.total_bounds
    centres = shapely.get_coordinates(cells.centroid) + np.array([0, 4])  # Off the streets.
    places = ((centres - (west, south)) / (east - west, north - south) + 0.02) / 1.04
    legend = browser.execute_script(LEGEND, figure)
    return [legend[colour] for colour in browser.execute_script(COLOURS, figure, places.tolist())]


def test_the_slider_shows_each_year(browser, show):
    result = dataclasses.replace(outcomes.forecast(), streets=None)
    show(result)
    slider, figure = find(browser, "#year"), find(browser, "figure:has(#year)")
    for year in range(END, START - 1, -1):
        chance = result.growth[result.growth.year <= year].groupby("cell").p_built.max()
        chance = chance.reindex(range(len(result.cells)), fill_value=0)
        names = ["None", "Up to 10%", "10 to 25%", "25 to 50%", "50 to 75%", "Over 75%"]
        expected = pd.cut(chance, [-1, 0, 0.1, 0.25, 0.5, 0.75, 1], labels=names)
        assert [label.split(",")[0] for label in labels_on_map(browser, figure, result.cells)] == list(
            expected
        )
        assert find(browser, "#year-shown").text == str(year)
        slider.send_keys("\ue012")  # The left arrow.
    assert find(browser, "#year-totals").text == "0 m³ built · 14,000 people"


@pytest.mark.parametrize("crs", [25831, 4326, 3857, None])
def test_the_scale_bar_is_true_in_any_crs_and_zoom(browser, show, crs):
    cells = outcomes.grid().to_crs(crs) if crs else outcomes.grid(crs=None)
    show(outcomes.forecast(cells, end=START))
    for zoom in (1, 2):
        sheet = find(browser, ".sheet")
        metres, unit = find(browser, ".scale span").text.split()
        frame = 358 * 1.04 / zoom
        share = find(browser, ".scale i").rect["width"] / sheet.rect["height"]
        assert (float(metres), unit) == (pytest.approx(share * frame, rel=0.03), "m")
        find(browser, "[data-zoom='2']").click()


@pytest.mark.parametrize("make", [outcomes.forecast, outcomes.comparison, outcomes.validation])
def test_a_report_is_whole_and_users_text_stays_text(browser, show, make):
    outcome = make(outcomes.awkward_cells(), share=1)
    outcome.record.update(
        name=HOSTILE, parameters={HOSTILE: HOSTILE}, inputs={"/home/me/parcels.shp": "ab12"}
    )
    text = show(outcome)
    assert HOSTILE in browser.title
    for sentence in (*outcome.summary, *outcome.credits, *(note.text for note in outcome.notes)):
        assert sentence in text
    assert "No land is left in the plan" in text
    assert "parcels.shp" in browser.page_source
    assert "/home/me" not in browser.page_source
    widths = browser.execute_script("return [...document.images].map((image) => image.naturalWidth)")
    assert len(widths) >= 5
    assert all(widths)
    maps = browser.find_elements("css selector", ".map")
    assert len(maps) >= 7
    assert all(each.find_element("css selector", ".scale span").text.endswith(" m") for each in maps)


def test_headlines_are_the_means_of_the_last_year(show):
    result = outcomes.forecast(runs=2)
    last = result.totals.year == END
    result.totals.loc[last, ["population", "new_vol", "vacancy"]] = [[15e3, 1e5, 0.04], [17e3, 3e5, 0.08]]
    text = " ".join(show(result).split())
    assert "16,000 people in 2030 14,000 in 2020. 15,100 to 16,900 in 90% of runs." in text
    assert "200,000 m³ of new buildings" in text
    assert "6% of homes vacant" in text


def test_a_comparison_tells_a_clear_difference_from_chance(show):
    comparison = outcomes.comparison()
    comparison.record["scenarios"] = [
        {"name": "New road", "description": "A bridge.", "changes": [{"year": 2025}]}
    ]
    text = " ".join(show(comparison).split())
    assert "Scenario: New road A bridge. What it changes" in text
    assert "Homes 6,100 6,220 +120 +90 to +150 Clear" in text
    assert "Farmland consumed (m²) 52,000 51,990 −12 −42 to +18 May be noise" in text


def test_a_validation_shows_the_baselines_and_its_caveat(show):
    text = " ".join(show(outcomes.validation()).split())
    assert "This model Logistic regression Random choice No change" in text
    assert "0.710 0.660 0.500 0.500" in text
    assert "Best baseline: 0.66 (logistic regression)." in text
    assert "makes every score too good" in text


def test_a_town_with_too_many_cells_is_averaged_over_squares(browser, show, monkeypatch):
    monkeypatch.setattr(report_maps, "MOST_SHAPES", 100)
    assert "Each square of 100 m" in show(outcomes.validation(outcomes.grid(30)))
    assert browser.execute_script("return town.shapes.length") == 81
    assert "Each square of" in show(outcomes.comparison(outcomes.grid(30)))


def test_a_square_shows_the_mean_of_its_cells_and_any_error_among_them(monkeypatch):
    monkeypatch.setattr(report_maps, "MOST_SHAPES", 2)
    shapes = [*(shapely.box(x, 0, x + 9, 9) for x in (0, 10, 10, 1000)), None]
    maps = report_maps.ReportMaps(outcomes.forecast(gpd.GeoDataFrame(geometry=shapes)))
    assert list(maps.reduce(pd.Series([1, 3, np.nan, 5, 99]))) == [2, 5]
    assert list(maps.reduce(pd.Series(["not scored", "not scored", "miss", "not scored", "hit"]))) == [
        "miss",
        "not scored",
    ]
