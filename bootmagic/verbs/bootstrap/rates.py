"""Recognise a statistic that is a function of independent rates, such as a risk ratio.

Survival at a given time counts as a rate, among as many trials as the censoring leaves it.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.inference.rates import Rates
from bootmagic.statistics.graph.arms import Odds
from bootmagic.statistics.graph.metrics import Metric
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Constant,
    Node,
    Operation,
    binary_rows,
    condition_of,
    walk,
)
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.survival import Survival
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.exhibits import terms_of

FEW_EVENTS = 15  # of the rarer outcome, below which ci=auto does not resample a rate


@dataclass(frozen=True, eq=False)
class _Expression:
    """The arithmetic above the rates. A sum is its rate times its trials."""

    root: Node
    leaves: list[Node]
    sizes: dict[Node, int]  # each count of rows, with the leaf whose trials they are

    def __call__(self, rates: Array, trials: Array) -> Array:
        values: dict[Node, Array] = {}

        def value(node: Node) -> Array:
            if isinstance(node, Constant):
                return np.array(node.value, float)
            if isinstance(node, Odds):
                share = value(node.args[0])
                return share / (1 - share)
            if isinstance(node, Operation):
                if node not in values:
                    values[node] = node.function.apply(*map(value, node.args))
                return values[node]
            if node in self.sizes:
                return trials[self.sizes[node]]
            place = self.leaves.index(node)
            return rates[place] * trials[place] if statistic_name(node) == "sum" else rates[place]

        return value(self.root)

    @property
    def monotone(self) -> bool:
        """Whether it only rises or only falls with each rate, as far as a grid shows."""
        count = len(self.leaves)
        others = np.random.default_rng(0).random((count, 16, 1))
        for place in range(count):
            rates = np.repeat(others, 50, axis=2)
            rates[place] = np.linspace(0.001, 0.999, 50)
            steps = np.diff(self(rates, np.full(count, 100.0)))
            if not ((steps > 0).all() or (steps < 0).all()):
                return False
        return True


def rates_of(problem: Problem, root: Node) -> Rates | None:
    """Its counts are (rates, groups, terms), and NaN where a group's are no such rates."""
    return problem.prepared((root, Rates), lambda run: _rates_of(run, root))


def few_events(problem: Problem, root: Node) -> Array:
    """(groups, terms): whether it is a function of rates, and some outcome is seldom seen."""
    if (rates := rates_of(problem, root)) is None:
        return np.zeros((len(problem.groups), problem.original.value(root).shape[1]), bool)
    # Effective counts are whole but for rounding where nothing is censored.
    return np.minimum(rates.events, rates.trials - rates.events).min(axis=0) < FEW_EVENTS - 1e-6


def require_rates(problem: Problem, method: str) -> None:
    for statistic in problem.statistics:
        rates = rates_of(problem, statistic.node)
        if rates is None or np.isnan(rates.events).any():
            raise BootError(
                f"ci={method} is for means of 0/1 values in independent rows, and for their "
                f"differences, ratios and the like, which {statistic.label} is not. Use ci=auto.",
                statistic.node.span,
            )
        if method == "exact" and len(rates.events) > 1:
            message = f"ci=exact is for one rate, but this has {len(rates.events)}. Use ci=score."
            raise BootError(message, statistic.node.span)


def rates_by_cell(problem: Problem, wanted: Array, alternative: str) -> Array:
    """The `Rates` of each wanted cell."""
    found = np.full(len(wanted), None, object)
    for cell in np.flatnonzero(wanted).tolist():
        group, term = divmod(cell, len(problem.terms))
        statistic = problem.terms[term].statistic
        rates = rates_of(problem, statistic.node)
        assert rates is not None
        place = terms_of(problem, statistic).index(term)
        counts = rates.events[:, group, place], rates.trials[:, group, place]
        found[cell] = Rates(rates.function, *counts, alternative)
    return found


def _rates_of(run: Evaluation, root: Node) -> Rates | None:
    leaves = Traits.of_node(root).aggregates
    sizes = [leaf for leaf in leaves if _is_size(leaf)]
    leaves = [leaf for leaf in leaves if leaf not in sizes]
    # A count stands for the trials of a rate over the same rows.
    whole = {run.sample(leaf): n for n, leaf in enumerate(leaves) if statistic_name(leaf) == "sum"}
    if not leaves or not all(run.sample(size) in whole for size in sizes):
        return None
    above = [n for n in walk([root]) if not n.per_row and not isinstance(n, Aggregate)]
    if not (all(map(_is_arithmetic, above)) and all(_may_be(run, leaf) for leaf in leaves)):
        return None
    counted, shape = [_counts(run, leaf) for leaf in leaves], run.value(root).shape
    events = np.array([np.broadcast_to(own.events, shape) for own in counted])
    trials = np.array([np.broadcast_to(own.trials, shape) for own in counted])
    usable = ~np.isnan(events).any(axis=0)
    for (a, first), (b, second) in combinations(zip(leaves, counted, strict=True), 2):
        if run.sample(a) is run.sample(b):
            usable &= ~np.any(first.weights * second.weights, axis=1, keepdims=True)
    function = _Expression(root, [*leaves], {size: whole[run.sample(size)] for size in sizes})
    if not (usable.any() and function.monotone):
        return None
    return Rates(function, np.where(usable, events, np.nan), np.where(usable, trials, np.nan))


def _is_arithmetic(node: Node) -> bool:
    if isinstance(node, Constant):
        return np.size(node.value) == 1
    return isinstance(node, Operation | Odds) and node.analytic


def _is_size(leaf: Aggregate) -> bool:
    return statistic_name(leaf) == "count" and condition_of(leaf.inputs[0]) is None


def _may_be(run: Evaluation, leaf: Aggregate) -> bool:
    """Whether it reads independent rows, and is a share or adds up what starts with 0s and 1s."""
    name = statistic_name(leaf)
    survival = isinstance(leaf, Survival) and bool(leaf.parameters.get("at"))
    share = survival or (isinstance(leaf, Metric) and leaf.is_share)
    if not (share or name in ("mean", "sum")) or not all(arg.fixed for arg in leaf.inputs):
        return False
    design, arg = run.sample(leaf).design, leaf.inputs[0]
    if design.clustered or design.reweighted or design.probabilities is not None:
        return False
    if share:
        return design.strata is None or name != "precision"  # strata of the truth fix its mix
    values = run.value(arg)
    if condition_of(arg) is not None:
        values = np.where(np.asarray(run.weights(arg)), values, 0)
    if design.strata is not None and np.ptp(values) and design.strata.max():
        means = np.bincount(design.strata, values[0]) / np.bincount(design.strata)
        if np.array_equal(means[design.strata], values[0]):
            return False  # the strata fix it
    return bool(binary_rows(values[:, :100]).any())


class _Counts(NamedTuple):
    events: Array  # (groups, terms); NaN where the outcomes are not 0 or 1
    trials: Array
    weights: Array  # (groups, rows)


def _counts(run: Evaluation, leaf: Aggregate) -> _Counts:
    if isinstance(leaf, Survival):
        trials, time = leaf.trials(run), run.rows(leaf.args[0])[0]
        return _Counts(run.value(leaf) * trials, trials, time.weights_or_ones)
    x, weights = _outcomes(run, leaf)
    events = np.where(binary_rows(np.where(weights > 0, x, 0)), np.sum(x * weights, axis=1), np.nan)
    return _Counts(events[:, None], weights.sum(axis=1, keepdims=True), weights)


def _outcomes(run: Evaluation, leaf: Aggregate) -> tuple[Array, Array]:
    """Each row's outcome and weight, for each group. A filtered sum is a rate among all rows."""
    if isinstance(leaf, Metric):
        return leaf.outcomes(run)
    (arg,) = leaf.inputs
    values, weights = run.value(arg), run.weights(arg)
    if weights is not None:
        values = np.where(weights > 0, values, 0)
    if statistic_name(leaf) == "sum":
        weights = run.draw(arg).weights
    return values, np.broadcast_to(1.0 if weights is None else weights, values.shape)
