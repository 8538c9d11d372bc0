"""The columns that geo-urbanca reads and writes, each with a label and a unit.

Every name fits a shapefile's ten characters.
"""

#: The state vector (3.2.1), in the paper's order.
STATE = {
    "vol_res": "Volume built for homes and offices (m³)",
    "vol_shop": "Volume built for small shops (m³)",
    "vol_mall": "Volume of shopping centres (m³)",
    "vol_ind": "Volume of industry (m³)",
    "used_res": "Volume in use as homes (m³)",
    "used_shop": "Volume in use as small shops (m³)",
    "used_off": "Volume in use as offices (m³)",
    "area_farm": "Farmland (m²)",
    "area_cover": "Area covered by buildings (m²)",
    "land_res": "Land used by homes (m²)",
    "land_used": "Land in use (m²)",
}
VOLUMES = ("vol_res", "vol_shop", "vol_mall", "vol_ind")

#: With STATE, these make a prepared state. The paper calls the limits the edification and covering indices.
LIMITS = {
    "area_net": "Area without water, roads and protected land (m²)",
    "max_edif": "Maximum building volume per land area (m³/m²)",
    "max_cover": "Maximum lot coverage (m²/m²)",
}

#: The rest of the plan. A prepared state may leave these out.
PLAN = {
    "plan_zone": "Zone",
    "max_height": "Maximum height (m)",
    "min_lot": "Minimum lot size (m²)",
    "guess_lot": "Minimum lot size, if it is only inferred (m²)",
    "zone_lot": "Typical lot size in the zone (m²)",
    "allow_res": "Homes and offices allowed",
    "allow_shop": "Small shops allowed",
    "allow_mall": "Shopping centres allowed",
    "allow_ind": "Industry allowed",
    "allow_farm": "Farming allowed",
    "is_border": "Fixed border cell",
    "is_estate": "Free land will be subdivided into lots",
}

#: Other facts about the lot. A prepared state may leave these out.
LOT = {
    "area_civic": "Civic land (m²)",
    "vol_civic": "Volume of civic buildings (m³)",
    "n_built": "Buildings (count)",
    "n_recent": "Recent buildings (count, weighted by recency)",
    "n_lots": "Empty lots laid out by subdivision (count)",
    "lot_front": "Frontage: boundary shared with no other lot (m)",
    "lot_shape": "Compactness (1 is a circle)",
}

#: What the network gives each cell. A value is missing where the town has no such feature.
ACCESS = {
    "integ": "Integration index (low is central)",
    "integ_rank": "Integration within the town (0 worst, 1 best)",
    "integ_tr": "Integration index of the nearest stop (low is central)",
    "tr_rank": "Integration of the nearest stop (0 worst, 1 best)",
    "dist_net": "Distance to the street (m)",
    "dist_rail": "Distance to a railway (m)",
    "dist_mway": "Distance to a motorway (m)",
    "dist_river": "Distance to a river (m)",
    "time_stat": "Walking time to a station (min)",
    "time_stop": "Walking time to a stop or station (min)",
    "time_exit": "Driving time to a motorway exit (min)",
}

#: Volume with a permit that is not finished yet, in the order of VOLUMES. Present only with a delay.
DUE = {
    "due_res": "Homes and offices being built (m³)",
    "due_shop": "Small shops being built (m³)",
    "due_mall": "Shopping centres being built (m³)",
    "due_ind": "Industry being built (m³)",
}

#: What a run adds.
RESULT = {
    "new_vol": "New volume (m³)",
    "new_vol_lo": "New volume, 5th percentile (m³)",
    "new_vol_hi": "New volume, 95th percentile (m³)",
    "p_built": "Probability of a new building (0 to 1)",
    "new_year": "Typical year of the first new building",
    "main_use": "Main use",
    "vol_left": "Capacity left in the plan (m³)",
    "q_home": "Attractiveness for homes (0 to 10)",
    "q_shop": "Attractiveness for shops (0 to 10)",
    "q_office": "Attractiveness for offices (0 to 10)",
    "q_industry": "Attractiveness for industry (0 to 10)",
    "rent_home": "Rent of homes (per m³ per year)",
}

#: The values of ``main_use``.
MAIN_USES = ("homes", "offices", "shops", "industry", "civic", "farmland", "empty")

LABELS = STATE | LIMITS | PLAN | LOT | ACCESS | DUE | RESULT
