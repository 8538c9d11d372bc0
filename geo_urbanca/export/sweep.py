"""Writing a sweep's folder."""

from __future__ import annotations

import dataclasses
import json

from geo_urbanca.export.folder import GEOPACKAGE, RECORD, AnyPath, staged
from geo_urbanca.export.geopackage import write_geopackage
from geo_urbanca.export.layers import map_layers, tables_of
from geo_urbanca.export.result import _strict
from geo_urbanca.export.spreadsheet import write_csv
from geo_urbanca.export.sweep_plots import plot_branch, plot_mode, plot_sweep
from geo_urbanca.sweeps import Sweep

DIAGRAM = "diagram.png"


def write_sweep(sweep: Sweep, folder: AnyPath) -> None:
    """Write a sweep's tables, diagram and maps to a folder, whole or not at all.

    An earlier result in the folder is replaced; other files are left alone.
    """
    from matplotlib.figure import Figure

    def page(width: float, height: float) -> Figure:
        return Figure((width, height), dpi=130, layout="constrained")

    with staged(folder, sweep.record.get("inputs", ()), result=True) as work:
        plot_sweep(sweep, figure=page(12, 7)).savefig(work / DIAGRAM)
        for branch in sweep.branches["branch"].unique():
            plot_branch(sweep, branch, figure=page(11, 5)).savefig(work / f"branch_{branch}.png")
        if "mode_at" in sweep.record:
            plot_mode(sweep, figure=page(7.5, 6.2)).savefig(work / "mode.png")
        for name, table in tables_of(sweep).items():
            write_csv(table, work / f"{name}.csv")
        write_geopackage(work / GEOPACKAGE, sweep, map_layers(sweep), [])
        content = {
            **sweep.record,
            "summary": sweep.summary,
            "notes": [dataclasses.asdict(note) for note in sweep.notes],
            "credits": sweep.credits,
            "files": sorted([RECORD, *(path.name for path in work.iterdir())]),
        }
        (work / RECORD).write_text(json.dumps(_strict(content), indent=2) + "\n", encoding="utf-8")
