"""What stands in each cell, and the state (3.2.1) that follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geo_urbanca._utils.arrays import Bools, Floats
from geo_urbanca.model.invariants import repair_rounding
from geo_urbanca.model.land import is_shed, land_taken
from geo_urbanca.model.state import FADING_YEARS

_TREND_YEARS = 10
_USES = ("res", "office", "shop", "mall", "ind", "farm", "civic")


@dataclass(frozen=True)
class Stock:
    """The buildings and land of each cell in one year.

    Attributes
    ----------
    volume
        Volume by use, in m³.
    cover, count, principal, recent
        Area covered; buildings; those that are not sheds; and those weighted by how new they are.
    net, civic, farm
        Net area; and the civic land and the farmland in it, before buildings take their part.
    """

    volume: dict[str, Floats]
    cover: Floats
    count: Floats
    principal: Floats
    recent: Floats
    net: Floats
    civic: Floats
    farm: Floats

    @property
    def total(self) -> Floats:
        """Volume of all uses."""
        return np.sum(list(self.volume.values()), axis=0)

    @property
    def built(self) -> Bools:
        """Whether more than a shed stands in the cell."""
        return ~is_shed(self.cover, self.total)


def take_stock(buildings: pd.DataFrame, year: int, net: Floats, civic: Floats, farm: Floats) -> Stock:
    """Sum the buildings by cell. Land under a building is net area, whatever the land around it."""
    cell = buildings["cell"].to_numpy()

    def total(values: pd.Series) -> Floats:
        return np.bincount(cell, values, len(net)).astype(float)

    cover = total(buildings["footprint"])
    return Stock(
        volume={use: total(buildings["volume"].where(buildings["use"].eq(use), 0)) for use in _USES},
        cover=cover,
        count=total(buildings["count"]),
        principal=total(buildings["count"].mask(is_shed(buildings["footprint"], buildings["volume"]), 0)),
        recent=total(
            np.exp(-(year - buildings["year"] + 1) / FADING_YEARS).fillna(0) * (buildings["count"] > 0)
        ),
        net=np.maximum(net, cover),
        civic=civic,
        farm=farm,
    )


def are_blocks(stock: Stock) -> bool:
    """Say whether the cells are blocks and not lots: most built ones hold more than a house and annexes."""
    return bool(stock.built.any() and np.median(stock.principal[stock.built]) > 3)


def starting_state(stock: Stock, plan: pd.DataFrame, vacancy: float) -> dict[str, Floats]:
    """Return the state, the net area, and what the buildings add to the lot's columns."""
    volume, total, net, cover = stock.volume, stock.total, stock.net, stock.cover
    limits = {name: plan[name].to_numpy() for name in ("max_edif", "max_cover", "zone_lot")}
    taken = land_taken(net, total, cover, stock.principal, limits | {"area_farm": stock.farm})
    per_volume = np.divide(taken, total, out=np.zeros_like(net), where=total > 0)
    private = np.minimum(per_volume * (total - volume["civic"]), taken)
    civic = np.clip(stock.civic, taken - private, net - private)
    farm = np.clip(stock.farm, 0, np.maximum(net - private - civic, 0))
    land_res = np.minimum(per_volume * (volume["res"] + volume["office"] + volume["shop"]), private)
    land_used = np.minimum(private + civic + farm, net)
    land_used = np.where(net - land_used < 1e-6, net, land_used)
    return repair_rounding(
        {
            "vol_res": volume["res"] + volume["office"],
            "vol_shop": volume["shop"],
            "vol_mall": volume["mall"],
            "vol_ind": volume["ind"] + volume["farm"],
            "used_res": (1 - vacancy) * volume["res"],
            "used_shop": (1 - vacancy) * volume["shop"],
            "used_off": (1 - vacancy) * volume["office"],
            "area_farm": farm,
            "area_cover": cover,
            "land_res": land_res,
            "land_used": land_used,
            "area_net": net,
            "area_civic": civic,
            "vol_civic": volume["civic"],
            "n_built": stock.count,
            "n_recent": stock.recent,
            "n_lots": np.zeros_like(net),
        }
    )


def recent_growth(buildings: pd.DataFrame, year: int) -> dict[str, float]:
    """Return the yearly growth rate of volume in the ten years up to `year`, for uses mostly dated."""
    rates = {}
    for key, uses in (("growth", ["res", "office"]), ("growth_industry", ["ind"])):
        own = buildings[buildings["use"].isin(uses)]
        stock = own["volume"].sum()
        if own["volume"][own["year"].notna()].sum() > stock / 2:
            rates[key] = float(own["volume"][own["year"] > year - _TREND_YEARS].sum() / _TREND_YEARS / stock)
    return rates
