import numpy as np
import pytest

from geo_urbanca.city import City
from geo_urbanca.errors import InputError
from geo_urbanca.forecast import run
from geo_urbanca.parameters.fitted import Estimate, Parameters
from geo_urbanca.scenarios.comparison import compare
from tests.hamlet import assert_same, city_fixture, hamlet, scenario, study_fixture, wkt, write_hamlet  # noqa: F401

CLOSE_EAST = scenario({"kind": "protect", "zone": "east"}, name="closed")


@pytest.mark.parametrize("params", [None, Parameters({"processes.build_home.rho": Estimate(2, 1, 4)})])
def test_an_empty_scenario_differs_by_exactly_zero(city, params):
    same = scenario(
        {"kind": "plan", "zone": "west", "max_edif": 1, "year": 2022}, {"kind": "demand", "growth": 0.02}
    )
    result = compare(city, [{}, same], to=2026, runs=3, params=params)
    for table in result.differences.values():
        assert not table.drop(columns="noise").to_numpy().any()
        assert table["noise"].all()
    assert not result.indicators[["difference", "low", "high"]].to_numpy().any()
    assert not result.zones["difference"].dropna().any()
    totals = [table.drop(columns="scenario").to_numpy() for _, table in result.totals.groupby("scenario")]
    assert np.array_equal(totals[0], totals[1])
    assert result.summary[0] == "scenario 1: nothing differs from the baseline."


def test_differences_are_those_of_separate_forecasts(city):
    result = compare(city, CLOSE_EAST, to=2035, runs=30)
    made = []
    baseline, closed = (
        run(city, to=2035, runs=30, scenario=each, on_run=made.append) for each in (None, CLOSE_EAST)
    )
    built = [each.columns["new_vol"] > 0 for each in made]
    assert result.cells.equals(baseline.cells)
    cells, east = result.differences["closed"], city.cells["zone"] == "east"
    assert np.allclose(cells["d_vol"], closed.cells["new_vol"] - baseline.cells["new_vol"])
    assert np.allclose(cells["d_p_built"], np.mean(built[30:], axis=0) - np.mean(built[:30], axis=0))
    assert (~cells["noise"][east]).sum() > 10

    zones = result.zones.set_index(["indicator", "zone"]).sort_index()
    assert zones.loc[("new_vol", "east"), "high"] < 0 < zones.loc[("new_vol", "west"), "low"]
    town = result.indicators.set_index("indicator")
    assert town.at["new_vol_here", "difference"] == pytest.approx(
        zones.loc[("new_vol", "east"), "difference"]
    )
    end = closed.totals.query("year == 2035").mean()
    expected = {name: end[name] for name in ("population", "vacancy", "rent", "new_vol")} | {
        "homes": end["vol_res"] / 450,
        "land_consumed": end["land_used"] - city.cells["land_used"].sum(),
        "density": (lambda t: (t["population"] / (t["land_used"] - t["area_farm"])).mean() * 1e4)(
            closed.totals.query("year == 2035")
        ),
        "capacity": closed.cells["vol_left"].sum(),
        "unmet": closed.demand.at["build_home", "unmet"],
    }
    assert town["value"][list(expected)].to_dict() == pytest.approx(expected)


def test_indicators_of_farmland_shops_and_stops(city):
    mall = {"kind": "project", "area": wkt("Point", 50, 300), "use": "malls", "volume": 9000}
    stop = {"kind": "stop", "at": wkt("Point", 100, 285)}
    town = compare(city, scenario(mall, stop), to=2020, runs=2).indicators.set_index("indicator")[
        "difference"
    ]
    assert town[["farmland_consumed", "land_consumed"]].tolist() == pytest.approx([3000, 3000])
    cells = run(city, to=2020, scenario=scenario(stop)).cells
    assert 0.3 < town["near_stops"] < 1
    assert town["near_stops"] == pytest.approx(
        np.average(cells["time_stop"] <= 10, weights=cells["used_res"])
    )
    assert town["near_shops"] == pytest.approx(town["near_stops"], abs=0.15)  # The two stand side by side.


def test_common_random_numbers_remove_most_of_the_noise(city):
    slight = scenario({"kind": "plan", "zone": "east", "max_edif": 1.05})
    totals = compare(city, slight, to=2028, runs=30).totals.query("year == 2028")
    baseline, changed = (
        totals.loc[totals["scenario"] == name, "new_vol"].to_numpy() for name in ("baseline", "trial")
    )
    assert 0 < np.var(changed - baseline) < 0.5 * (np.var(changed) + np.var(baseline))


@pytest.mark.parametrize("redevelopment", [False, True])
def test_upzoning_a_built_out_town_needs_redevelopment(tmp_path, redevelopment):
    town = hamlet(write_hamlet(tmp_path, built=1), extensions={"redevelopment": redevelopment})
    result = compare(town, scenario({"kind": "plan", "zone": "west", "max_edif": 3}), to=2035, runs=8)
    rows = result.indicators.set_index("indicator")
    if redevelopment:
        assert (rows.loc[["homes", "population", "new_vol_here"], "low"] > 0).all()
        assert rows.at["unmet", "high"] < 0
        assert rows.at["net_vol", "difference"] == pytest.approx(450 * rows.at["homes", "difference"])
        assert rows.at["net_vol", "value"] < rows.at["new_vol", "value"]
        assert "After subtracting demolition" in result.summary[0]
        assert rows.at["land_consumed", "value"] == 0
    else:
        assert rows.at["new_vol", "value"] == 0
        assert any("redevelopment = true" in note.text for note in result.notes if note.kind == "warning")


def test_a_comparison_resumes_to_the_same_answer(city, tmp_path):
    compare(city, CLOSE_EAST, to=2024, runs=3, resume=tmp_path, workers=1)
    resumed = compare(city, CLOSE_EAST, to=2024, runs=6, resume=tmp_path, workers=3)
    assert resumed.notes[-1].text == "Resumed after 3 of 6 runs."
    assert_same(resumed, compare(city, CLOSE_EAST, to=2024, runs=6))


def test_one_run_marks_nothing(city):
    result = compare(city, CLOSE_EAST, to=2030, runs=1)
    assert result.differences["closed"]["d_vol"].any()
    assert result.differences["closed"]["noise"].all()
    assert result.indicators["noise"].all()


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([], "no scenario"),
        ([CLOSE_EAST, CLOSE_EAST], "also called"),
        ([{"name": "Baseline"}], "without changes"),
    ],
)
def test_scenarios_need_names_of_their_own(city, scenarios, message):
    with pytest.raises(InputError, match=message):
        compare(city, scenarios, to=2025)


def test_a_town_from_a_frame_without_crs_streets_or_unique_labels(city):
    frame = city.cells.set_crs(None, allow_override=True).set_axis(["a", "b"] * 82)
    town = City(frame, year=2020, seed=1)
    result = compare(town, scenario({"kind": "protect", "area": wkt("box", 0, 0, 200, 280)}), to=2025, runs=2)
    assert result.differences["trial"].index.equals(frame.index)
    assert result.indicators.set_index("indicator").at["new_vol_here", "value"] == 0
    with pytest.raises(InputError, match="no streets to change"):
        compare(town, scenario({"kind": "stop", "at": wkt("Point", 0, 0)}), to=2025)
