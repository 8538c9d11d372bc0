"""Engines that move a town through time."""

from geo_urbanca.engine.ledger import LEDGER
from geo_urbanca.engine.stochastic.simulation import Simulation

__all__ = ["LEDGER", "Simulation"]
