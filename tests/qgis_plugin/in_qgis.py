"""Run by QGIS's own Python: install the zip in a clean profile, use the plugin, and write what happened."""

import json
import os
import sys
import traceback
from pathlib import Path
from unittest import mock

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)

ROOT, COMMAND = Path(sys.argv[1]), sys.argv[2]
TOWN = ROOT / "données de la ville"
STUDY, PARAMS = str(TOWN / "l'étude.toml"), str(TOWN / "paramètres.toml")
app = QgsApplication([], True, str(ROOT / "profile"))
app.initQgis()
project = QgsProject.instance()


class Feedback(QgsProcessingFeedback):
    def __init__(self, cancel_at=None):
        super().__init__()
        self.shares, self.errors, self.cancel_at = [], [], cancel_at
        self.progressChanged.connect(self.shares.append)

    def setProgressText(self, text):  # noqa: N802
        if text == self.cancel_at:
            self.cancel()

    def reportError(self, text, fatalError=False):  # noqa: N802, N803
        self.errors.append(text)


def install():
    plugins = Path(QgsApplication.qgisSettingsDirPath()) / "python" / "plugins"
    plugins.mkdir(parents=True)
    sys.path[:0] = [str(plugins), str(Path(QgsApplication.pkgDataPath()) / "python")]
    qgis.utils.iface = mock.MagicMock()
    qgis.utils.home_plugin_path, qgis.utils.plugin_paths = str(plugins), [str(plugins)]
    from pyplugin_installer.installer import QgsPluginInstaller

    QgsPluginInstaller.installFromZipFile(mock.MagicMock(), str(ROOT / "extensión.zip"))
    return plugins / "geo_urbanca_qgis"


def run(name, cancel_at=None, **values):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geourbanca:{name}")
    context, feedback = QgsProcessingContext(), Feedback(cancel_at)
    context.setProject(project)
    valid, complaint = algorithm.checkParameterValues(values, context)
    assert valid, complaint
    before = set(project.mapLayers())
    outputs, ok = algorithm.run(values, context, feedback)
    added = [node.layer() for node in project.layerTreeRoot().findLayers() if node.layerId() not in before]
    layers = [
        {
            "name": layer.name(),
            "source": layer.source(),
            "features": layer.featureCount() if layer.isValid() else None,
            "renderer": layer.renderer().type(),
            "timed": layer.temporalProperties().isActive(),
        }
        for layer in added
    ]
    return {
        "ok": ok,
        "outputs": outputs,
        "log": feedback.textLog(),
        "error": "\n".join(feedback.errors),
        "progress": feedback.shares,
        "layers": layers,
        "first": algorithm.parameterDefinitions()[0].name(),
    }


def add(source, name, provider="ogr"):
    layer = project.addMapLayer(QgsVectorLayer(str(source), name, provider))
    assert layer.isValid(), source
    return layer


def scratch(name, *shapes):
    layer = add("Polygon?crs=EPSG:32631&field=fid:string", name, "memory")
    layer.startEditing()
    for shape in shapes:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature["fid"] = "drawn"
        layer.addFeature(feature)
    return layer


def main():
    folder = install()
    provider = QgsApplication.processingRegistry().providerById("geourbanca")
    seen = {"algorithms": sorted(each.name() for each in provider.algorithms())}
    # As QGIS's launchers leave them on Windows and macOS; each of these would break the command.
    os.environ.update(PYTHONHOME=str(ROOT), PROJ_DATA=str(ROOT), PROJ_LIB=str(ROOT), GDAL_DATA=str(ROOT))

    parcels, buildings = add(TOWN / "parcels.shp", "Parcel·les"), add(TOWN / "buildings.shp", "Edificis")
    streets = add(f"{TOWN / 'streets.osm'}|layername=lines", "Carrers")
    parcels.setSubsetString("place <> 'Westbrook'")
    # It crosses itself, as outlines drawn by hand do, and is never saved.
    bow_tie = "POLYGON ((502900 102650, 503400 103200, 503400 102650, 502900 103200, 502900 102650))"
    seen["init"] = run(
        "init",
        CELLS=parcels.id(),
        BUILDINGS=buildings.id(),
        STREETS=streets.id(),
        PROTECTED=scratch("Réserve", bow_tie).id(),
        ZONE_FIELD="zone",
        FLOORS_FIELD="floors",
        YEAR=2020,
        OUTPUT=STUDY,
    )
    table = add(f"{(TOWN / 'registre.csv').as_uri()}?type=csv&geomType=none", "Registre", "delimitedtext")
    seen["table"] = run("init", CELLS=parcels.id(), BUILDINGS=table.id(), OUTPUT=str(TOWN / "table.toml"))
    table.setSubsetString("year <= 1960")
    streets.setSubsetString("highway = 'primary'")
    seen["filtered table"] = run(
        "init", CELLS=parcels.id(), BUILDINGS=table.id(), STREETS=streets.id(), OUTPUT=str(TOWN / "old.toml")
    )
    seen["check"] = run("check", STUDY=STUDY, OUTPUT=str(TOWN / "contrôle.html"))
    seen["calibrate"] = run("calibrate", STUDY=STUDY, FROM=1995, TO=2005, OUTPUT=PARAMS)
    common = {"STUDY": STUDY, "PARAMS": PARAMS, "RUNS": 4}
    seen["validate"] = run("validate", FROM=2005, TO=2020, OUTPUT=str(TOWN / "validé"), **common)
    seen["blind"] = run(
        "validate", FROM=2005, TO=2020, BLIND=True, LOAD=False, OUTPUT=str(TOWN / "blind"), **common
    )
    seen["run"] = run("run", TO=2025, SEED=7, OUTPUT=str(TOWN / "prévision"), **common)
    seen["again"] = run("run", STUDY=STUDY, TO=2020, RUNS=1, LOAD=False, OUTPUT=str(TOWN / "prévision"))

    field = "POLYGON ((503150 101500, 503700 101500, 503700 102000, 503150 102000, 503150 101500))"
    drawn = scratch('Pré "du" <lac>', field, bow_tie)
    drawn.selectByIds([each.id() for each in drawn.getFeatures() if each.geometry().isGeosValid()])
    seen["compare"] = run(
        "compare",
        AREA=QgsProcessingFeatureSourceDefinition(drawn.id(), selectedFeaturesOnly=True),
        LIKE_ZONE="houses",
        MAX_EDIF=1.5,
        SCENARIOS=[str(TOWN / "no growth.toml")],
        TO=2030,
        OUTPUT=str(TOWN / "comparaison"),
        **common,
    )
    seen["nothing drawn"] = run(
        "compare", AREA=scratch("Vide").id(), TO=2030, OUTPUT=str(ROOT / "x"), **common
    )
    seen["fault"] = run("run", STUDY=STUDY, TO=1990, OUTPUT=str(ROOT / "fault"))
    seen["cancel"] = run("run", "Simulating", STUDY=STUDY, TO=2100, RUNS=5000, OUTPUT=str(ROOT / "cancel"))

    # The zip as a colleague gets it, on a computer where the command is not to be found.
    (folder / "origin.json").unlink()
    os.environ.update(PATH=str(ROOT), HOME=str(ROOT), USERPROFILE=str(ROOT))
    mistaken = {"STUDY": STUDY, "TO": 1990, "OUTPUT": str(ROOT / "fault")}
    seen["missing"] = run("run", **mistaken)
    seen["other file"] = run("run", COMMAND=STUDY, **mistaken)
    seen["chosen"] = run("run", COMMAND=COMMAND, **mistaken)
    seen["remembered"] = run("run", **mistaken)

    seen["imported"] = sorted({"numba", "geopandas", "geo_urbanca"} & set(sys.modules))
    qgis.utils.unloadPlugin("geo_urbanca_qgis")
    seen["unloaded"] = QgsApplication.processingRegistry().providerById("geourbanca") is None
    (ROOT / "seen.json").write_text(json.dumps(seen), encoding="utf-8")


try:
    main()
except Exception:  # noqa: BLE001  (QGIS would show it in a dialog and wait)
    traceback.print_exc()
    os._exit(1)
os._exit(0)
