"""From replicates and a choice of method for each cell to intervals. Nothing here draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.inference.distribution import Limit
from bootmagic.inference.intervals import INTERVALS, Ingredient, Limits
from bootmagic.inference.replicates import Replicates
from bootmagic.inference.scales import Scale
from bootmagic.statistics.declaration import ANY_VALUE, Bounds

SMALLEST_TAIL = 1e-12  # about as far out as a p-value is sought
# Methods that work from these need the statistic to stay finite near the data.
_LOCAL = (Ingredient.DERIVATIVES, Ingredient.PILOT, Ingredient.INNER)


@dataclass(frozen=True)
class Choice:
    """How one cell's interval is to be built."""

    method: str
    scale: Scale | None = None
    bounds: Bounds = ANY_VALUE  # that its limits are kept within
    reason: str = ""  # why ci=auto took it

    @property
    def needs(self) -> Ingredient | None:
        return INTERVALS[self.method].needs

    def __str__(self) -> str:
        name = "bootstrap-t" if self.method == "t" else self.method
        return f"{name} on the {self.scale.name} scale" if self.scale else name


class Needed:
    """What some intervals need. `choices` has a list for each method, with one for each cell."""

    def __init__(self, choices: Sequence[Sequence[Choice]], cells: int) -> None:
        self._none, self._cells = np.zeros(cells, bool), dict[Ingredient | None, Array]()
        for own in choices:
            methods = [choice.method for choice in own]
            for method in set(methods):
                needs, used = INTERVALS[method].needs, np.array([m == method for m in methods])
                self._cells[needs] = self._cells[needs] | used if needs in self else used

    def __contains__(self, ingredient: Ingredient | None) -> bool:
        return ingredient in self._cells

    def __getitem__(self, ingredient: Ingredient) -> Array:
        """Which cells need it."""
        return self._cells.get(ingredient, self._none)

    def only(self, ingredient: Ingredient) -> Array:
        """Which cells need it for every one of their intervals."""
        if ingredient not in self:
            return self._none
        others = (~cells for needs, cells in self._cells.items() if needs is not ingredient)
        return reduce(np.logical_and, others, self[ingredient])


@dataclass(frozen=True)
class Intervals:
    """An interval for each cell, at each level. The limits have shape (levels, cells)."""

    choices: Sequence[Choice]  # as they turned out
    lower: Limit
    upper: Limit
    at: Limits
    broke_down: dict[int, str]  # the methods that the percentile interval stands in for, by cell


def infer(
    r: Replicates, choices: Sequence[Choice], levels: Sequence[float], alternative: str
) -> Intervals:
    """Where a method's limits do not exist, or cross, the percentile interval stands in."""
    tails = {"greater": [1 - level for level in levels], "less": list(levels)}.get(
        alternative, [(1 + side * level) / 2 for side in (-1, 1) for level in levels]
    )
    p, at = np.array(tails)[:, None], _limits(r, choices)
    found = at(p)
    lowest, highest = (found.value[tails.index(end(tails))] for end in (min, max))
    unsound = np.isnan(found.value).any(axis=0) | (lowest > highest + r.tolerance)
    for cell in (r.infinite > r.values.shape[1] * (1 - max(levels)) / 2).nonzero()[0].tolist():
        unsound[cell] |= choices[cell].needs in _LOCAL
    methods = {cell: choices[cell].method for cell in unsound.nonzero()[0].tolist()}
    broke_down = {cell: method for cell, method in methods.items() if method != "percentile"}
    if broke_down:
        choices = [
            replace(choice, method="percentile", scale=None) if cell in broke_down else choice
            for cell, choice in enumerate(choices)
        ]
        at = _limits(r, choices)
        found = at(p)
    lower, upper = (
        Limit(*(part[rows] for part in found))
        for rows in (slice(len(levels)), slice(-len(levels), None))
    )
    if alternative == "less":
        lower = Limit.at(np.full(upper.value.shape, -np.inf))
    elif alternative == "greater":
        upper = Limit.at(np.full(lower.value.shape, np.inf))
    return Intervals(choices, lower, upper, at, broke_down)


def _limits(r: Replicates, choices: Sequence[Choice]) -> Limits:
    """Cells that share a method and a scale are computed together. A constant cell is a point,
    unless it is a rate.
    """
    alike: dict[tuple[str, Scale | None], list[int]] = {}
    for cell, (choice, constant) in enumerate(zip(choices, r.constant.tolist(), strict=True)):
        if not constant or choice.needs is Ingredient.RATES:
            alike.setdefault((choice.method, choice.scale), []).append(cell)
    parts = [(cells, _on_scale(r.take(np.array(cells)), *key)) for key, cells in alike.items()]

    def joined(p: Array) -> Limit:
        whole = Limit.at(np.zeros((len(p), 1)) + r.estimate)
        for cells, limits in parts:
            own = limits(p if p.shape[1] == 1 else p[:, cells])
            for into, part in zip(whole, own, strict=True):
                into[:, cells] = part
        return whole

    limits = parts[0][1] if parts and len(parts[0][0]) == len(r) else joined
    bounds = [choice.bounds for choice in choices]
    return limits if set(bounds) == {ANY_VALUE} else partial(_within, limits, *np.array(bounds).T)


def _within(limits: Limits, low: Array, high: Array, p: Array) -> Limit:
    found = limits(p)
    return found._replace(value=np.minimum(np.maximum(found.value, low), high))


def _on_scale(r: Replicates, method: str, scale: Scale | None) -> Limits:
    r = r if scale is None else scale.apply(r)
    # The percentile interval is by definition that of the replicates as they are.
    limits = INTERVALS[method].limits(r if method == "percentile" else r.recentred())
    return limits if scale is None else lambda p: scale.restore(limits(p))


def is_precise(r: Replicates, intervals: Sequence[Intervals]) -> Array:
    """Whether Monte Carlo error is within 1% of each interval's length, and 2% of the se."""
    precise = ~(r.mc_of_se > (0.02 if intervals else 0.01) * r.se)
    for own in intervals:
        length = own.upper.value - own.lower.value
        allowed = 0.01 * np.where(np.isinf(length), 4 * r.se, length) + r.tolerance
        precise &= ~(np.maximum(own.lower.mc, own.upper.mc) > allowed).any(axis=0)
    return precise
