"""A process (section 3.3): where it happens, what it makes, and its jump γ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from geo_urbanca.columns import DUE, STATE, VOLUMES
from geo_urbanca.errors import suggest
from geo_urbanca.model.expressions.formulas import Formulas, is_local
from geo_urbanca.model.expressions.graph import Expr
from geo_urbanca.model.fuzzy import Fuzzy
from geo_urbanca.model.goods import GoodDistribution, Goods
from geo_urbanca.model.rule_set import Process, RuleSet

#: Besides the state vector, a jump may change these.
COUNTS = ("n_built", "n_lots")
_DUE_OF = dict(zip(VOLUMES, DUE, strict=True))


@dataclass(frozen=True)
class CompiledProcess:
    """The expressions that define one process.

    Attributes
    ----------
    truth
        μ, the truth value of its rule.
    held
        μ^ρ, if it is judged once a year and not at every moment. Then `bound` is P itself.
    sites
        The number of sites that the cell offers, by the plan.
    allowed
        Above 0 where the plan allows it and the cell is not a border cell.
    appeal
        μ^ρ (4.2.3) times the available resource to the power κ, and 0 where the plan forbids it.
        For a yearly process that is the rate of events, so it is multiplied by their mean size.
    room
        By how much its smallest event fits, as a share of that event; negative where it does not.
    potential
        P: the appeal where the smallest event fits, else 0.
    rate
        P / ξ̄, to which the rate of events is proportional.
    bound
        At least P, and changed only by events in the cell itself.
    goods
        The distribution of each good, in the order they are drawn.
    size, mean_size, least_size
        The good ξ that it produces, given the draws; its mean (4.1.2); and its minimum.
    jump, mean_jump
        The change of each column (3.3.2), given the draws; and its mean.
    """

    truth: Expr
    held: Expr | None
    sites: Expr
    allowed: Expr
    appeal: Expr
    room: Expr
    potential: Expr
    rate: Expr
    bound: Expr
    goods: dict[str, GoodDistribution]
    size: Expr
    mean_size: Expr
    least_size: Expr
    jump: dict[str, Expr]
    mean_jump: dict[str, Expr]


def read_process(name: str, spec: RuleSet, formulas: Formulas, fuzzy: Fuzzy) -> CompiledProcess:
    """Return the expressions of the named process."""
    graph, process, place = formulas.graph, spec.processes[name], f"processes.{name}"

    def own(key: str) -> Expr:
        with formulas.trail.at(f"{place}.{key}"):
            value = formulas.read(getattr(process, key))
            if not is_local(value):
                remedy = "Move the ring, total or year to a statement in the potential."
                raise formulas.trail.error("it can only use the cell's own columns.", remedy)
        return graph.apply("max", value, 0)

    def exponent(key: str) -> Expr:
        for owner in filter(None, (name, process.shares)):
            if getattr(spec.processes[owner], key) is not None:
                return graph.parameter(f"processes.{owner}.{key}")
        return graph.number(1 if key == "rho" else 0)

    owner = spec.processes[process.shares or name]
    yearly = process.yearly or owner.yearly or bool(owner.demand and owner.demand.elastic)
    truth = fuzzy.potential(name)
    goods = Goods(formulas, f"{place}.goods", process.goods, yearly=yearly)
    fits = graph.apply("at_least", goods.room, 0)
    is_open = own("allowed") * (1 - graph.column("is_border")) * graph.parameter(f"{place}.weight")
    offer = is_open * own("resource") ** exponent("kappa")
    held = graph.apply("yearly", truth.value ** exponent("rho")) if yearly else None
    mean_size = goods.distributions[process.produces].mean
    if held is None:
        appeal, best = (offer * each ** exponent("rho") for each in (truth.value, truth.high))
    else:
        appeal = best = offer * held * mean_size
    delayed = spec.extensions.delay > 0
    return CompiledProcess(
        truth=truth.value,
        held=held,
        sites=own("allowed"),
        allowed=is_open,
        appeal=appeal,
        room=goods.room,
        potential=appeal * fits,
        rate=appeal * fits / mean_size if held is None else offer * held * fits,
        bound=best * fits,
        goods=goods.distributions,
        size=goods.distributions[process.produces].amount,
        mean_size=mean_size,
        least_size=graph.parameter(f"{place}.goods.{process.produces}.minimum"),
        jump=_jump(
            formulas, place, process, {key: good.amount for key, good in goods.distributions.items()}, delayed
        ),
        mean_jump=_jump(
            formulas, place, process, {key: good.mean for key, good in goods.distributions.items()}, delayed
        ),
    )


def _jump(
    formulas: Formulas, place: str, process: Process, goods: Mapping[str, Expr], delayed: bool
) -> dict[str, Expr]:
    def changes(table: str) -> dict[str, Expr]:
        found = {}
        for column, text in getattr(process, table).items():
            with formulas.trail.at(f"{place}.{table}.{column}"):
                if column not in (*STATE, *COUNTS):
                    remedy = suggest(column, [*STATE, *COUNTS])
                    raise formulas.trail.error(f"{column} is not a state column.", remedy)
                found[column] = formulas.read(text, goods)
        return found

    jump = changes("jump")
    if process.builds:
        jump["n_recent"] = formulas.graph.number(1)
        if delayed:
            # The engine moves the volume to its column, and to new_vol, when the building is finished.
            jump = {_DUE_OF.get(column, column): change for column, change in jump.items()}
        else:
            jump["new_vol"] = formulas.graph.fold(
                "add", [0, *(jump[each] for each in VOLUMES if each in jump)]
            )
    for column, cleared in changes("clears").items():
        jump[column] = jump.get(column, formulas.graph.number(0)) - cleared
    return jump
