import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geo_urbanca.city import City, read_columns, unpack
from geo_urbanca.columns import STATE
from geo_urbanca.errors import InputError
from geo_urbanca.forecast import run
from geo_urbanca.scenarios.scenario_file import read_scenario
from tests.hamlet import CRS, city_fixture, hamlet, scenario, study_fixture, wkt, write_hamlet  # noqa: F401

DATA = Path(__file__).parents[2] / "data"
FIELD = wkt("box", 0, 290, 100, 390)
SHORT_CUT = {"kind": "street", "line": wkt("LineString", [(120, 285), (400, 285)])}


def changed(city, *changes, to=2020, **options):
    """The result of some changes; by default at once, with nothing simulated."""
    result = run(city, to=to, scenario=scenario(*changes), **options)
    read_columns(result.cells, unpack(city)[0].model)  # Raises if an invariant is broken.
    return result


@pytest.fixture(scope="module")
def built_out(tmp_path_factory):
    return hamlet(write_hamlet(tmp_path_factory.mktemp("built_out"), built=1))


def warnings_of(result):
    return " ".join(note.text for note in result.notes if note.kind == "warning" and "trial" in note.text)


def test_cells_are_selected_by_zone_filter_and_area_together(city, tmp_path):
    area = gpd.GeoSeries.from_wkt([wkt("box", 151, -50, 251, 500)], crs=CRS).to_crs(4326)
    area.to_file(tmp_path / "área.gpkg", layer="drawn")
    x = city.cells.centroid.x - 500_000
    expected = (city.cells["zone"] == "east") & (city.cells["slope"] >= 20) & x.between(151, 251)
    assert expected.sum() == 12
    change = {"kind": "plan", "zone": " EAST", "where": "slope >= 20", "max_edif": 0.5}
    for place in ({"area": area.iloc[0].wkt, "crs": "EPSG:4326"}, {"area": area}):
        result = changed(city, change | place)
        assert (result.cells["max_edif"] == 0.5).equals(expected)
        json.dumps(result.record)

    lines = [f"{key} = {json.dumps(value)}" for key, value in change.items()]
    text = "\r\n".join(["[[change]]", *lines, 'area = "área.gpkg|layername=drawn"'])
    (tmp_path / "lower.toml").write_text(text, encoding="utf-8-sig")
    result = run(city, to=2020, scenario=tmp_path / "lower.toml")
    assert (result.cells["max_edif"] == 0.5).equals(expected)
    assert {"área.gpkg", "lower.toml"} <= {Path(name).name for name in result.record["inputs"]}


def test_limits_can_be_stated_as_in_a_study(city):
    limits = {"units": "feet", "max_height": 50, "open_space": 0.6, "min_lot": 1000, "floor_area_ratio": 0.9}
    cell = changed(
        city, {"kind": "plan", "zone": "west", "uses": ["shops", "industry"], **limits}
    ).cells.iloc[0]
    assert cell[["max_edif", "max_cover", "max_height", "min_lot"]].tolist() == pytest.approx(
        [2.7, 0.4, 15.24, 92.903], rel=1e-4
    )
    assert cell[["allow_res", "allow_shop", "allow_ind"]].tolist() == [False, True, True]


def test_a_change_acts_from_the_end_of_its_year_and_leaves_the_past_alone(city):
    baseline, closed = (
        changed(city, *changes, to=2035, runs=4)
        for changes in ([], [{"kind": "protect", "zone": "east", "year": 2026}])
    )
    assert closed.totals.query("year <= 2026").equals(baseline.totals.query("year <= 2026"))

    def last_year_in_the_east(result):
        return result.growth.loc[city.cells["zone"].to_numpy()[result.growth["cell"]] == "east", "year"].max()

    assert last_year_in_the_east(closed) <= 2026 < last_year_in_the_east(baseline)


@pytest.mark.parametrize(("form", "rise"), [("exponential", True), ("local", False)])
def test_closing_a_zone_raises_intensities_elsewhere_only_under_exogenous_demand(study, form, rise):
    rules = {"processes": {"build_home": {"demand": {"form": form, "rate": 1000.0 if rise else 0.5}}}}
    town = hamlet(study, **rules)
    west, before = town.cells["zone"] == "west", town.intensities()["build_home"]
    closed = changed(town, {"kind": "protect", "zone": "east"}).cells
    for name in ("max_edif", "allow_res"):
        town.cells[name] = closed[name]
    after = town.intensities()["build_home"]
    assert before[~west].sum() > 0 == after[~west].sum()
    ratio = (after / before)[west].dropna()
    assert ratio.to_numpy() == pytest.approx(ratio.mean() if rise else 1)
    assert ratio.mean() > 1.5 if rise else len(ratio) > 10


@pytest.mark.parametrize(
    "limits",
    [{"max_edif": 1.5}, {"allow_res": True}, {"like_zone": "west"}, {"max_cover": 0.3, "max_height": 9}],
)
def test_opened_farmland_is_really_built_on(built_out, limits):
    result = changed(built_out, {"kind": "plan", "area": FIELD, **limits}, to=2028)
    field, others = result.cells.iloc[160], result.cells.iloc[161:]
    assert field["n_built"] > 2
    assert field["area_farm"] < 10_000
    assert (others["new_vol"] == 0).all()
    assert not warnings_of(result)


def test_unstated_limits_follow_the_stated_ones(city):
    def plan(**limits):
        cell = changed(city, {"kind": "plan", "zone": "west", **limits}).cells.iloc[0]
        return cell[["max_edif", "max_cover", "max_height", "zone_lot"]].tolist()

    assert plan(max_edif=3) == [3, 0.25, 12, 600]
    assert plan(max_edif=3, max_height=8) == [3, 0.375, 8, 600]
    assert plan(max_height=16) == [2, 0.25, 16, 600]
    assert plan(max_height=16, follow=False) == [1, 0.25, 16, 600]
    assert plan(max_height=4) == [1, 0.25, 4, 600]
    assert plan(min_lot=900) == [1, 0.25, 8, 900]


def test_smaller_lots_free_the_land_that_a_house_no_longer_needs(city):
    cells = changed(
        city, {"kind": "plan", "zone": "west", "max_edif": 4, "min_lot": 100, "zone_lot": 150}
    ).cells
    houses = city.cells["n_built"] > 0
    assert set(cells.loc[houses & (cells["zone"] == "west"), "land_used"].round()) == {400}  # 100 m² at 25%
    assert set(cells.loc[houses & (cells["zone"] == "east"), "land_used"].round()) == {600}


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"zone": "west", "max_edif": 1}, "have this plan already"),
        ({"zone": "west", "max_height": 20, "follow": False}, "max_edif still forbids it"),
        ({"zone": "west", "max_edif": 2, "min_lot": 700}, "min_lot still forbids it"),
        ({"zone": "west", "max_edif": 2, "allow_res": False}, "allow_res still forbids it"),
        ({"zone": "west", "max_edif": 3, "follow": False}, "max_cover × max_height is 2"),
        ({"where": "n_built > 0", "max_edif": 2}, "redevelopment = true"),
        ({"zone": "fields", "allow_ind": True}, "the town has no vol_ind"),
        ({"zone": "west", "max_edif": 2, "year": 2050}, "after the last year"),
        ({"zone": "west", "max_edif": 2, "year": 2010}, "made at the start"),
    ],
)
def test_a_void_change_is_warned_of(city, change, warning):
    assert warning in warnings_of(changed(city, {"kind": "plan", **change}))


def test_the_network_can_be_changed(city):
    before, corner = city.cells, 159
    joined = changed(city, SHORT_CUT)
    assert joined.cells["integ"].mean() < before["integ"].mean()
    assert joined.streets.length.sum() == pytest.approx(
        unpack(city)[0].access.streets.length.sum() + 280, abs=1
    )
    assert (
        changed(city, {"kind": "close", "names": "north lane"}).cells["dist_net"].max()
        > before["dist_net"].max()
    )

    station = {"kind": "station", "at": wkt("Point", 100, 285)}
    walks = [
        changed(city, *changes).cells["time_stat"].iloc[corner]
        for changes in ([station], [station, SHORT_CUT])
    ]
    assert walks == pytest.approx([1050 / 80, 350 / 80], rel=0.15)  # metres, at 80 a minute
    cut = {"kind": "close", "area": wkt("box", 200, 280, 220, 290)}
    assert changed(city, station, SHORT_CUT, cut).cells["time_stat"].iloc[corner] == pytest.approx(
        walks[0], rel=0.05
    )
    assert changed(city, {"kind": "exit", "at": wkt("Point", 0, -5)}).cells["time_exit"].notna().all()


def test_a_transit_line_needs_stops(city):
    ends = [(-5, -5), (405, -5)]
    bus = {"kind": "transit", "line": wkt("LineString", ends)}
    served = changed(city, bus | {"stops": wkt("MultiPoint", ends)})
    assert served.cells["time_stop"].iloc[0] < 1
    assert served.cells["q_home"].iloc[0] > city.cells["q_home"].iloc[0]
    assert not warnings_of(served)
    assert "stops" in warnings_of(changed(city, bus))


def test_rings_follow_a_new_street(study):
    town = hamlet(study, rules={"home": "people_nearby"})
    scores = [changed(town, *changes).cells["q_home"].iloc[159] for changes in ([], [SHORT_CUT])]
    assert scores[1] > scores[0] + 0.1


@pytest.mark.parametrize(
    ("use", "column"),
    [("homes", "vol_res"), ("offices", "used_off"), ("malls", "vol_mall"), ("civic", "vol_civic")],
)
def test_a_project_takes_farmland(city, use, column):
    result = changed(city, {"kind": "project", "area": wkt("Point", 50, 300), "use": use, "floor_area": 3000})
    added = (result.cells[[*STATE, "vol_civic"]] - city.cells[[*STATE, "vol_civic"]]).iloc[160]
    assert added[[column, "area_cover", "area_farm"]].tolist() == pytest.approx([9000, 1000, -3000])
    assert ("exceeds max_edif" in warnings_of(result)) == (use != "civic")


def test_a_project_is_dated_and_fills_with_people(city):
    project = {"kind": "project", "area": FIELD, "use": "homes", "volume": 9000, "year": 2023}
    result = changed(city, project, to=2030)
    assert result.growth.query("cell == 160").to_numpy().tolist() == [[160, 2023, 9000, 1]]
    assert result.cells["used_res"].iloc[160] > 1000


def test_another_demand_path_starts_from_the_town_as_it_then_is(city):
    def people(change):
        totals = changed(city, {"kind": "demand", "year": 2025, **change}, to=2035, runs=10).totals
        return totals.groupby("year")["population"].mean()

    steady, start = people({"growth": 0}), city.cells["used_res"].sum() / 200
    assert steady[2025] > 1.04 * start
    assert steady[2035] == pytest.approx(steady[2025], rel=0.06)  # The old path would add 22%.
    assert people({"population": {2035: 200}})[2035] == pytest.approx(200, rel=0.06)


def test_an_exponential_demand_goes_on_through_a_new_path(study):
    demand = {"form": "exponential", "rate": 100.0, "growth": 0.1}
    town = hamlet(study, processes={"build_home": {"demand": demand}})
    result = changed(town, {"kind": "demand", "year": 2025, "growth": 0}, to=2030)
    assert result.demand.at["build_home", "asked"] == pytest.approx(1000 * (np.e - 1), rel=0.01)


def test_rules_can_change_and_name_new_columns(city):
    rules = {
        "kind": "rules",
        "year": 2021,
        "processes": {"build_home": {"allowed": "allow_res * (slope < 20)"}},
    }
    result = changed(
        city, rules, {"kind": "rules", "year": 2022, "extensions": {"redevelopment": True}}, to=2035
    )
    later = result.growth.query("year > 2021")["cell"]
    assert len(later) > 5
    assert city.cells["slope"].iloc[later].max() < 20
    assert "redevelop" in result.record["events"]


def test_the_mean_field_takes_a_scenario(city):
    cells = changed(city, {"kind": "protect", "zone": "east"}, to=2023, method="ode").cells
    assert (cells.groupby("zone")["new_vol"].sum() > 0).to_dict() == {
        "east": False,
        "fields": False,
        "west": True,
    }


@pytest.mark.parametrize(
    ("change", "place", "message"),
    [
        ({"kind": "plan", "zone": "wets", "max_edif": 2}, "zone", "Did you mean 'west'"),
        ({"kind": "plan", "zone": "west", "like_zone": "north"}, "like_zone", "no zone called 'north'"),
        ({"kind": "plan", "zone": "west", "max_edfi": 2}, "max_edfi", "Did you mean 'max_edif'"),
        ({"kind": "plan", "zone": "west", "max_edif": -1}, "max_edif", "greater than or equal to 0"),
        ({"kind": "plan", "zone": "west", "max_cover": 40}, "max_cover", "less than or equal to 1"),
        ({"kind": "plan", "zone": "west"}, "", "changes nothing"),
        ({"kind": "plan", "max_edif": 2}, "", "which cells"),
        ({"kind": "protect", "where": "slope > 99"}, "where", "selects no cell"),
        ({"kind": "protect", "zone": "west", "area": FIELD}, "", "no cell meets all"),
        ({"kind": "protect", "area": shapely.box(3, 0.9, 3.1, 1).wkt}, "area", "give their CRS"),
        ({"kind": "protect", "area": wkt("box", 0, 300, 5, 305)}, "area", "less than half"),
        ({"kind": "protect", "area": "POLYGON ((0 0, 1 1))"}, "area", "not valid WKT"),
        ({"kind": "protect", "area": FIELD, "crs": "EPSG:0"}, "area", "not a CRS"),
        ({"kind": "protect", "area": SHORT_CUT["line"]}, "area", "contains lines"),
        ({"kind": "protect", "zone": "west", "year": 25}, "year", "25 is not allowed"),
        ({"kind": "street", "line": wkt("LineString", [(150, 100), (250, 100)])}, "line", "meets no other"),
        ({"kind": "street", "line": FIELD}, "line", "lines are needed"),
        (SHORT_CUT | {"highway": "secundary"}, "highway", "Did you mean 'secondary'"),
        ({"kind": "close", "names": ["Ring Raod"]}, "names", "Did you mean 'Ring Road'"),
        ({"kind": "station", "at": "POINT (0 0)"}, "at", "from every line"),
        ({"kind": "project", "area": FIELD, "use": "homes"}, "", "needs one size"),
        ({"kind": "project", "area": FIELD, "use": "homes", "volume": 1e9}, "", "do not fit"),
        ({"kind": "demand", "growth": 2}, "growth", "less than or equal to 0.2"),
        ({"kind": "demand", "population": {2010: 300}}, "population", "ends before"),
        ({"kind": "rules", "rules": {"home": "queit"}}, "rules.home", "Did you mean 'quiet'"),
        ({"kind": "stret"}, "kind", "Did you mean 'street'"),
        ({"zone": "west"}, "kind", "missing"),
    ],
)
def test_a_fault_is_reported_before_any_run(city, change, place, message):
    made = []
    with pytest.raises(InputError, match=message) as caught:
        changed(city, {"kind": "protect", "zone": "east"}, change, to=2030, on_run=made.append)
    assert caught.value.place.startswith(f"change.2.{place}".rstrip("."))
    assert not made


def test_faults_of_a_file_name_it(city, study, tmp_path):
    texts = {
        "format = 2": "Upgrade",
        "[[changes]]": "Did you mean 'change'",
        '[change]\nkind = "protect"\nzone = 7': "no zone called '7'",
        study.read_text(encoding="utf-8"): "is a study",
    }
    for text, message in texts.items():
        (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=f"(?s)bad.toml.*{message}"):
            run(city, to=2030, scenario=tmp_path / "bad.toml")


def test_the_worked_scenarios_of_the_imaginary_region():
    region = City.from_study(DATA / "imaginary" / "study.toml", seed=1)
    road, district = (
        run(region, to=2023, scenario=DATA / "scenarios" / f"imaginary-{name}.toml")
        for name in ("new-road", "new-district")
    )
    highfield = region.cells["place"] == "Highfield"
    assert road.cells["integ_rank"][highfield].mean() > region.cells["integ_rank"][highfield].mean()
    assert road.cells["time_stop"][highfield].mean() < region.cells["time_stop"][highfield].mean() / 2
    assert district.cells.query("zone == 'farmland'")["vol_left"].sum() > 100_000
    assert not [note for note in road.notes + district.notes if note.kind == "warning"]


def test_the_worked_upzoning_of_northampton(towns, tmp_path):
    text = (DATA / "northampton.toml").read_text(encoding="utf-8")
    text = text.replace('path = "', f'path = "{(towns / "northampton").as_posix()}/')
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    town, path = (
        hamlet(tmp_path / "study.toml", extensions={"redevelopment": True}),
        DATA / "scenarios" / "northampton-upzoning.toml",
    )
    cells = run(town, to=read_scenario(path).changes[0].year, scenario=path).cells
    upzoned = cells["plan_zone"].isin(["URA", "URB"])
    assert cells["max_edif"][upzoned].median() == pytest.approx(0.7 * 50 * 0.3048)
    assert cells["vol_left"][upzoned].sum() > 1.5 * town.cells["vol_left"][upzoned].sum()
    assert cells["max_edif"][~upzoned].equals(town.cells["max_edif"][~upzoned])
