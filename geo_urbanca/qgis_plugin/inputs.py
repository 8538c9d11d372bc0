"""Layers as the user sees them in QGIS, as files that the command can read."""

from __future__ import annotations

import itertools
from pathlib import Path

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .algorithm import Algorithm, Values

_READ_AS_THEY_ARE = (".shp", ".gpkg", ".geojson", ".gdb", ".fgb", ".osm", ".pbf", ".csv", ".dbf", ".xlsx")


class Input:
    """A layer parameter's value. It is made in the main thread, and `path` may be called in another."""

    def __init__(
        self, algorithm: Algorithm, name: str, values: Values, context: QgsProcessingContext
    ) -> None:
        self.name = name.lower()
        self.source = algorithm.parameterAsSource(values, name, context)
        if self.source is None:
            raise QgsProcessingException(algorithm.invalidSourceError(values, name))
        # A value that carries a selection or a limit on features is not a plain layer.
        plain = isinstance(values[name], (str, QgsVectorLayer))
        layer = algorithm.parameterAsVectorLayer(values, name, context) if plain else None
        self.file = _file_of(layer) if layer is not None else ""

    def path(self, folder: Path, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> str:
        """Return the layer's own file if that holds just what QGIS shows, else a copy made in `folder`."""
        return self.file or str(self.save(folder, context, feedback))

    def save(self, folder: Path, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> Path:
        """Write the features to a new GeoPackage. An earlier copy stays, as an earlier study may name it."""
        source, path = self.source, unused(folder / f"{self.name}.gpkg")
        # The command repairs or reports invalid shapes itself; QGIS would stop at the first, or drop it.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = source.getFeatures(QgsFeatureRequest(), unchecked)
        first = next(features, None)
        if first is None:
            raise QgsProcessingException(
                f"{source.sourceName()} has no features to use.\nCheck its filter, or what is selected in it."
            )
        folder.mkdir(parents=True, exist_ok=True)
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerName = "GPKG", self.name
        # A user's field named fid or geom may hold anything.
        options.layerOptions = ["FID=geo_urbanca_fid", "GEOMETRY_NAME=geo_urbanca_geom"]
        writer = QgsVectorFileWriter.create(
            str(path),
            source.fields(),
            source.wkbType(),
            source.sourceCrs(),
            context.transformContext(),
            options,
        )
        for feature in itertools.chain([first], features):
            if feedback.isCanceled():
                raise QgsProcessingException("Cancelled.")
            if writer.hasError() or not writer.addFeature(feature):
                raise QgsProcessingException(f"{path} cannot be written: {writer.errorMessage()}")
        del writer  # QGIS closes the file when the writer is deleted.
        feedback.pushInfo(f"{source.sourceName()} was saved in its current state to {path}")
        return path


def given_inputs(
    algorithm: Algorithm, names: list[str], values: Values, context: QgsProcessingContext
) -> dict[str, Input]:
    """Return those of the layer parameters that are set."""
    return {name: Input(algorithm, name, values, context) for name in names if values.get(name)}


def unused(path: Path) -> Path:
    """Return the path, or the first of name-2, name-3 and so on that does not exist yet."""
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


def file_behind(layer: QgsVectorLayer) -> Path | None:
    """Return the file that a layer is read from, if it has one."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path).absolute() if path and Path(path).exists() else None


def _file_of(layer: QgsVectorLayer) -> str:
    """Return the layer's file as the command names it, or "" if what QGIS shows differs from the file."""
    path, provider = file_behind(layer), layer.dataProvider()
    if path is None or path.suffix.lower() not in _READ_AS_THEY_ARE:
        return ""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    changed = (
        layer.subsetString()
        or layer.isModified()
        or layer.fields().names() != provider.fields().names()
        or any(parts.get(key) for key in ("geometryType", "layerId"))
        or (layer.isSpatial() and (layer.crs() != provider.crs() or path.suffix.lower() == ".csv"))
        or (path.suffix.lower() == ".shp" and provider.encoding() not in ("UTF-8", "System"))
    )
    if changed:
        return ""
    # An OpenStreetMap file is passed whole: its stations and exits are in another layer than its streets.
    named = parts.get("layerName") and path.suffix.lower() in (".gpkg", ".gdb", ".xlsx")
    return f"{path}|layername={parts['layerName']}" if named else str(path)
