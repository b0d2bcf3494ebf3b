"""Grow a tree with scikit-learn and prune it by cost-complexity.

scikit-learn would regrow the tree for each penalty in each fold. Pruning one grown tree at all
the penalties together gives the same subtrees, and keeps a tree cheap enough to resample.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array

# Penalties for each leaf, as shares of the root's loss; largest first, so ties go to small trees.
_PENALTIES = np.geomspace(1, 1e-4, 41)


@dataclass
class PrunedTree:
    grown: Any
    summaries: Array  # for each node: the mean response, or the class probabilities
    decisions: Array  # for each node: its prediction
    stops: Array  # (nodes, penalties): the node at which a row bound for this one now stops
    chosen: int = 0

    def _nodes(self, x: Array) -> Array:
        return self.stops[self.grown.apply(x), self.chosen]

    def predict(self, x: Array) -> Array:
        return self.decisions[self._nodes(x)]

    def probabilities(self, x: Array) -> Array:
        return self.summaries[self._nodes(x)]


def pruned_tree(
    x: Array, y: Array, weights: Array, costs: Array | None, min_leaf: int, folds: int
) -> PrunedTree:
    """Copies of a row share its weight, and so its fold: none is scored on its own twin."""
    tree = _grow(x, y, weights, costs, min_leaf)
    fold = np.random.default_rng(0).permutation(len(y)) % folds
    loss = np.zeros(len(_PENALTIES))
    for held in (fold == k for k in range(min(folds, len(y))) if len(y) > 1):
        part = _grow(x[~held], y[~held], weights[~held], costs, min_leaf)
        guesses, truth = part.decisions[part.stops[part.grown.apply(x[held])]], y[held, None]
        loss += weights[held] @ ((guesses - truth) ** 2 if costs is None else costs[truth, guesses])
    tree.chosen = int(np.argmin(loss))
    return tree


def _grow(x: Array, y: Array, weights: Array, costs: Array | None, min_leaf: int) -> PrunedTree:
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    settings = {"min_samples_leaf": min_leaf, "random_state": 0}
    if costs is None:
        grown = DecisionTreeRegressor(**settings).fit(x, y - y.mean(), weights)
        means = grown.tree_.value[:, 0, 0] + y.mean()
        risk = grown.tree_.impurity * grown.tree_.weighted_n_node_samples
        return PrunedTree(grown, means, means, _stops(grown.tree_, risk))
    # Weighting each class by the cost of missing it steers the splits; see Breiman's altered
    # priors.
    stakes = costs.sum(axis=1) + 1e-9 * costs.max()
    grown = DecisionTreeClassifier(**settings).fit(x, y, weights * stakes[y])
    counts = grown.decision_path(x).T @ (weights[:, None] * np.eye(len(costs))[y])
    expected = counts @ costs
    shares = counts / counts.sum(axis=1, keepdims=True)
    return PrunedTree(grown, shares, expected.argmin(axis=1), _stops(grown.tree_, expected.min(1)))


def _stops(nodes: Any, risk: Array) -> Array:
    """Prune at every penalty. Children are numbered after their parents."""
    left, right = nodes.children_left, nodes.children_right
    branches = np.flatnonzero(left >= 0)
    best = risk[:, None] + _PENALTIES * risk[0]
    collapsed = np.ones(best.shape, bool)
    for node in branches[::-1]:
        split = best[left[node]] + best[right[node]]
        collapsed[node] = best[node] <= split
        best[node] = np.minimum(best[node], split)
    stops = np.zeros(best.shape, np.intp)
    for node in branches:
        cut = collapsed[node] | (stops[node] != node)
        for child in (left[node], right[node]):
            stops[child] = np.where(cut, stops[node], child)
    return stops
