"""The limits that a plan states, from columns, a table or the study, as the two indices of (2.2.1)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geo_urbanca._utils.text import fold, zone_code
from geo_urbanca.errors import InputError
from geo_urbanca.io.values import Table
from geo_urbanca.study.schema import (
    ALLOW_COLUMNS,
    LIMIT_KEYS,
    METRES_PER,
    SQUARE_METRES_PER,
    LimitsSource,
    Zone,
)

GIVEN = ("max_edif", "max_cover", "max_height", "min_lot", *ALLOW_COLUMNS.values())
#: No town's usual floor area ratio is this high, so such a column is in per cent.
_LEAST_PER_CENT = 15
_NO_DATA = (-99, -999, -9999)


def column_limits(table: Table, source: LimitsSource, storey: float) -> pd.DataFrame:
    """Return the limits in each row of a table or layer, by position; NaN where it states none."""
    stated = pd.DataFrame(np.nan, index=range(len(table.frame)), columns=list(LIMIT_KEYS))
    for key in LIMIT_KEYS:
        if not (name := getattr(source, key)):
            continue
        values = table.numbers(name, large=key == "min_lot")
        table.note("assumed", f"-99, -999 or -9999 in {name} counts as blank", np.isin(values, _NO_DATA))
        values = np.where(np.isin(values, _NO_DATA), np.nan, values)
        is_share = key in ("max_cover", "open_space")
        if (odd := (values < 0) | (is_share & (values > 100))).any():
            remedy = "A limit is 0 or more, and a share at most 100%. Leave it blank to have it inferred."
            cause = f"{values[odd][0]:g} is not a possible limit ({table.ids(odd)})."
            raise InputError(cause, remedy, table.name, f"column {name}")
        is_large = key == "floor_area_ratio" and pd.Series(values[values > 0]).median() >= _LEAST_PER_CENT
        if is_large or (is_share and (values > 1).any()):
            table.note("assumed", f"{name} is in per cent")
            values = values / 100
        if key != "min_lot" and key != "open_space":
            table.note("read", f"0 in {name} allows no building; leave it blank if unknown", values == 0)
        stated[key] = values
    return _as_indices(stated, source, storey)


def table_limits(table: Table, source: LimitsSource, storey: float) -> pd.DataFrame:
    """Return the limits of a table that has a row for each zone, indexed by `zone_code`."""
    if not source.zone:
        raise InputError("its column of zones is not named.", "Add `zone` to [limits].", table.name)
    limits = column_limits(table, source, storey).assign(zone=zone_code(table.column(source.zone)).to_numpy())
    limits = limits[limits["zone"].ne("")].drop_duplicates().set_index("zone")
    if limits.index.has_duplicates:
        cause = f"zone {limits.index[limits.index.duplicated()][0]!r} has several rows with different limits."
        raise InputError(cause, "Keep one row for each zone.", table.name, f"column {source.zone}")
    return limits


def study_limits(zones: Mapping[str, Zone], storey: float) -> pd.DataFrame:
    """Return the limits of the study's ``[zones]`` tables, indexed by `zone_code`."""
    zones = {name: zone for name, zone in zones.items() if zone.model_fields_set}
    rows = [pd.DataFrame(columns=list(GIVEN), dtype=float)]
    for zone in zones.values():
        row = _as_indices(pd.DataFrame([zone.model_dump(include=set(LIMIT_KEYS))], dtype=float), zone, storey)
        if zone.uses is not None:
            row = row.assign(**{column: float(use in zone.uses) for use, column in ALLOW_COLUMNS.items()})
        rows.append(row)
    limits = pd.concat(rows).set_axis(zone_code(pd.Series(list(zones), dtype=str)))
    if limits.index.has_duplicates:
        twice = fold(limits.index[limits.index.duplicated()][0])
        raise InputError(
            f"zone {twice!r} has two tables.", "Keep one; letter case does not count.", place="zones"
        )
    return limits


def _as_indices(stated: pd.DataFrame, source: LimitsSource | Zone, storey: float) -> pd.DataFrame:
    """Convert each way of stating a limit. Where two are stated, the stricter holds."""
    length = METRES_PER[source.units]
    limits = {
        "max_edif": np.fmin(stated["max_edif"] * length, stated["floor_area_ratio"] * storey),
        "max_cover": np.fmin(stated["max_cover"], 1 - stated["open_space"]),
        "max_height": np.fmin(stated["max_height"] * length, stated["max_floors"] * storey),
        "min_lot": stated["min_lot"] * SQUARE_METRES_PER[source.lot_units or source.units],
    }
    return pd.DataFrame(limits).reindex(columns=list(GIVEN))
