"""Fitting a model to a town's past."""

from geo_urbanca.calibration.fit import calibrate, residuals

__all__ = ["calibrate", "residuals"]
