"""Results as files and pictures: GeoPackage, QGIS project, tables, report and plots."""

from geo_urbanca.export.folder import check_folder, staged
from geo_urbanca.export.result import read_result, write

__all__ = ["check_folder", "read_result", "staged", "write"]
