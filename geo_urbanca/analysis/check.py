"""All that is known of a town before anything is forecast."""

from __future__ import annotations

from geo_urbanca.city import City
from geo_urbanca.errors import Note
from geo_urbanca.study.check import density_by_square, integration_note

_ORDER = ("read", "repaired", "unmatched", "assumed", "warning")


def check(city: City) -> list[Note]:
    """Return what was read, repaired, unmatched and assumed, and whether density follows integration."""
    notes = [*city.notes, integration_note(density_by_square(city.cells))]
    return sorted(notes, key=lambda note: _ORDER.index(note.kind))
