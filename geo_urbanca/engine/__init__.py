"""Engines that move a town through time."""
