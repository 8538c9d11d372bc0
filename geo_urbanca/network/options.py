"""What a user can choose about the network: the study's [network] table, and sets of rings."""

from __future__ import annotations

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, ValidationInfo, field_validator

from geo_urbanca._utils.settings import Section
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.io.streets.tags import DRIVE_SPEEDS

#: Speed in km/h of each kind of transit, including the time at stops.
TRANSIT_SPEEDS = {"bus": 20.0, "tram": 20.0, "subway": 32.0, "train": 60.0, "ferry": 15.0, "funicular": 12.0}

Speed = Annotated[float, Field(gt=0, le=500)]


class RingSpec(NamedTuple):
    """A set of rings (4.2.6): a metric, and each ring's outer edge.

    That is in minutes, or in metres if straight. `network.rings.lot_rings` explains the last three metrics.
    """

    metric: Literal["walk", "drive", "transit", "straight", "nearest", "similar", "kind"]
    limits: tuple[float, ...]


class NetworkSettings(Section):
    """The study's ``[network]`` table."""

    #: Metres between the vertices put along each street: l in section 2.3.
    spacing: float = Field(50.0, ge=1)
    #: If given, vertices are this many seconds of travel apart instead.
    spacing_seconds: float | None = Field(None, ge=0.1)
    #: The widest gap, in metres, that is bridged between two pieces of the network.
    gap: float = Field(15.0, ge=0, le=500)
    #: Streets further than this many metres from the cells' extent are left out.
    margin: float = Field(5000.0, ge=0)
    #: In km/h.
    walk_speed: Speed = 4.8
    #: Changes to DRIVE_SPEEDS.
    drive_speeds: dict[str, Speed] = Field(default_factory=dict)
    #: Changes to TRANSIT_SPEEDS.
    transit_speeds: dict[str, Speed] = Field(default_factory=dict)
    #: Minutes lost at each boarding.
    transit_wait: float = Field(5.0, ge=0)
    #: Never merge access vertices or cells into macro-cells.
    exact_rings: bool = False
    #: Macro-cells grow until a cell's rings hold about this many of them.
    ring_neighbours: int = Field(300, ge=10)
    #: Integration is exact up to this many vertices, and sampled above.
    exact_vertices: int = Field(20_000, ge=0)
    max_vertices: int = Field(20_000_000, ge=1, lt=2**29)
    max_ring_pairs: int = Field(300_000_000, ge=1)

    @field_validator("drive_speeds", "transit_speeds")
    @classmethod
    def _known_classes(cls, speeds: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        known = DRIVE_SPEEDS if info.field_name == "drive_speeds" else TRANSIT_SPEEDS
        for name in speeds:
            if name not in known:
                raise InputError("unknown key.", suggest(name, known), place=name)
        return speeds
