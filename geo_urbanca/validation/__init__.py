"""Scoring a forecast of years that have passed."""

from geo_urbanca.validation.hindcast import validate

__all__ = ["validate"]
