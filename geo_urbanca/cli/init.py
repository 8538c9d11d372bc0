"""``geo-urbanca init``: write a study from a look at the files."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from geo_urbanca.cli.console import print_notes, progress


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="STUDY.toml", help="The study to write.")],
    cells: Annotated[str | None, _option("FILE", "Parcels, blocks or zones; or the result of a run.")] = None,
    cells_layer: Annotated[str | None, _option("NAME", "The layer of --cells, if it has several.")] = None,
    buildings: Annotated[
        list[str] | None, _option("FILE", "Footprints, points or a table; twice for footprints and a table.")
    ] = None,
    zoning: Annotated[str | None, _option("FILE", "Zoning polygons.")] = None,
    limits: Annotated[str | None, _option("FILE", "A table of the plan's limits by zone.")] = None,
    protected: Annotated[list[str] | None, _option("FILE", "Land that is never built on.")] = None,
    farmland: Annotated[list[str] | None, _option("FILE", "Farmland.")] = None,
    civic: Annotated[list[str] | None, _option("FILE", "Schools, parks and other civic land.")] = None,
    border: Annotated[
        str | None, _option("FILE", "Polygons whose cells are neighbours only, and never change.")
    ] = None,
    streets: Annotated[
        str | None, _option("FILE", "Streets: OpenStreetMap, GraphML or a line layer.")
    ] = None,
    download_streets: Annotated[
        bool, typer.Option("--download-streets", help="Have the first run download the streets.")
    ] = False,
    osm: Annotated[
        str | None, _option("FILE", "An OpenStreetMap file, for lots, buildings and streets.")
    ] = None,
    year: Annotated[int | None, _option("YEAR", "The year that the data describe.")] = None,
    name: Annotated[str | None, _option("TEXT", "The town's name.")] = None,
    crs: Annotated[str | None, _option("EPSG:CODE", "The CRS of files that name none.")] = None,
    units: Annotated[str | None, _option("metres|feet", "The units of buildings and limits.")] = None,
    id_field: Annotated[str | None, _option("COLUMN", "The cells' ids.")] = None,
    zone_field: Annotated[str | None, _option("COLUMN", "The zones.")] = None,
    use_field: Annotated[str | None, _option("COLUMN", "The use codes.")] = None,
    year_field: Annotated[str | None, _option("COLUMN", "The buildings' years.")] = None,
    floor_area_field: Annotated[str | None, _option("COLUMN", "The buildings' floor areas.")] = None,
    floors_field: Annotated[str | None, _option("COLUMN", "The buildings' floors.")] = None,
    height_field: Annotated[str | None, _option("COLUMN", "The buildings' heights.")] = None,
    volume_field: Annotated[str | None, _option("COLUMN", "The buildings' volumes.")] = None,
    vocabulary: Annotated[Path | None, _option("FILE", "Further words for columns and use codes.")] = None,
) -> None:
    """Look at a town's files and write a study that runs as it stands.

    --cells alone is enough, and so is --osm. Choose a layer of any file with "FILE|layername=NAME".
    What is not given is guessed, and every guess is printed.
    """
    from geo_urbanca.guess.new_study import init_study

    fields = {
        "id": id_field,
        "zone": zone_field,
        "use": use_field,
        "year": year_field,
        "floor_area": floor_area_field,
        "floors": floors_field,
        "height": height_field,
        "volume": volume_field,
    }
    land = {"protected": protected, "farm": farmland, "civic": civic, "border": border}
    with progress("Reading the files"):
        study, notes = init_study(
            output,
            cells=f"{cells}|layername={cells_layer}" if cells and cells_layer else cells,
            buildings=buildings or (),
            zoning=zoning,
            limits=limits,
            land={use: files for use, files in land.items() if files},
            streets=streets,
            download_streets=download_streets,
            osm=osm,
            year=year,
            name=name,
            crs=crs,
            units={"meters": "metres", "m": "metres", "ft": "feet"}.get(units or "", units),
            fields={key: column for key, column in fields.items() if column},
            vocabulary=vocabulary,
        )
    print_notes(notes)
    quoted = f'"{output}"' if " " in str(output) else output
    print(f"\nWrote {output}. Next:\n  geo-urbanca check {quoted}")
    print(f"  geo-urbanca run {quoted} --to {study.year + 20} -o out")
