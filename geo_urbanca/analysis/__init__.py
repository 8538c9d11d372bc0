"""Ensembles, scenarios, calibration, validation and bifurcations."""
