"""Joins a GeoDataFrame to the engine."""

from geo_urbanca.city.city import City, choose_seed, unpack
from geo_urbanca.city.frames import describe, read_columns
from geo_urbanca.city.setup import Setup, ring_specs

__all__ = ["City", "Setup", "choose_seed", "describe", "read_columns", "ring_specs", "unpack"]
