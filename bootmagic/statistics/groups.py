"""Statistics that compare groups."""

from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.statistics.declaration import CORRELATION, NOT_NEGATIVE, SHARE, Rows, statistic
from bootmagic.statistics.metrics import area_under_curve, auc_influence
from bootmagic.statistics.presorted import Concordance, Reader, UnitRows
from bootmagic.statistics.ranking import Ranked, Ties, cumulative, total, weighted_sum

_TEST: dict[str, Any] = {"upper_tail": True, "smooth": False}


def _groups(labels: Rows) -> Ties:
    if isinstance(labels, Ranked):
        return labels.ties
    codes = labels.values.astype(np.intp)
    return Ties(codes, np.arange(codes.max() + 1)[None])


def group_moments(x: Rows, g: Rows) -> tuple[Array, Array, Array]:
    """Each group's size, mean (less a constant) and sum of squares, as (batch, groups) arrays."""
    groups, values = _groups(g), x.values - x.values[:, :1]

    def totals(terms: Array) -> Array:
        return groups.totals(terms if x.weights is None else terms * x.weights)

    sizes, sums = np.broadcast_arrays(groups.totals(x.weights), totals(values))
    means = sums / np.where(sizes > 0, sizes, 1)
    squares = totals((values - groups.by_row(means)) ** 2)
    # A group of equal values has no spread, whatever rounding did to its mean.
    return sizes, means, np.where(squares <= 1e-28 * sizes * means**2, 0, squares)


@statistic(
    "anova",
    'permute anova(amount, lot) data="hormone"',
    columns=("x", "g"),
    categorical=("g",),
    ranked=("g",),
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
    ranked=("a", "b"),
    association=True,
    bounds=NOT_NEGATIVE,
    **_TEST,
)
def chi_squared(a: Rows, b: Rows) -> Array:
    """Pearson's chi-squared for the table of two labels, with no continuity correction."""
    first, second = _groups(a), _groups(b)
    height, width = first.levels.shape[1], second.levels.shape[1]
    cells = first.codes * width + second.codes
    if height * width <= cells.shape[1]:
        table = tally(cells, height * width, a.weights).reshape(-1, height, width)
        margins = table.sum(axis=2, keepdims=True) * table.sum(axis=1, keepdims=True)
        ratios = (table**2 / np.where(margins > 0, margins, 1)).sum(axis=(1, 2))
        return np.maximum(table.sum(axis=(1, 2)) * (ratios - 1), 0)[:, None]
    # Σ O²/E as a sum over rows, so that a table with many empty cells is never built.
    weights, shape = a.weights_or_ones, cells.shape
    cells = np.unique(cells, return_inverse=True)[1].reshape(shape)
    observed = take_each(tally(cells, int(cells.max()) + 1, weights), cells)
    margins = first.by_row(first.totals(weights)) * second.by_row(second.totals(weights))
    ratio = np.where(margins > 0, observed / margins, 0)
    return np.maximum(total(weights) * (weighted_sum(ratio, weights) - 1), 0)


@statistic(
    "ks",
    'permute ks(days[group == "treatment"], days[group == "control"]) data="mouse" shuffle=group',
    columns=("x", "y"),
    joint=False,
    ranked=("x", "y"),
    bounds=SHARE,
    undefined="a sample has no values",
    **_TEST,
)
def kolmogorov_smirnov(first: Rows, pooled: Rows) -> Array:
    """The largest gap between two samples' distribution functions."""
    weights, others = first.weights_or_ones, 1 - first.values
    one, other = weighted_sum(first.values, weights), weighted_sum(others, weights)
    steps = (first.values * other - others * one) * weights
    gap = abs(cumulative(Ties.of(pooled).totals(steps))).max(axis=1, keepdims=True)
    return np.minimum(gap / (one * other), 1)


def _dominance(area: Array) -> Array:
    return np.clip(2 * area - 1, -1, 1)


def _dominance_reader(rows: UnitRows, first: Array, pooled: Array) -> Reader:
    area = Concordance(rows, first, pooled)
    return lambda counts: _dominance(area(counts))


@statistic(
    "cliffs_delta",
    'bootstrap cliffs_delta(days[group == "treatment"], days[group == "control"]) data="mouse" '
    "strata=group",
    columns=("a", "b"),
    joint=False,
    bounds=CORRELATION,
    smooth=False,
    undefined="a sample has no values",
    ranked=("a", "b"),
    presorted=_dominance_reader,
    influence=lambda first, pooled: 2 * auc_influence(first, pooled),
)
def cliffs_delta(first: Rows, pooled: Rows) -> Array:
    """The share of pairs in which a is above b, less the share in which it is below."""
    return _dominance(area_under_curve(first, pooled))
