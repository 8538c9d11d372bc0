"""Run by QGIS's own Python: open result folders, draw them into pictures, and print what QGIS saw."""

import json
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument


def draw(layers, extent, picture, period=None):
    """Save a picture, and return the `cell` of each growth feature that was drawn in it."""
    drawn = []

    class Handler(core.QgsRenderedFeatureHandlerInterface):
        def usedAttributes(self, *_):  # noqa: N802
            return {"cell"}

        def handleRenderedFeature(self, feature, *_):  # noqa: N802
            if feature.fields().indexOf("date_from") >= 0:
                drawn.append(feature["cell"])

    settings, handler = core.QgsMapSettings(), Handler()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(500, 500))
    settings.setExtent(extent)
    settings.setBackgroundColor(QColor("white"))
    if period:
        settings.setIsTemporal(True)
        settings.setTemporalRange(period)
    context = core.QgsExpressionContext()
    context.appendScope(core.QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    settings.addRenderedFeatureHandler(handler)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    messages.extend(error.message for error in job.errors())
    job.renderedImage().save(str(picture))
    return sorted(drawn)


def describe(layer):
    """Return a layer's aliases, and the legend's label for each of its features."""
    renderer, context = layer.renderer().clone(), core.QgsRenderContext()
    context.expressionContext().appendScopes(core.QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    renderer.startRender(context, layer.fields())
    classes = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        classes.append(next((labels[key] for key in renderer.legendKeysForFeature(feature, context)), None))
    renderer.stopRender(context)
    return {
        "valid": layer.isValid(),
        "crs": layer.crs().authid(),
        "renderer": renderer.type(),
        "aliases": {field.name(): field.alias() for field in layer.fields()},
        "classes": classes,
    }


def open_files(folder):
    """Add each layer as a user does by dragging its file in."""
    package = folder / "result.gpkg"
    resolve = core.Qgis.SublayerQueryFlag.ResolveGeometryType
    drawn = (core.QgsWkbTypes.PolygonGeometry, core.QgsWkbTypes.LineGeometry)
    sources = {path.name: str(path) for path in folder.glob("*.shp")}
    for each in core.QgsProviderRegistry.instance().querySublayers(str(package), resolve):
        if core.QgsWkbTypes.geometryType(each.wkbType()) in drawn:
            sources[each.name()] = each.uri()
    found = {}
    for name, source in sources.items():
        layer = core.QgsVectorLayer(source, name, "ogr")
        found[name] = describe(layer) | {"styles": {}}
        draw([layer], layer.extent(), pictures / f"{folder.name}-{name}.png")
        count, keys, titles, *_ = (0, [], []) if name.endswith(".shp") else layer.listStylesInDatabase()
        for key, title in list(zip(keys, titles, strict=True))[: max(count, 0)]:
            document = QDomDocument()
            document.setContent(layer.getStyleFromDatabase(key)[0])
            layer.importNamedStyle(document)
            found[name]["styles"][title] = describe(layer)["classes"]
    return found


def open_project(folder):
    project = core.QgsProject.instance()
    found = {"read": project.read(str(folder / "project.qgz")), "title": project.title()}
    root, extent = project.layerTreeRoot(), project.viewSettings().defaultViewExtent()
    found["crs"] = project.crs().authid()
    found["groups"] = {
        group.name(): {node.name(): describe(node.layer()) for node in group.findLayers()}
        for group in root.findGroups()
    }
    shown = [node.layer() for node in root.findLayers() if node.isVisible()]
    found["shown"] = [layer.name() for layer in shown]
    found["drawn"] = draw(shown, extent, pictures / f"{folder.name}.png")
    time, slider = project.timeSettings(), core.QgsTemporalNavigationObject()
    slider.setTemporalExtents(time.temporalRange())
    slider.setFrameDuration(core.QgsInterval(time.timeStep(), time.timeStepUnit()))
    found["frames"] = {}
    for frame in range(slider.totalFrameCount()) if found["drawn"] else ():
        period = slider.dateTimeRangeForFrameNumber(frame)
        year = period.begin().date().year()
        found["frames"][year] = draw(shown, extent, pictures / f"{folder.name}-{year}.png", period)
    project.clear()
    return found


pictures, *folders = map(Path, sys.argv[1:])
application = core.QgsApplication([], False, str(pictures / "profile"))
application.initQgis()
application.createDatabase()
messages = []
application.messageLog().messageReceived.connect(lambda text, *_: messages.append(text))
seen = {}
for folder in folders:
    seen[folder.name] = {"files": open_files(folder), **open_project(folder), "messages": messages.copy()}
    messages.clear()
print(json.dumps(seen))
application.exitQgis()
