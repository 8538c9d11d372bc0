"""The plan (2.2.1): its stated limits, and the others inferred from each zone's buildings."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_urbanca._utils.arrays import Bools, Floats, Ints
from geo_urbanca._utils.parallel.threads import count_cores
from geo_urbanca.errors import Note
from geo_urbanca.model.land import largest_lot
from geo_urbanca.prepare.lots import Lots
from geo_urbanca.prepare.stock import Stock
from geo_urbanca.prepare.zones import NO_LAND, land_per_building
from geo_urbanca.study.schema import ALLOW_COLUMNS

#: A town without buildings gets the limits of a suburb of detached houses.
SUBURB = {"edif": 1.5, "cover": 0.3, "height": 9.0, "lot": 600.0, "least": 150.0, "house": 500.0}
#: An inferred index is the 80th percentile of the zone's built lots.
_QUANTILE = 0.8
#: A zone is sparse if built lots take less than this share of it.
_SPARSE = 0.4
#: A zone is settled if this share of its lots are built on.
_SETTLED = 0.4
#: A use that is in the minority in its zone may spread this many metres from its existing buildings.
_SPREAD = 100.0
#: Lots with less than this share of the town's usual density are almost empty.
_BARE = 0.03
#: Open country: a cell of this many town lots, this many metres from any built lot.
_FIELD, _REMOTE = 10.0, 300.0
#: A zone with this many built cells of that size has no open country.
_PRECEDENTS = 3
#: An empty lot has room for a house of this many times the typical volume.
_LARGE_HOUSE = 1.5
#: No building counts for more than this many typical houses in the density of a sparse zone.
_MOST_HOUSES = 3.0
#: The height of one storey, in metres.
_LOWEST = 3.0
_NOTED_ZONES = 30


def sample_lots(stock: Stock, lots: Lots) -> Bools:
    """Mark the lots that show what the plan allows: built, private, and with their own land."""
    private = (stock.volume["civic"] < stock.total / 2) & (stock.civic < stock.net / 2)
    return stock.built & private & (lots.area > 0) & (stock.net > stock.cover * 0.999) & (stock.cover > 0)


def complete_plan(zones: pd.Series, given: pd.DataFrame, stock: Stock, lots: Lots) -> pd.DataFrame:
    """Return each cell's limits and allowed uses: those `given`, and where they are NaN, inferred ones.

    A zone's indices are the 80th percentile of its built lots. In a sparse zone that would allow urban
    density on rural land, so its tracts (large parcels) get the mean density of the whole zone. Its ordinary
    lots keep the built lots' indices only if the zone is settled or divided into town-sized lots. Every
    empty lot still has capacity for one house, because that is how the countryside and young towns grow;
    the rules decide how likely that is. The exception is large cells in open country, in a zone where
    such cells have not been built on.
    """
    zone: Ints = pd.factorize(zones)[0]
    sample = sample_lots(stock, lots)
    usual, town = _usual_lots(zone, stock, sample)
    stated = {name: given[name].to_numpy(float) for name in given}
    net = np.maximum(stock.net, 1e-9)
    typical = np.fmax(usual["lot"], stated["min_lot"])
    private = (stock.net > stock.cover * ~sample) & (stock.civic < stock.net / 2)

    def zone_sum(values: Floats | Bools) -> Floats:
        return np.bincount(zone, values * private).astype(float)[zone]

    zone_area = np.maximum(zone_sum(net), 1e-9)
    # Where even the built lots are almost empty, they are tracts with a house, not typical lots.
    ordinary = largest_lot(np.where(usual["edif"] < _BARE * town["edif"], town["lot"], typical))
    in_use = np.minimum(net, ordinary * np.maximum(stock.principal, 1)) * sample
    has_limits = ~np.isnan([stated[name] for name in ("max_edif", "max_cover", "min_lot")]).all(axis=0)
    sparse = (zone_sum(in_use) < _SPARSE * zone_area) & ~has_limits & sample.any()
    middle = pd.Series(np.where(private, net, np.nan)).groupby(zone).transform("median").to_numpy()
    settled = (middle <= largest_lot(town["lot"])) | (zone_sum(sample) >= _SETTLED * zone_sum(private))
    tract = net > ordinary

    least = np.where(np.isnan(stated["min_lot"]), usual["least"], stated["min_lot"])
    house = np.minimum(usual["house"], town["house"])
    # A rather small empty lot still takes a typical house, as its built neighbours did.
    densest = 2 * np.maximum(usual["edif"], town["edif"])
    field = net > _FIELD * town["lot"]
    remote = (
        sparse & ~settled & field & (zone_sum(field & sample) < _PRECEDENTS) & ~_near_buildings(lots, sample)
    )
    large_house = _LARGE_HOUSE * house
    room = np.where(
        stock.built | (net < stated["min_lot"]) | remote, 0, np.minimum(large_house / net, densest)
    )
    edif = np.maximum(usual["edif"], room)
    cover = np.minimum(usual["cover"] * edif / usual["edif"], np.maximum(usual["cover"], 0.8))
    # One rural factory must not raise the density of houses allowed in its whole zone.
    modest = np.minimum(stock.total, _MOST_HOUSES * house * np.maximum(stock.principal, 1))
    spread = np.maximum(zone_sum(modest) / zone_area, settled * usual["house"] / net)
    thin = sparse & (tract | ~settled)
    edif = np.where(thin, np.maximum(np.minimum(spread, edif), room), edif)
    cover = np.where(thin, np.minimum(edif / _LOWEST, np.maximum(cover, edif / usual["height"])), cover)

    # A stated cover and height bound the volume. Otherwise inferred limits adapt to stated ones.
    envelope = stated["max_cover"] * stated["max_height"]
    edif = np.where(np.isnan(envelope), edif, envelope)
    edif = np.where(np.isnan(stated["max_edif"]), edif, stated["max_edif"])
    height = np.where(np.isnan(stated["max_height"]), usual["height"], stated["max_height"])
    needed = np.divide(edif, height, out=np.zeros_like(edif), where=height > 0)
    cover = np.where(np.isnan(stated["max_edif"]), cover, np.clip(needed, cover, 1))
    cover = np.where(np.isnan(stated["max_cover"]), cover, stated["max_cover"])
    needed = np.divide(edif, cover, out=np.zeros_like(edif), where=cover > 0)
    height = np.where(
        np.isnan(stated["max_height"]) & ~np.isnan(stated["max_edif"]), np.maximum(height, needed), height
    )
    edif = np.where(np.isnan(stated["max_edif"]), np.minimum(edif, cover * height), edif)

    plan = {"max_edif": edif, "max_cover": cover, "plan_zone": zones.to_numpy(), "max_height": height}
    plan |= {"min_lot": least, "guess_lot": least * np.isnan(stated["min_lot"]), "zone_lot": typical}
    for name, allowed in _allowed_uses(zone, stock, lots, sample, tract, sparse & ~settled).items():
        plan[name] = np.where(np.isnan(stated[name]), allowed, stated[name] > 0)
    return pd.DataFrame(plan).assign(sparse=sparse)


def _near_buildings(lots: Lots, sample: Bools) -> Bools:
    near, placed = np.zeros(len(sample), dtype=bool), lots.area > 0
    if sample.any():
        near[placed] = KDTree(lots.xy[sample]).query(lots.xy[placed], workers=count_cores())[0] <= _REMOTE
    return near


def _usual_lots(zone: Ints, stock: Stock, sample: Bools) -> tuple[dict[str, Floats], dict[str, float]]:
    """Return what is usual on the built lots of each cell's zone, and on those of the whole town."""
    if not sample.any():
        return {name: np.full(len(zone), value) for name, value in SUBURB.items()}, SUBURB
    total, net, cover, lot = (
        values[sample] for values in (stock.total, stock.net, stock.cover, land_per_building(stock))
    )
    measures = {
        "edif": (total / net, _QUANTILE),
        "cover": (cover / net, _QUANTILE),
        "height": (np.maximum(total / cover, 2 * _LOWEST), 0.95),
        "lot": (lot, 0.5),
        "least": (lot, 0.02),
        "house": (total * lot / net, 0.5),
    }
    built = np.bincount(zone, sample)
    # One or two buildings represent a zone only if it has few other lots.
    enough = (built >= 3) | (built >= np.bincount(zone) / 5)
    usual, town = {}, {}
    for name, (values, quantile) in measures.items():
        town[name] = float(np.quantile(values, quantile))
        by_zone = pd.Series(values).groupby(zone[sample]).quantile(quantile).reindex(range(len(built)))
        usual[name] = np.where(enough, by_zone, town[name])[zone]
    usual["least"] = np.minimum(np.minimum(usual["least"], town["least"]), usual["lot"] / 3)
    return usual, town


def _allowed_uses(
    zone: Ints, stock: Stock, lots: Lots, sample: Bools, tract: Bools, rural: Bools
) -> dict[str, Bools]:
    """Allow a use throughout a zone where it is common, and elsewhere only near existing lots of that use."""
    volume = stock.volume | {"res": stock.volume["res"] + stock.volume["office"]}
    has = {use: sample & (volume[use] > 0) for use in ("res", "shop", "mall", "ind")}
    count = {use: np.bincount(zone, rows)[zone] for use, rows in has.items()}
    built = np.bincount(zone, np.any(list(has.values()), axis=0))[zone]
    placed, size = np.flatnonzero(lots.area > 0), np.minimum(np.sqrt(lots.area), 2 * _SPREAD)

    def beside(use: str, least: int) -> Bools:
        """Mark the cells that have `least` lots of this use near them, in their own zone."""
        near, own = np.zeros(len(zone), dtype=bool), np.flatnonzero(has[use])
        if len(own) >= least:
            distance, nearest = KDTree(lots.xy[own]).query(
                lots.xy[placed], list(range(1, least + 1)), workers=count_cores()
            )
            reach = _SPREAD + (size[placed, None] + size[own[nearest]]) / 2
            near[placed] = ((distance <= reach) & (zone[placed, None] == zone[own[nearest]])).all(axis=1)
        return near

    homes = (count["res"] >= 0.4 * built) | (rural & (count["res"] > 0)) | beside("res", 1)
    commerce = count["shop"] + count["mall"]
    farming = np.bincount(zone, stock.farm)[zone] >= 0.05 * np.bincount(zone, stock.net)[zone]
    return {
        "allow_res": homes,
        "allow_shop": (commerce > 0) | (homes & ~has["shop"].any()),
        "allow_mall": ((commerce > 0.3 * built) & ~rural) | beside("mall", 1),
        "allow_ind": ((count["ind"] > 0.3 * built) & ~rural) | beside("ind", 2),
        "allow_farm": (stock.farm > 0) | (farming & (rural | tract)),
    }


def summarise_zones(plan: pd.DataFrame, given: pd.DataFrame, stock: Stock) -> pd.DataFrame:
    """Return a row for each zone, most cells first: its median limits, its uses, and what was inferred."""
    rows = (stock.net > stock.cover) & (stock.net > stock.civic) & plan["plan_zone"].ne(NO_LAND).to_numpy()
    zones = plan["plan_zone"][rows]
    groups = plan[rows].groupby(zones)
    summary = groups[["max_edif", "max_cover", "max_height", "min_lot", "zone_lot"]].median()
    shares = groups[list(ALLOW_COLUMNS.values())].mean()
    stated = given[rows].notna().groupby(zones).all()
    stated["max_edif"] |= stated["max_cover"] & stated["max_height"]
    return summary.assign(
        cells=groups.size(),
        sparse=groups["sparse"].any(),
        uses=[
            [use for use, share in zip(ALLOW_COLUMNS, row, strict=True) if share > 0.5]
            for row in shares.to_numpy()
        ],
        some=[
            [use for use, share in zip(ALLOW_COLUMNS, row, strict=True) if 0 < share <= 0.5]
            for row in shares.to_numpy()
        ],
        inferred=[
            [name for name, known in zip(stated, row, strict=True) if not known] for row in stated.to_numpy()
        ],
    ).sort_values("cells", ascending=False, kind="stable")


def zone_notes(summary: pd.DataFrame) -> list[Note]:
    """Say what each zone's limits are, and which were inferred."""
    notes = []
    for name, zone in summary.head(_NOTED_ZONES).iterrows():
        uses = ", ".join([*zone["uses"], *(f"{use} in places" for use in zone["some"])]) or "no use"
        limits = {
            "max_edif": f"{zone['max_edif']:.3g} m³/m²",
            "max_cover": f"cover {100 * zone['max_cover']:.2g}%".replace("1e+02", "100"),
            "max_height": f"height {zone['max_height']:.1f} m",
            "min_lot": f"lots from {zone['min_lot']:,.0f} m²",
            "allow_res": uses,
        }
        parts = [
            f"{label} {'; '.join(texts)}"
            for label, inferred in (("given:", False), ("inferred:", True))
            if (texts := [text for key, text in limits.items() if (key in zone["inferred"]) == inferred])
        ]
        size = f"{zone['cells']:,} cells" + (
            ", sparse, so its large parcels get little capacity" if zone["sparse"] else ""
        )
        notes.append(
            Note("assumed" if zone["inferred"] else "read", f"Zone {name} ({size}), {'. '.join(parts)}.")
        )
    if len(summary) > _NOTED_ZONES:
        notes.append(
            Note(
                "read",
                f"There are {len(summary) - _NOTED_ZONES:,} smaller zones; their limits are in the results.",
            )
        )
    return notes
