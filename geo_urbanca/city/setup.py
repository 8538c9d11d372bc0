"""What a City is made of: a town, its place in the network, and a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from geo_urbanca._utils import cache
from geo_urbanca._utils.settings import check_format, read_toml
from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import Model
from geo_urbanca.model.overrides import DEFAULT, default_tables, merge
from geo_urbanca.network import Access, NetworkSettings, Rings, RingSpec, build_access
from geo_urbanca.prepare.loaded_study import load_town
from geo_urbanca.prepare.town import Town
from geo_urbanca.study import Study, load_study
from geo_urbanca.study.hindrance_rules import check_hindrances, hindrance_rules

Rules = Mapping[str, Any] | str | PathLike[str]

#: Where the growth is only assumed, the good land fills no faster than in a usual dated town, and the pace is
#: less certain. These replace ``demand.years_of_supply`` and ``uncertainty.pace``.
_USUAL_YEARS_OF_SUPPLY, _UNKNOWN_PACE = 20.0, 0.7


@dataclass(frozen=True)
class Setup:
    """Everything about a City but its cells' changing columns.

    Attributes
    ----------
    inputs
        The SHA-256 of each file that was read, by absolute path.
    stated_trends
        The rates of growth that the user has set, and that no fitted trend should replace.
    """

    town: Town
    access: Access
    model: Model
    network: NetworkSettings
    name: str = "town"
    study: Study | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    stated_trends: frozenset[str] = frozenset()


def ring_specs(model: Model) -> dict[str, RingSpec]:
    """Return the ring sets of a model, as the network wants them."""
    return {name: RingSpec(each.metric, tuple(each.limits)) for name, each in model.spec.rings.items()}


def read_rules(rules: Rules | None) -> Mapping[str, Any]:
    """Return a user's changes to the rule set, from tables or from a TOML file."""
    if rules is None or isinstance(rules, Mapping):
        return rules or {}
    tables = read_toml(rules)
    check_format(tables, 1, rules)
    return {key: value for key, value in tables.items() if key != "format"}


def _stated_trends(rules: Mapping[str, Any]) -> frozenset[str]:
    given = rules.get("demand")
    keys = set(given) if isinstance(given, Mapping) else set()
    keys |= {"growth", "growth_industry"} if keys & {"growth", "population"} else set()
    return frozenset(f"demand.{key}" for key in ("growth", "growth_industry") if key in keys)


def town_model(town: Town, rules: Mapping[str, Any]) -> tuple[Model, list[Note]]:
    """Return the model for a town, whose recent trend is the demand unless the rules give one."""
    stated = "demand.growth" in _stated_trends(rules)
    trend = {key: min(max(value, 0.0), 0.2) for key, value in town.demand.items()}
    first = {} if stated else town.first_demands()
    own: dict[str, Any] = {
        "demand": {} if stated else dict(trend),
        "uncertainty": {"pace": 0.0} if stated else {},
        "processes": {name: {"demand": {"formula": formula}} for name, formula in first.items()},
    }
    if not stated and not trend and rules.get("rule_set", DEFAULT) == DEFAULT:
        own["demand"]["years_of_supply"], own["uncertainty"]["pace"] = _USUAL_YEARS_OF_SUPPLY, _UNKNOWN_PACE
    if town.subdivided is not None:
        own["demand"]["subdivided"] = town.subdivided
    model = Model.load(own, hindrance_rules(town.hindrances), rules)
    demand = model.spec.demand
    if first:
        path = "The town has no homes, so the default demand is one house a year on 1% of the lots."
    elif demand.population:
        path = f"The population follows the given path to {max(demand.population)}, and is steady after it."
        if min(demand.population) > town.year:
            path += (
                f" Today's population is estimated at {demand.volume_per_person:g} m³ a person; "
                f"add {town.year} to demand.population to state it."
            )
    else:
        source = (
            "as stated"
            if stated
            else "as in the last ten years"
            if trend
            else "by default, as no trend is known"
        )
        path = f"Demand for homes grows by {demand.growth:.2%} a year, {source} (demand.growth)."
    assumed = f"{path} {demand.turnover:.0%} of households move each year (demand.turnover)."
    return model, [
        Note("assumed", assumed),
        *_without_residents(town, model),
        *check_hindrances(town.hindrances, model),
    ]


def _without_residents(town: Town, model: Model) -> list[Note]:
    """Warn that the default demands, which are in proportion to the start, are zero in an empty town."""
    has_residents = town.cells["used_res"][~town.cells["is_border"]].any()
    usual = default_tables()["processes"]["move_in_home"]["demand"]["formula"]
    demand = model.spec.processes["move_in_home"].demand
    if has_residents or demand is None or demand.formula != usual:
        return []
    text = (
        "Nobody lives in the town at the start, and [demand] grows it in proportion, so nobody will move in. "
        "Give the processes build_home and move_in_home demands of their own."
    )
    return [Note("warning", text)]


def set_up(town: Town, rules: Mapping[str, Any], network: NetworkSettings) -> Setup:
    """Return the set-up for a town that came from frames."""
    model, demand_notes = town_model(town, rules)
    access = build_access(town.cells, town.streets, ring_specs(model), network)
    notes = [*town.notes, *access.notes, *demand_notes]
    return Setup(town, access, model, network, notes=notes, stated_trends=_stated_trends(rules))


def set_up_study(source: Study | str | PathLike[str], year: int | None, rules: Mapping[str, Any]) -> Setup:
    """Return the set-up for a study. The slow parts come from the cache, if their inputs are unchanged."""
    study = source if isinstance(source, Study) else load_study(source)
    try:
        rules = merge(study.model, rules)
        # A mistake in the rules should be reported before the slow work, not after it.
        specs = ring_specs(Model.load(hindrance_rules(study.settings.hindrance_measures()), rules))
        # The starting state depends on demand.vacancy, wherever that is given.
        study = replace(study, model=dict(rules))
        town, town_key, inputs = load_town(study, year)
        access = cache.cached(
            cache.key("access", town_key, specs, study.network.model_dump()),
            lambda: build_access(town.cells, town.streets, specs, study.network),
            (Access, Rings, Note),
        )
        model, demand_notes = town_model(town, rules)
    except InputError as error:
        raise error.in_file(study.path) from None
    notes = [*town.notes, *access.notes, *demand_notes]
    return Setup(town, access, model, study.network, study.name, study, inputs, notes, _stated_trends(rules))
