"""Results as files and pictures: GeoPackage, QGIS project, tables, report and plots."""

from geo_urbanca.export.demo import write_demo
from geo_urbanca.export.plots import plot_bands, plot_demand, plot_reliability, plot_scales, plot_toc
from geo_urbanca.export.plots_maps import plot_difference, plot_hits, plot_map
from geo_urbanca.export.plugin_zip import write_plugin
from geo_urbanca.export.result import read_result, write
from geo_urbanca.export.sweep_plots import plot_branch, plot_mode, plot_sweep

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
