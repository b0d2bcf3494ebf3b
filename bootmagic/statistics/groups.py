"""Statistics that compare groups."""

from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, SHARE, Rows, statistic
from bootmagic.statistics.ranking import midranks, weight_below_and_upto, weighted_sum

_TEST: dict[str, Any] = {"upper_tail": True, "smooth": False}


def _codes(labels: Rows) -> tuple[Array, int]:
    codes = labels.values.astype(np.intp)
    return codes, int(codes.max()) + 1


def group_moments(x: Rows, g: Rows) -> tuple[Array, Array, Array]:
    """Each group's size, mean (less a constant) and sum of squares, as (batch, groups) arrays."""
    codes, groups = _codes(g)
    weights = x.weights_or_ones
    values = x.values - x.values[:, :1]
    sizes = tally(codes, groups, weights)
    means = tally(codes, groups, weights * values) / np.where(sizes > 0, sizes, 1)
    squares = tally(codes, groups, weights * (values - take_each(means, codes)) ** 2)
    # A group of equal values has no spread, whatever rounding did to its mean.
    return sizes, means, np.where(squares <= 1e-28 * sizes * means**2, 0, squares)


@statistic(
    "anova",
    'permute anova(amount, lot) data="hormone"',
    columns=("x", "g"),
    categorical=("g",),
    association=True,
    bounds=NOT_NEGATIVE,
    undefined="it needs two groups, more rows than groups, and values that vary",
    **_TEST,
)
def anova(x: Rows, g: Rows) -> Array:
    """The F statistic of a one-way analysis of variance of x by the groups in g."""
    sizes, means, squares = group_moments(x, g)
    rows, groups = sizes.sum(axis=1, keepdims=True), np.sum(sizes > 0, axis=1, keepdims=True)
    between = weighted_sum((means - weighted_sum(means, sizes) / rows) ** 2, sizes)
    ratio = (between / (groups - 1)) / (squares.sum(axis=1, keepdims=True) / (rows - groups))
    return np.where(groups > 1, ratio, np.nan)


@statistic(
    "chisq",
    'permute chisq(lot, amount > 25) data="hormone"',
    columns=("a", "b"),
    categorical=("a", "b"),
    association=True,
    bounds=NOT_NEGATIVE,
    **_TEST,
)
def chi_squared(a: Rows, b: Rows) -> Array:
    """Pearson's chi-squared for the table of two labels, with no continuity correction."""
    (first, height), (second, width) = _codes(a), _codes(b)
    weights = a.weights_or_ones
    total = weights.sum(axis=1, keepdims=True)
    heights, widths = tally(first, height, weights), tally(second, width, weights)
    cells = first * width + second
    if height * width <= first.shape[1]:
        expected = (heights[:, :, None] * widths[:, None]).reshape(-1, height * width)
        table = tally(cells, height * width, weights)
        return np.maximum(
            total * (weighted_sum(table / np.where(expected > 0, expected, 1), table) - 1), 0
        )
    # Σ O²/E as a sum over rows, so that a table with many empty cells is never built.
    _, cells = np.unique(cells, return_inverse=True)
    cells = cells.reshape(-1, first.shape[1])
    observed = take_each(tally(cells, int(cells.max()) + 1, weights), cells)
    margins = take_each(heights, first) * take_each(widths, second)
    ratio = np.where(margins > 0, observed / margins, 0)
    return np.maximum(total * (weighted_sum(ratio, weights) - 1), 0)


@statistic(
    "ks",
    'permute ks(days[group == "treatment"], days[group == "control"]) data="mouse" shuffle=group',
    columns=("x", "y"),
    joint=False,
    bounds=SHARE,
    undefined="a sample has no values",
    **_TEST,
)
def kolmogorov_smirnov(x: Rows, y: Rows) -> Array:
    """The largest gap between two samples' distribution functions."""
    shares = [r.weights_or_ones / r.weights_or_ones.sum(axis=1, keepdims=True) for r in (x, y)]
    values, signed = _side_by_side(x.values, y.values), _side_by_side(shares[0], -shares[1])
    return abs(weight_below_and_upto(values, signed)[1]).max(axis=1, keepdims=True)


@statistic(
    "cliffs_delta",
    'bootstrap cliffs_delta(days[group == "treatment"], days[group == "control"]) data="mouse" '
    "strata=group",
    columns=("a", "b"),
    joint=False,
    bounds=CORRELATION,
    smooth=False,
    undefined="a sample has no values",
)
def cliffs_delta(a: Rows, b: Rows) -> Array:
    """The share of pairs in which a is above b, less the share in which it is below."""
    first, second = (
        r.weights_or_ones / r.weights_or_ones.sum(axis=1, keepdims=True) for r in (a, b)
    )
    ranks = midranks(_side_by_side(a.values, b.values), _side_by_side(np.zeros_like(first), second))
    return np.clip(2 * weighted_sum(ranks[:, : first.shape[1]], first) - 1, -1, 1)


def _side_by_side(left: Array, right: Array) -> Array:
    batch = max(len(left), len(right))
    return np.hstack([np.broadcast_to(part, (batch, part.shape[1])) for part in (left, right)])
