"""What was released keeps working: names, arguments, options, and files of format 1.

Neither ``released/api.json`` nor the files beside it may be edited to make a test pass. After adding to
the API, run ``python -m tests.test_promises`` to record the additions.
"""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer

import geo_urbanca as ca
from geo_urbanca import columns
from geo_urbanca.cli import app
from geo_urbanca.model import Model
from geo_urbanca.model.expressions.graph import walk

RELEASED = Path(__file__).parent / "released"


def arguments(function):
    """Each argument as "position name=default", where a keyword-only one has no position."""
    parameters = inspect.signature(function).parameters.values()
    return [
        ("*" if each.kind is each.KEYWORD_ONLY else str(position))
        + f" {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for position, each in enumerate(parameters)
    ]


def current_api():
    api = {}
    for prefix, module in (("ca", ca), ("ca.export", ca.export), ("ca.notebook", ca.notebook)):
        for name in module.__all__:
            value = getattr(module, name)
            made_by_users = callable(value) and not dataclasses.is_dataclass(value)
            api[f"{prefix}.{name}"] = arguments(value) if made_by_users else []
            if dataclasses.is_dataclass(value):
                api |= {f"{prefix}.{name}.{field.name}": [] for field in dataclasses.fields(value)}
            for member in vars(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and f"{prefix}.{name}.{member}" not in api:
                    method = getattr(value, member)
                    api[f"{prefix}.{name}.{member}"] = arguments(method) if callable(method) else []
    for name, command in typer.main.get_command(app).commands.items():
        api[f"geo-urbanca {name}"] = [
            f"{flag}" + ("" if each.required else f"={getattr(each.default, 'value', each.default)}")
            for each in command.params
            for flag in each.opts
        ]
    model = Model.load()
    names = {kind: getattr(model.spec, kind) for kind in ("quantities", "statements", "rules", "processes")}
    names |= {"columns": columns.LABELS, "parameters": model.parameters}
    return api | {kind: [f"{name}=" for name in each] for kind, each in names.items()}


def broken(released, current):
    """What a program written against `released` could trip over."""
    faults = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        faults += [f"{name} lost {each}" for each in released[name] if each not in current[name]]
        faults += [
            f"{name} needs {each}" for each in current[name] if each not in released[name] and "=" not in each
        ]
    return faults


def test_the_released_api_still_stands_and_additions_are_recorded():
    released, current = json.loads((RELEASED / "api.json").read_text("utf-8")), current_api()
    assert broken(released, current) == []
    assert broken(current, released) == [], "run `python -m tests.test_promises` to record what is new"


@pytest.mark.parametrize("now", [{}, {"f": ["0 a"]}, {"f": ["0 a", "* b=2"]}, {"f": ["0 a", "* b=1", "* c"]}])
def test_a_break_would_be_noticed(now):
    assert broken({"f": ["0 a", "* b=1"]}, now)


@pytest.fixture
def files(tmp_path):
    return Path(shutil.copytree(RELEASED / "format-1", tmp_path / "files"))


def test_a_study_scenario_and_parameter_file_of_format_1_still_run(files):
    city = ca.City.from_study(files / "study.toml", seed=1)
    assert len(city.cells) == 164
    assert city.cells.vol_res.sum() == pytest.approx(600 * city.cells.n_built.sum())
    assert city.cells.groupby("zone").max_edif.max().to_dict() == {"east": 1, "west": 1, "fields": 0}
    params = ca.read_parameters(files / "params.toml")
    result = ca.run(city, to=2030, runs=3, params=params, scenario=files / "scenario.toml")
    assert params.values["processes.build_home.rho"] > 0
    assert result.cells.groupby("zone").new_vol.sum()["east"] == 0 < result.cells.new_vol.sum()


def test_the_rule_set_of_release_1_is_unchanged():
    def pinned_part(now, then):
        return (
            {key: pinned_part(now[key], each) for key, each in then.items()}
            if isinstance(then, dict)
            else now
        )

    model, pinned = (
        Model.load({"rule_set": "release-1"}),
        json.loads((RELEASED / "rules-1.json").read_text("utf-8")),
    )
    assert pinned_part(model.spec.model_dump(mode="json"), pinned) == pinned
    assert model.fingerprint() == ca.read_parameters(RELEASED / "format-1" / "params.toml").rule_set
    assert not any(process.demand and process.demand.elastic for process in model.spec.processes.values())


@pytest.mark.parametrize("hash_line", ["rule_set", "# rule_set"])
def test_a_parameter_file_of_format_1_runs_under_the_rules_it_was_fitted_for(files, hash_line):
    params = files / "params.toml"
    params.write_text(params.read_text("utf-8").replace("rule_set", hash_line), "utf-8")
    today, named = (
        ca.run(ca.City.from_study(files / "study.toml", rules=rules), to=2025, runs=2, seed=1, params=params)
        for rules in (None, {"rule_set": "release-1"})
    )
    assert today.record["parameters"]["rule_set"] == "release-1"
    assert today.totals.equals(named.totals)


def test_a_parameter_file_of_format_2_is_for_the_default_rules(files):
    city = ca.City.from_study(files / "study.toml", seed=1)
    rules = ca.run(city, to=2021, params=RELEASED / "format-2" / "params.toml").record["parameters"]
    assert (rules["rule_set"], rules["statements"]["size_is_favoured"]["values"][2]) == ("default", 0.4)


def test_each_released_quantity_and_statement_is_still_used():
    model = Model.load({"extensions": {"redevelopment": True}})
    used = {node.id for node in walk(model.roots())}
    released = json.loads((RELEASED / "rules-1.json").read_text("utf-8"))
    nodes = {name: model.formulas.names[name] for name in released["quantities"]}
    nodes |= {name: model.fuzzy.truths[name].value for name in [*released["statements"], *released["rules"]]}
    assert [name for name, node in nodes.items() if node.id not in used] == []


def test_a_result_of_format_1_opens_whole_and_starts_a_run(files):
    result = ca.export.read_result(files / "result")
    assert (len(result.cells), len(result.totals), result.record["seed"]) == (164, 11, 1)
    assert result.cells.new_vol.sum() == pytest.approx(result.totals.new_vol.iloc[-1])
    assert result.growth.cell.nunique() == result.cells.p_built.sum() > 0
    assert result.demand.made["build_home"] == pytest.approx(result.cells.new_vol.sum())
    assert result.summary
    assert result.notes
    ca.init_study(files / "next.toml", cells=files / "result" / "result.gpkg")
    later = ca.City.from_study(files / "next.toml")
    assert later.year == 2030
    assert later.cells.vol_res.sum() == pytest.approx(result.cells.vol_res.sum())


@pytest.mark.parametrize("name", ["study.toml", "scenario.toml", "params.toml", "result/run.json"])
def test_a_file_of_a_newer_format_asks_for_an_upgrade(files, name):
    text = (files / name).read_text("utf-8")
    (files / name).write_text(
        text.replace("format = 1", "format = 99").replace('"format": 1', '"format": 99'), "utf-8"
    )

    def use_all():
        ca.export.read_result(files / "result")
        city = ca.City.from_study(files / "study.toml")
        ca.run(city, to=2020, params=files / "params.toml", scenario=files / "scenario.toml")

    with pytest.raises(ca.InputError, match=f"(?s){Path(name).name}.*format 99.*Upgrade"):
        use_all()


if __name__ == "__main__":
    path, api = RELEASED / "api.json", current_api()
    if faults := broken(json.loads(path.read_text("utf-8")) if path.exists() else {}, api):
        raise SystemExit("\n".join(faults))
    path.write_text(
        "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in api.items()) + "\n}\n", "utf-8"
    )
