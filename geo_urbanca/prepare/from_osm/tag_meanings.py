"""What OpenStreetMap's tags mean for a town: the uses of buildings and land, and the widths of ways."""

from __future__ import annotations

from typing import NamedTuple


def _by_value(groups: dict[str, str]) -> dict[str, str]:
    return {value: meaning for meaning, values in groups.items() for value in values.split()}


_CIVIC = (
    "school kindergarten childcare college university hospital clinic townhall courthouse library police "
    "fire_station prison place_of_worship community_centre theatre social_facility nursing_home grave_yard "
    "public_building"
)

#: By the value of ``building``. An outbuilding has no volume in the model; "none" is no building at all.
BUILDING_USES = _by_value(
    {
        "res": "house detached semidetached_house terrace apartments residential bungalow dormitory farm "
        "villa static_caravan",
        "office": "office commercial hotel",
        "shop": "retail kiosk",
        "mall": "supermarket mall",
        "ind": "industrial warehouse factory manufacture hangar",
        "farm": "farm_auxiliary barn stable cowshed sty greenhouse silo",
        "civic": f"{_CIVIC} public civic government church chapel cathedral mosque synagogue temple shrine "
        "monastery religious train_station transportation sports_hall sports_centre stadium grandstand "
        "museum castle parking",
        "outbuilding": "garage garages carport shed hut cabin roof service allotment_house boathouse toilets "
        "transformer_tower storage_tank water_tower bunker container ruins outbuilding",
        "none": "no demolished razed destroyed proposed bridge houseboat ship",
    }
)

#: By the value of ``amenity``, on a building or on a point inside it.
AMENITY_USES = _by_value(
    {
        "civic": _CIVIC,
        "shop": "restaurant cafe bar pub fast_food bank pharmacy fuel post_office car_wash cinema",
        "outbuilding": "shelter toilets parking bicycle_parking",
    }
)

#: Floors where neither the building nor others of its kind give them: by ``building``, else by use.
FLOORS = {"apartments": 4, "dormitory": 4, "bungalow": 1, "res": 2, "office": 3, "civic": 2}

#: What land is, by key and value. Of several keys on one area, the first here decides.
LAND = {
    "amenity": _by_value({"civic": f"{_CIVIC} parking"}),
    "leisure": _by_value(
        {
            "reserve": "nature_reserve",
            "civic": "park playground pitch sports_centre stadium track golf_course "
            "dog_park water_park marina",
        }
    ),
    "landuse": _by_value(
        {
            "residential": "residential",
            "site": "construction greenfield brownfield",
            "commercial": "commercial",
            "retail": "retail",
            "industrial": "industrial port depot",
            "farmland": "farmland farmyard meadow orchard vineyard plant_nursery greenhouse_horticulture",
            "grass": "grass",
            "civic": "cemetery allotments recreation_ground village_green religious education garages",
            "nature": "forest",
            "restricted": "railway quarry landfill military",
            "water": "reservoir basin salt_pond",
        }
    ),
    "natural": _by_value(
        {
            "water": "water bay",
            "nature": "wood scrub heath grassland fell tundra wetland bare_rock scree shingle sand beach "
            "glacier mud",
        }
    ),
    "highway": {"pedestrian": "civic"},
    "place": {"square": "civic"},
    "aeroway": {"aerodrome": "restricted"},
    "tourism": _by_value({"civic": "camp_site zoo theme_park"}),
    "boundary": _by_value({"reserve": "national_park protected_area"}),
}


class Zone(NamedTuple):
    """The ``land`` of a zone's cells, and the area they are cut to (m²), or 0 for the town's typical lot."""

    land: str
    size: float


ZONES = {
    "residential": Zone("", 0),
    "commercial": Zone("", 2_000),
    "industrial": Zone("", 3_500),
    "scattered": Zone("", 5_000),
    "open land": Zone("", 10_000),
    "farmland": Zone("farm", 20_000),
    "civic": Zone("civic", 30_000),
    "nature": Zone("protected", 100_000),
    "restricted": Zone("protected", 100_000),
}

#: Zones that a study made from OpenStreetMap starts with closed: their cells are tracts, not lots.
CLOSED_ZONES = ("farmland", "open land", "scattered")

#: Half the width of the land that a way takes (m), by key and value.
HALF_WIDTHS = {
    "highway": {
        "motorway": 16.0,
        "trunk": 10.0,
        "motorway_link": 9.0,
        "trunk_link": 7.0,
        "primary": 6.5,
        "secondary": 5.5,
        "tertiary": 4.5,
    }
    | dict.fromkeys(["primary_link", "secondary_link", "tertiary_link", "busway"], 4.0)
    | dict.fromkeys(["residential", "unclassified", "living_street", "pedestrian", "road"], 3.5),
    "railway": {"rail": 7.0, "light_rail": 4.0, "narrow_gauge": 4.0, "subway": 4.0},
    "waterway": {"river": 8.0, "canal": 5.0},
}

#: The streets that a house can stand on.
LOCAL_STREETS = ("residential", "living_street", "unclassified", "tertiary", "secondary", "road")
