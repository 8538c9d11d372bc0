"""Lots, zones and buildings from OpenStreetMap, for a town without a cadastre."""
