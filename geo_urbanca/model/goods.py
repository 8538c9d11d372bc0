"""The distribution of a process's goods (3.4.5 to 3.4.7): the amounts, such as volume, in one event.

Each good is drawn as a beta fraction of an interval that depends on the goods before it. The intensity
(4.1.5) needs the exact mean of the last of them, which a chain of minima would not give in closed form.
So an interval is computed where each earlier good is at either end of its own, and is interpolated in
between. Limits that are linear in the goods bound a convex set, so every draw respects them; and a good
is linear in each independent fraction, so its mean is its value at the mean fractions.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from geo_urbanca.model.expressions.formulas import Formulas, is_local
from geo_urbanca.model.expressions.graph import Expr
from geo_urbanca.model.expressions.subexpressions import with_yearly_sums
from geo_urbanca.model.rule_set import Good
from geo_urbanca.model.state import ROUNDING

#: A beta distribution needs a mean strictly inside its interval.
_EDGE = 1e-4


@dataclass(frozen=True)
class GoodDistribution:
    """One good.

    Attributes
    ----------
    fraction, concentration
        The fraction is drawn from Beta(fraction × concentration, (1 − fraction) × concentration).
    amount
        The good, given the draws: draw number i is the fraction of good number i.
    low, high
        Its interval, given the draws for earlier goods.
    mean
        Its expected value.
    """

    fraction: Expr
    concentration: Expr
    amount: Expr
    low: Expr
    high: Expr
    mean: Expr


class Goods:
    """Reads the goods of one process, in order.

    Attributes
    ----------
    distributions
        Each good's distribution.
    room
        By how much the smallest event fits, as a share of itself. It is negative where it does not.
    """

    def __init__(
        self, formulas: Formulas, place: str, goods: Mapping[str, Good], *, yearly: bool = False
    ) -> None:
        self._yearly = yearly
        self._formulas, self._graph, self._place, self._goods = formulas, formulas.graph, place, goods
        self._minima = {f"min_{name}": self._parameter(name, "minimum") for name in goods}
        self.distributions: dict[str, GoodDistribution] = {}
        corners: list[dict[str, Expr]] = [{}]
        smallest: dict[str, Expr] = {}
        margins = []
        for name in goods:
            with formulas.trail.at(f"{place}.{name}"):
                low, high = self._limits(name, smallest)
                smallest[name] = low
                margins.append((high - low + ROUNDING) / self._graph.apply("max", low, 1))
                if not is_local(margins[-1]):
                    raise formulas.trail.error(
                        "at_least and at_most can only use the cell's own columns and earlier goods.",
                        "Move the ring, total or year to `like`, or to the potential.",
                    )
                ends = [self._interval(name, corner)[:2] for corner in corners]
                self.distributions[name] = self._distribution(name, ends)
            corners = [
                {**corner, name: end} for corner, pair in zip(corners, ends, strict=True) for end in pair
            ]
        self.room = self._graph.fold("min", margins)

    def _parameter(self, name: str, key: str) -> Expr:
        return self._graph.parameter(f"{self._place}.{name}.{key}")

    def _limits(self, name: str, earlier: Mapping[str, Expr]) -> tuple[Expr, Expr]:
        """Return the resource (3.4.5): what the plan, the land and the building's structure allow."""
        good, names = self._goods[name], {**self._minima, **earlier}
        lows = [self._minima[f"min_{name}"], *(self._formulas.read(text, names) for text in good.at_least)]
        highs = [self._formulas.read(text, names) for text in good.at_most]
        return self._graph.fold("max", lows), self._graph.fold("min", highs)

    def _interval(self, name: str, earlier: Mapping[str, Expr]) -> tuple[Expr, Expr, Expr]:
        """Return the part of the resource within `stretch` of the aim, and the aim itself."""
        graph, good = self._graph, self._goods[name]
        least, most = self._limits(name, earlier)
        most = graph.apply("max", most, least)
        if good.like is None:
            return least, most, (least + most) * 0.5
        like, follow = (
            self._formulas.read(good.like, {**self._minima, **earlier}),
            self._parameter(name, "follow"),
        )
        like = with_yearly_sums(like) if self._yearly else like
        aim = graph.clip(self._parameter(name, "scale") * like**follow * most ** (1 - follow), least, most)
        stretch = self._parameter(name, "stretch")
        low, high = graph.apply("max", least, aim / stretch), graph.apply("min", most, aim * stretch)
        if good.whole:
            low = graph.apply("select", graph.apply("at_least", high, most), most, low)
        return low, high, aim

    def _distribution(self, name: str, ends: list[tuple[Expr, Expr]]) -> GoodDistribution:
        graph = self._graph
        means = [good.fraction for good in self.distributions.values()]
        draws = [graph.apply("draw", value=number) for number in range(len(means) + 1)]
        lows, highs = [low for low, _ in ends], [high for _, high in ends]
        low, high = self._between(lows, means), self._between(highs, means)
        aim = self._interval(name, {earlier: good.mean for earlier, good in self.distributions.items()})[2]
        fraction = graph.clip((aim - low) / (high - low), _EDGE, 1 - _EDGE)
        drawn = [self._between(lows, draws[:-1]), self._between(highs, draws[:-1])]
        return GoodDistribution(
            fraction=fraction,
            concentration=self._parameter(name, "concentration"),
            amount=self._between(drawn, draws[-1:]),
            low=drawn[0],
            high=drawn[1],
            mean=self._between([low, high], [fraction]),
        )

    def _between(self, corners: list[Expr], fractions: list[Expr]) -> Expr:
        """Interpolate between 2^k corners, along which the last fraction varies fastest."""
        for fraction in reversed(fractions):
            corners = [
                a if a is b else self._graph.apply("fma", b - a, fraction, a)
                for a, b in zip(corners[::2], corners[1::2], strict=True)
            ]
        return corners[0]
