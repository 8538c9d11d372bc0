"""The study file: its schema, and how it is loaded."""

from geo_urbanca.study.loading import Study, load_study

__all__ = ["Study", "load_study"]
