"""report.html: one page, for a reader without a GIS, that needs no other file and no network."""

from geo_urbanca.export.report.page import write_report

__all__ = ["write_report"]
