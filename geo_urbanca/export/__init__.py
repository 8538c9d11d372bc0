"""Results as files and pictures: GeoPackage, QGIS project, tables, report and plots."""

from geo_urbanca.datasets.demo_towns import write_demo
from geo_urbanca.export.qgis.plugin_zip import write_plugin
from geo_urbanca.export.result_folder import read_result, write
from geo_urbanca.plotting.bifurcations import plot_branch, plot_mode, plot_sweep
from geo_urbanca.plotting.charts import plot_bands, plot_demand, plot_reliability, plot_scales, plot_toc
from geo_urbanca.plotting.maps import plot_difference, plot_hits, plot_map

__all__ = [
    "plot_bands",
    "plot_branch",
    "plot_demand",
    "plot_difference",
    "plot_hits",
    "plot_map",
    "plot_mode",
    "plot_reliability",
    "plot_scales",
    "plot_sweep",
    "plot_toc",
    "read_result",
    "write",
    "write_demo",
    "write_plugin",
]
