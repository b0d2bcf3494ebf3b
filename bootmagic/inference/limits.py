"""From replicates and a choice of method for each cell to intervals. Nothing here draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class Intervals:
    """An interval for each cell, at each level. The limits have shape (levels, cells)."""

    choices: Sequence[Choice]  # as they turned out
    lower: Limit
    upper: Limit
    at: Limits
    broke_down: dict[int, str]  # the methods that the percentile interval stands in for, by cell

    @property
    def resampled(self) -> Array:
        """Which cells' limits come from the replicates."""
        return np.array([INTERVALS[choice.method].resamples for choice in self.choices])


def infer(
    r: Replicates, choices: Sequence[Choice], levels: Sequence[float], alternative: str
) -> Intervals:
    """Where a method's limits do not exist, or cross, the percentile interval stands in."""
    level = np.array(levels)[:, None]
    tails = {"greater": [1 - level], "less": [level]}.get(
        alternative, [(1 - level) / 2, (1 + level) / 2]
    )
    p, at = np.concatenate(tails), _limits(r, choices)
    found = at(p)
    crossed = ~(found.value[p.argmin()] <= found.value[p.argmax()] + r.tolerance)
    unsound = np.isnan(found.value).any(axis=0) | crossed
    for cell in np.flatnonzero(r.infinite > r.values.shape[1] * (1 - max(levels)) / 2).tolist():
        unsound[cell] |= choices[cell].needs in _LOCAL
    methods = {cell: choices[cell].method for cell in np.flatnonzero(unsound).tolist()}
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
        for rows in (slice(len(level)), slice(-len(level), None))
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
    for cell in range(len(r)):
        if not r.constant[cell] or choices[cell].needs is Ingredient.RATES:
            alike.setdefault((choices[cell].method, choices[cell].scale), []).append(cell)
    parts = [(cells, _on_scale(r.take(np.array(cells)), *key)) for key, cells in alike.items()]
    low, high = np.array([choice.bounds for choice in choices]).T

    def limit(p: Array) -> Limit:
        whole = Limit.at(np.zeros((len(p), 1)) + r.estimate)
        for cells, limits in parts:
            for into, part in zip(
                whole, limits(p if p.shape[1] == 1 else p[:, cells]), strict=True
            ):
                into[:, cells] = part
        return whole._replace(value=np.minimum(np.maximum(whole.value, low), high))

    return limit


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
