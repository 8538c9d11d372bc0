"""Global rates Λ^G (section 4.1), and the trajectory of the town's size that the default ones follow."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from geo_urbanca.model.expressions.formulas import Formulas
from geo_urbanca.model.expressions.graph import Expr, Graph
from geo_urbanca.model.processes import CompiledProcess
from geo_urbanca.model.rule_set import Demand, RuleSet, TownDemand


@dataclass(frozen=True)
class CompiledDemand:
    """One demand, and the processes that meet it.

    Attributes
    ----------
    rate
        The demand D a year; or ν in Λ^G = ν Σ P, if `local`.
    inside, outside
        The global rate is Λ^G = D Σ P / (inside × Σ P + outside). They are 1 and 0 for the paper's fixed
        demand, and 0 and 1 for its local one.
    processes
        The process that owns it, then any that share it.
    """

    rate: Expr
    inside: Expr
    outside: Expr
    local: bool
    processes: tuple[str, ...]

    @property
    def terms(self) -> tuple[Expr, Expr, Expr]:
        """The arguments of `pressure` before Σ P."""
        return self.rate, self.inside, self.outside


#: The years between two of ``demand.swings``.
SWING_YEARS = 5


def pressure(rate: float, inside: float, outside: float, offer: float) -> float:
    """Return Λ^G / Σ P, what one unit of potential produces in a year, where Σ P is `offer`."""
    return rate / (inside * offer + outside) if offer > 0 else 0.0


def _table(values: Mapping[int, float | Expr], year: Expr) -> Expr:
    years = sorted(values)
    return year.graph.apply("curve", year, *(values[y] for y in years), value=tuple(map(float, years)))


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
    sizes_passed = []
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
        for when in map(graph.number, sorted(demand.population)):
            is_past = graph.apply("at_least", when, first) * graph.apply("at_least", year, when)
            sizes_passed.append(is_past * relative(when))
        pace = (relative(year + 1e-4) - size) / 1e-4
    industry = pace if demand.growth_industry is None else compound("demand.growth_industry")[1]
    return {
        "year": year,
        "t": year - first,
        "town_size": size,
        "town_peak": graph.fold("max", [1, size, *sizes_passed]),
        "town_pace": pace,
        "industry_pace": industry,
        "volume_per_person": per_person,
    }


def read_demand(
    formulas: Formulas, spec: RuleSet, owner: str, members: Mapping[str, CompiledProcess]
) -> CompiledDemand:
    """Return the demand of a process, which `members` meet."""
    graph, demand = formulas.graph, spec.processes[owner].demand
    assert demand is not None
    rate, local = _rate(formulas, f"processes.{owner}.demand", demand), demand.form == "local"
    inside, outside = graph.number(not local), graph.number(local)
    if demand.elastic:
        inside, outside = _competition(graph, rate, members.values())
        count = len(spec.demand.swings)
        swings = {SWING_YEARS * i: graph.parameter(f"demand.swings.{i}") for i in range(count)}
        year = formulas.names["year"]
        rate = rate * _table(swings, year - _at_first(year))
    return CompiledDemand(rate, inside, outside, local, tuple(members))


def _at_first(value: Expr) -> Expr:
    """Return a value where the run began, before any scenario, and whether or not the path began afresh."""
    return value.graph.apply("start", value.graph.apply("start", value))


def _competition(graph: Graph, rate: Expr, members: Collection[CompiledProcess]) -> tuple[Expr, Expr]:
    """Return the terms with which the town's land competes against land outside it.

    With θ the elasticity, they are 1 − θ and θ Σ P₀. So the demand is met in full at the start, and 1% more
    land on offer then brings θ% more building. Where the land at the start would last fewer than
    ``years_of_supply``, the outside counts for more, so that a few poor lots do not take all the demand.
    """

    def at_first(values: list[Expr]) -> Expr:
        return _at_first(graph.apply("total", graph.fold("add", values)))

    offer = at_first([each.potential for each in members])
    # The rate of events on one site for each unit of pressure, averaged over where the production falls.
    speed = at_first([each.potential * (each.rate / each.sites) for each in members]) / offer
    elasticity = graph.parameter("demand.elasticity") * (offer / offer)  # 0 where there was no land at all
    scarce = graph.parameter("demand.years_of_supply") * rate * speed
    return 1 - elasticity, elasticity * graph.apply("max", offer, scarce)


def _rate(formulas: Formulas, place: str, demand: Demand) -> Expr:
    """Return the demand for a year, or ν for the local-only form."""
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
