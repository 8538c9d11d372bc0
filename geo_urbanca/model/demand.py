"""Global rates Λ^G (section 4.1), and the trajectory of the town's size that the default ones follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from geo_urbanca.model.expressions.formulas import Formulas
from geo_urbanca.model.expressions.graph import Expr
from geo_urbanca.model.rule_set import Demand, TownDemand


@dataclass(frozen=True)
class CompiledDemand:
    """One demand, and the processes that meet it.

    Attributes
    ----------
    rate
        Λ^G a year; or ν in Λ^G = ν Σ P, if `local`.
    processes
        The process that owns it, then any that share it.
    """

    rate: Expr
    local: bool
    processes: tuple[str, ...]


def _table(values: Mapping[int, float], year: Expr) -> Expr:
    years = sorted(values)
    return year.graph.apply("table", year, value=(tuple(map(float, years)), tuple(values[y] for y in years)))


def town_path(formulas: Formulas, demand: TownDemand) -> dict[str, Expr]:
    """Return the built-in names: the time, the size asked for relative to the start, and its slopes."""
    graph = formulas.graph
    year = graph.apply("year")
    first = graph.apply("start", year)
    homes = graph.apply("start", formulas.total(graph.column("used_res")))
    per_person = graph.parameter("demand.volume_per_person")

    def compound(name: str) -> tuple[Expr, Expr]:
        rate = graph.apply("log", graph.parameter(name) + 1)
        size = graph.apply("exp", rate * (year - first))
        return size, size * rate

    size, pace = compound("demand.growth")
    if demand.population:
        # A projection that covers the start year tells how many people live in today's homes.
        earliest = graph.number(min(demand.population))
        covered = graph.apply("at_least", first, earliest)
        today = graph.apply("select", covered, _table(demand.population, first), homes / per_person)
        per_person = graph.apply("select", covered, homes / today, per_person)

        def relative(when: Expr) -> Expr:
            given = _table(demand.population, when) / today
            lead_in = (given - 1) * (when - first) / (earliest - first) + 1
            return graph.apply("select", graph.apply("at_least", when, earliest), given, lead_in)

        size = relative(year)
        pace = (relative(year + 1e-4) - size) / 1e-4
    industry = pace if demand.growth_industry is None else compound("demand.growth_industry")[1]
    return {
        "year": year,
        "t": year - first,
        "town_size": size,
        "town_pace": pace,
        "industry_pace": industry,
        "volume_per_person": per_person,
    }


def global_rate(formulas: Formulas, place: str, demand: Demand) -> Expr:
    """Return Λ^G a year, or ν for the local-only form."""
    graph = formulas.graph
    if demand.table:
        return _table(demand.table, formulas.names["year"])
    if demand.formula is not None:
        with formulas.trail.at(f"{place}.formula"):
            rate = formulas.read(demand.formula)
            if rate.per_cell:
                raise formulas.trail.error(
                    "a demand is one number for the town, but this formula differs from cell to cell.",
                    "Put each column inside total(...), and check the spelling of the other names.",
                )
        return graph.apply("max", rate, 0)
    rate = graph.parameter(f"{place}.rate")
    if demand.form == "local":
        return rate
    return rate * graph.apply("exp", graph.parameter(f"{place}.growth") * formulas.names["t"])
