"""What a study that goes on from a result takes over from the run that made it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from geo_urbanca.errors import InputError, Note
from geo_urbanca.study.schema import Study, load_study, locate

_DEMAND = ("growth", "growth_industry", "turnover", "volume_per_person")


def earlier_run(result: Path, notes: list[Note]) -> dict[str, Any]:
    """Return the name, year, credits, demand and streets of the run.json beside a result, as study keys.

    The streets are those of the run's study, with an absolute path, if that is still in its place.
    """
    try:
        record = json.loads(result.with_name("run.json").read_text(encoding="utf-8-sig"))
        demand = record.get("parameters", {}).get("demand", {})
        keys = {"year": int(record["to"]), "name": record.get("name"), "credits": record.get("credits", [])}
        keys["demand"] = {key: float(demand[key]) for key in _DEMAND if key in demand}
        study = _study([Path(path) for path in record.get("inputs", ())])
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}
    notes.append(
        Note("read", f"run.json: the result is the state of {keys['year']}; its rates of demand go on.")
    )
    if not study:
        return keys
    streets = study.settings.streets or study.settings.osm
    if streets:
        keys["streets"] = streets.model_dump(exclude_defaults=True)
        if streets.path:
            layer = streets.path.partition("|")[1:]
            keys["streets"]["path"] = f"{locate(streets.path, study.path.parent)}{''.join(layer)}"
    left = [name for name, table in study.model.items() if table and name != "demand"]
    left += ["population"] * bool(demand.get("population")) + ["network"] * bool(
        study.network.model_fields_set
    )
    if left:
        text = f"The run's study, {study.path.name}, also set {', '.join(left)}; copy what should still hold."
        notes.append(Note("warning", text))
    return keys


def _study(inputs: list[Path]) -> Study | None:
    for path in inputs:
        if path.suffix.lower() == ".toml":
            try:
                return load_study(path)
            except InputError:
                continue
    return None
