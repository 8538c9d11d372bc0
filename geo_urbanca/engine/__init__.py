"""Engines that move a town through time."""

from geo_urbanca.engine.simulation import LEDGER, Simulation

__all__ = ["LEDGER", "Simulation"]
