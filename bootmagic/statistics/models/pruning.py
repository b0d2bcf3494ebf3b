"""Grow a tree with scikit-learn and prune it by cost-complexity.

scikit-learn would regrow the tree for each penalty in each fold. Pruning one grown tree at all
the penalties together gives the same subtrees, and keeps a tree cheap enough to resample.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, positions_by_code

# Penalties for each leaf, as shares of the root's loss; largest first, so ties go to small trees.
_PENALTIES = np.geomspace(1, 1e-4, 41)
_TIED = 1 + 1e-9  # losses within this ratio are equal


@dataclass
class PrunedTree:
    grown: Any
    summaries: Array  # for each node: the mean response, or the class probabilities
    decisions: Array  # for each node: its prediction
    stops: Array  # (nodes, penalties): its ancestor, or itself, that is a leaf once pruned
    chosen: int = 0
    origin: Array | float = 0.0  # it was grown on (x − origin) / unit
    unit: Array | float = 1.0

    def _nodes(self, x: Array) -> Array:
        leaves = self.grown.tree_.apply(_as_trees_take(x, self.origin, self.unit))
        return self.stops[leaves, self.chosen]

    def threshold(self, node: int) -> float:
        nodes = self.grown.tree_
        each = np.full(nodes.n_features, nodes.threshold[node]) * self.unit + self.origin
        return float(each[nodes.feature[node]])

    def predict(self, x: Array) -> Array:
        return self.decisions[self._nodes(x)]

    def probabilities(self, x: Array) -> Array:
        return self.summaries[self._nodes(x)]

    def importances(self) -> Array:
        """Each column's share of the fall in impurity over the splits that survive pruning."""
        nodes = self.grown.tree_
        impurity = nodes.impurity * nodes.weighted_n_node_samples
        kept = np.flatnonzero(nodes.children_left >= 0)
        kept = kept[self.stops[nodes.children_left[kept], self.chosen] == nodes.children_left[kept]]
        fall = impurity - impurity[nodes.children_left] - impurity[nodes.children_right]
        totals = np.bincount(nodes.feature[kept], fall[kept], nodes.n_features)
        return totals / (totals.sum() or 1)


def pruned_tree(
    x: Array,
    y: Array,
    weights: Array,
    clusters: Array | None,
    costs: Array | None,
    min_leaf: int,
    folds: int,
) -> PrunedTree:
    """The tree at its best cross-validated size. Copies of a row, or a cluster, share a fold."""
    from sklearn import config_context

    grow, place = config_context(skip_parameter_validation=True)(_grow), _origin_and_unit(x)
    x = _as_trees_take(x, *place)
    tree = grow(x, np.asarray_chkfinite(y), weights, costs, min_leaf)
    tree.origin, tree.unit = place
    unit = np.arange(len(y)) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    units = unit.max() + 1
    fold = np.random.default_rng(0).permutation(units)[unit] % folds
    loss = np.zeros(len(_PENALTIES))
    for held in (fold == k for k in range(min(folds, units)) if units > 1):
        part = grow(x[~held], y[~held], weights[~held], costs, min_leaf)
        guesses, truth = part.decisions[part.stops[part.grown.tree_.apply(x[held])]], y[held, None]
        loss += weights[held] @ ((guesses - truth) ** 2 if costs is None else costs[truth, guesses])
    tree.chosen = int(_first_least(loss))
    return tree


def _origin_and_unit(x: Array) -> tuple[Array, Array]:
    """scikit-learn splits in float32, and not between values within 10⁻⁷. So a column that is far
    from 0, as times are, or that is tiny, is moved and stretched.
    """
    low, span = x.min(axis=0), np.ptp(x, axis=0)
    return np.where(abs(low) > 100 * span, low, 0), np.where((span > 0) & (span < 0.01), span, 1)


def _as_trees_take(x: Array, origin: Array | float, unit: Array | float) -> Array:
    """Checked once here, since scikit-learn's own checks take longer than a small tree."""
    return np.asarray_chkfinite((x - origin) / unit, np.float32)


def _grow(x: Array, y: Array, weights: Array, costs: Array | None, min_leaf: int) -> PrunedTree:
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    settings = {"min_samples_leaf": min_leaf, "random_state": 0}
    if costs is None:
        # On a fixed grid, the response's last bits cannot choose between equally good splits.
        steps = np.round((y - y.min()) / (np.ptp(y) or 1) * 2**30)
        grown = DecisionTreeRegressor(**settings).fit(x, steps, weights, check_input=False)
        sizes = grown.tree_.weighted_n_node_samples
        means = grown.tree_.decision_path(x).T @ (weights * y) / sizes
        return PrunedTree(grown, means, means, _stops(grown.tree_, grown.tree_.impurity * sizes))
    # Weighting each class by the cost of missing it steers the splits (Breiman's altered priors).
    stakes = costs.sum(axis=1) + 1e-9 * costs.max()
    grown = DecisionTreeClassifier(**settings).fit(x, y, weights * stakes[y], check_input=False)
    counts = grown.tree_.decision_path(x).T @ (weights[:, None] * np.eye(len(costs))[y])
    expected = counts @ costs
    shares = counts / counts.sum(axis=1, keepdims=True)
    return PrunedTree(grown, shares, _first_least(expected), _stops(grown.tree_, expected.min(1)))


def _first_least(losses: Array) -> Array:
    """The first position on the last axis that ties for the least loss."""
    return np.argmax(losses <= losses.min(axis=-1, keepdims=True) * _TIED, axis=-1)


def _stops(nodes: Any, risk: Array) -> Array:
    """`PrunedTree.stops`, from each node's risk. A level of the tree at a time."""
    children = np.stack([nodes.children_left, nodes.children_right])
    branches = np.flatnonzero(children[0] >= 0)
    levels = [branches[own] for own in positions_by_code(nodes.compute_node_depths()[branches])]
    best = risk[:, None] + _PENALTIES * risk[0]
    collapsed = np.ones(best.shape, bool)
    for level in levels[::-1]:
        whole, split = best.take(level, 0), np.add(*best.take(children[:, level], 0))
        collapsed[level], best[level] = whole <= split * _TIED, np.minimum(whole, split)
    stops = np.zeros(best.shape, np.intp)
    for level in levels:
        above, below = stops.take(level, 0), children[:, level]
        cut = collapsed.take(level, 0) | (above != level[:, None])
        stops[below] = np.where(cut, above, below[:, :, None])
    return stops
