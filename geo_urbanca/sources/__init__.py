"""Keeps the command ``python -m geo_urbanca.sources.imaginary`` working."""
