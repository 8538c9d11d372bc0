"""Writing a result folder, and reading it again."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.atomic.folder import GEOPACKAGE, PROJECT, RECORD, REPORT, AnyPath, recover, staged
from geo_urbanca._utils.settings import check_format
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.export.fields import jsonable
from geo_urbanca.export.formats import FORMATS, write_csv
from geo_urbanca.export.geopackage import write_geopackage
from geo_urbanca.export.gis_layers import map_layers, read_layer, scenario_layers, table_layer, tables_of
from geo_urbanca.export.qgis.project import write_project
from geo_urbanca.export.qgis.styles import styles_of
from geo_urbanca.export.report import write_report
from geo_urbanca.plotting.bifurcations import has_mode, plot_branch, plot_mode, plot_sweep
from geo_urbanca.results import RESULT_FORMAT, Comparison, Finding, Outcome, Result, Sweep, Validation

_CLASSES: dict[str, type[Outcome]] = {
    "result": Result,
    "comparison": Comparison,
    "validation": Validation,
    "sweep": Sweep,
    "finding": Finding,
}


def write(outcome: Outcome, folder: AnyPath, *, formats: Iterable[str] = ()) -> None:
    """Write a result to a folder. If anything fails, nothing is written.

    Every folder gets `result.gpkg`, `run.json` and a CSV file for each table. A forecast, comparison or
    validation also gets `report.html` and the QGIS project `project.qgz`. A sweep or an equilibrium gets
    PNG pictures.

    Parameters
    ----------
    outcome
        A `Result`, `Comparison`, `Validation`, `Sweep` or `Finding`.
    folder
        The folder to write to. An earlier result in it is replaced, and other files are kept.
    formats
        Additional formats for the map layers: "shapefile", "geoparquet" or both.

    Raises
    ------
    InputError
        If an input or an unrelated file would be replaced, a file is open in another program, or the
        disk is full. The folder is then unchanged.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> from pathlib import Path
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> ca.export.write(ca.run(city, to=2022), "out")
    >>> sorted(path.name for path in Path("out").iterdir())
    ['demand.csv', 'growth.csv', 'project.qgz', 'report.html', 'result.gpkg', 'run.json', 'totals.csv']
    """
    if not isinstance(outcome, Result | Comparison | Sweep | Finding):
        cause = f"a {type(outcome).__name__} is not a result."
        raise InputError(cause, "Pass what run, compare, validate or sweep returns.", place="outcome")
    formats = [formats] if isinstance(formats, str) else list(formats)
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"{name!r} is not an export format.", suggest(name, FORMATS), place="formats")
    with staged(folder, outcome.record.get("inputs", ()), result=True) as work:
        layers = map_layers(outcome)
        styles = [] if isinstance(outcome, Sweep | Finding) else styles_of(outcome, layers)
        write_geopackage(work / GEOPACKAGE, outcome, layers, styles)
        if isinstance(outcome, Sweep | Finding):
            write_pictures(work, outcome)
        else:
            write_project(work / PROJECT, outcome, layers, styles)
            write_report(work / REPORT, outcome)
        for name, write_format in FORMATS.items():
            if name in formats:
                write_format(work, layers, styles)
        for name, table in tables_of(outcome).items():
            write_csv(table, work / f"{name}.csv")
        _write_record(work, outcome)


def read_result(folder: AnyPath) -> Outcome:
    """Read a result folder.

    If you have edited values in `result.gpkg`, the edited values are read.

    Parameters
    ----------
    folder
        A folder that `write` or a command wrote, or the `run.json` or `result.gpkg` in it.

    Returns
    -------
    Outcome
        The `Result`, `Comparison`, `Validation`, `Sweep` or `Finding` that was written.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> ca.export.write(ca.run(city, to=2022), "out")
    >>> result = ca.export.read_result("out")
    >>> type(result).__name__, result.record["to"]
    ('Result', 2022)
    """
    folder = Path(folder).expanduser()
    if folder.name in (RECORD, GEOPACKAGE) and folder.is_file():
        folder = folder.parent
    recover(folder)
    record = _read_record(folder / RECORD)
    try:
        contents = record.pop("contents")
        del record["files"]
        parts = {name: record.pop(name) for name in ("summary", "credits")}
        parts["notes"] = [Note(note["kind"], note["text"]) for note in record.pop("notes")]
        kind, layers, scenarios = _CLASSES[contents["type"]], contents["tables"], contents["differences"]
        parts |= {name: _read_table(folder / GEOPACKAGE, layer) for name, layer in layers.items()}
        if kind is Comparison:
            parts["differences"] = {
                name: _read_table(folder / GEOPACKAGE, layer) for name, layer in scenarios.items()
            }
        return kind(record=record, **parts)
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"does not describe a forecast, a comparison or a validation ({error})."
        raise InputError(
            cause, "Name a folder that run, compare or validate wrote.", folder / RECORD
        ) from None


def _read_record(path: Path) -> dict[str, Any]:
    remedy = "Name a folder that run, compare or validate wrote."
    try:
        record = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", remedy, path) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON ({error}).", remedy, path) from None
    if not isinstance(record, dict):
        raise InputError("is not the record of a run.", remedy, path)
    check_format(record, RESULT_FORMAT, path)
    return record


def _read_table(path: Path, name: str) -> pd.DataFrame:
    remedy = "Restore the file, or run the study again."
    try:
        table, layout = read_layer(path, name)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"cannot be read as a result ({error}).", remedy, path, f"layer {name}") from None
    if len(table) != layout["rows"]:
        cause = (
            f"it has {len(table):,} rows, and {layout['rows']:,} were written, so the tables no longer match."
        )
        raise InputError(cause, remedy, path, f"layer {name}")
    return table


def _write_record(work: Path, outcome: Outcome) -> None:
    tables = ["cells", *([] if outcome.streets is None else ["streets"]), *tables_of(outcome)]
    content = {
        "format": RESULT_FORMAT,
        **outcome.record,
        "summary": outcome.summary,
        "notes": [dataclasses.asdict(note) for note in outcome.notes],
        "credits": outcome.credits,
        "contents": {
            "type": next(name for name, kind in reversed(_CLASSES.items()) if isinstance(outcome, kind)),
            "tables": {name: table_layer(name) for name in tables},
            "differences": scenario_layers(outcome),
        },
        "files": sorted([RECORD, *(path.name for path in work.iterdir())]),
    }
    text = json.dumps(_strict(content), indent=2, allow_nan=False)
    (work / RECORD).write_text(text + "\n", encoding="utf-8")


def _strict(value: Any) -> Any:
    """Return a value as strict JSON holds it, which has no infinity and no NaN."""
    if isinstance(value, Mapping):
        return {str(key): _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, float | np.floating):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(float(value))
    return value if value is None or isinstance(value, str | int) else _strict(jsonable(value))


DIAGRAM = "diagram.png"


def write_pictures(folder: Path, outcome: Sweep | Finding) -> None:
    """Write the diagram, a map of each branch, and the leading mode, as far as the outcome has them."""
    # A figure made without pyplot needs no window and leaves nothing behind.
    from matplotlib.figure import Figure

    def page(width: float, height: float) -> Figure:
        return Figure((width, height), dpi=130, layout="constrained")

    if isinstance(outcome, Sweep):
        plot_sweep(outcome, figure=page(12, 7)).savefig(folder / DIAGRAM)
        for branch in outcome.branches["branch"].unique():
            figure = plot_branch(outcome, branch, figure=page(11, 5))
            figure.savefig(folder / f"branch_{branch}.png", bbox_inches="tight")
    if has_mode(outcome):
        plot_mode(outcome, figure=page(7.5, 6.2)).savefig(folder / "mode.png", bbox_inches="tight")
