"""``geo-urbanca init``: write a study file from the user's data files."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from geo_urbanca.cli.console import print_notes, progress

_UNITS = {"meters": "metres", "m": "metres", "ft": "feet"}


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="STUDY.toml", help="Study file to write.")
    ],
    cells: Annotated[str | None, _option("FILE", "Parcels, blocks or zones; or the result of a run.")] = None,
    cells_layer: Annotated[str | None, _option("NAME", "The layer of --cells, if it has several.")] = None,
    buildings: Annotated[
        list[str] | None,
        _option("FILE", "Footprints, points or a table. Repeat it to give footprints and a table."),
    ] = None,
    zoning: Annotated[str | None, _option("FILE", "Zoning polygons.")] = None,
    limits: Annotated[str | None, _option("FILE", "A table of the plan's limits by zone.")] = None,
    protected: Annotated[
        list[str] | None, _option("FILE", "Protected land, which is never built on.")
    ] = None,
    farmland: Annotated[list[str] | None, _option("FILE", "Farmland.")] = None,
    civic: Annotated[list[str] | None, _option("FILE", "Schools, parks and other civic land.")] = None,
    border: Annotated[
        str | None, _option("FILE", "Border area: its cells count as neighbours but never change.")
    ] = None,
    streets: Annotated[
        str | None, _option("FILE", "Streets: OpenStreetMap, GraphML or a line layer.")
    ] = None,
    download_streets: Annotated[
        bool,
        typer.Option("--download-streets", help="Download the streets from OpenStreetMap on the first run."),
    ] = False,
    osm: Annotated[
        str | None, _option("FILE", "An OpenStreetMap file, for lots, buildings and streets.")
    ] = None,
    year: Annotated[int | None, _option("YEAR", "The year that the data describe.")] = None,
    name: Annotated[str | None, _option("TEXT", "The town's name.")] = None,
    crs: Annotated[
        str | None, _option("EPSG:CODE", "Coordinate reference system for files that have none.")
    ] = None,
    units: Annotated[str | None, _option("metres|feet", "The units of buildings and limits.")] = None,
    id_field: Annotated[str | None, _option("COLUMN", "Column of cell ids.")] = None,
    zone_field: Annotated[str | None, _option("COLUMN", "Column of zones.")] = None,
    use_field: Annotated[str | None, _option("COLUMN", "Column of land-use codes.")] = None,
    year_field: Annotated[str | None, _option("COLUMN", "Column of construction years.")] = None,
    floor_area_field: Annotated[str | None, _option("COLUMN", "Column of floor areas.")] = None,
    floors_field: Annotated[str | None, _option("COLUMN", "Column with the number of floors.")] = None,
    height_field: Annotated[str | None, _option("COLUMN", "Column of building heights.")] = None,
    volume_field: Annotated[str | None, _option("COLUMN", "Column of building volumes.")] = None,
    vocabulary: Annotated[
        Path | None, _option("FILE", "Extra words for recognising column names and use codes.")
    ] = None,
    flood_zones: Annotated[
        list[str] | None, _option("FILE", "Land that floods: polygons or a raster.")
    ] = None,
    wetlands: Annotated[list[str] | None, _option("FILE", "Wetlands: polygons or a raster.")] = None,
    hindrance: Annotated[
        list[str] | None,
        _option("FILE", "Other land that hinders building: polygons or a raster. Repeatable."),
    ] = None,
    elevation: Annotated[str | None, _option("FILE", "A raster of heights, to find steep land.")] = None,
    elevation_units: Annotated[str | None, _option("metres|feet", "The units of those heights.")] = None,
    close: Annotated[
        list[str] | None,
        _option(
            "KIND",
            "Allow no building on flood-zones, wetlands, hindrance or elevation (steep land). Repeatable. "
            "Without it, building there is only less likely.",
        ),
    ] = None,
) -> None:
    """Write a ready-to-run study file from a town's data files.

    Either --cells or --osm is enough. Choose a layer of any file with "FILE|layername=NAME".
    Settings that you omit are guessed, and every guess is printed.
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
            units=_UNITS.get(units or "", units),
            fields={key: column for key, column in fields.items() if column},
            vocabulary=vocabulary,
            flood_zones=flood_zones or (),
            wetlands=wetlands or (),
            hindrances=hindrance or (),
            elevation=elevation,
            elevation_units=_UNITS.get(elevation_units or "", elevation_units),
            close=close or (),
        )
    print_notes(notes)
    quoted = f'"{output}"' if " " in str(output) else output
    print(f"\nWrote {output}. Next:\n  geo-urbanca check {quoted}")
    print(f"  geo-urbanca run {quoted} --to {study.year + 20} -o out")
