"""Recognise a statistic that is a function of independent rates, such as a risk ratio."""

from dataclasses import dataclass
from itertools import combinations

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
from bootmagic.statistics.graph.traits import Traits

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
    """Its counts have shape (rates, groups), and are NaN where a group's are no such rates."""
    return problem.prepared((root, Rates), lambda run: _rates_of(run, root))


def with_few_events(problem: Problem, root: Node) -> Array:
    """The groups in which it is a function of rates, and some outcome is seldom or never seen."""
    if (rates := rates_of(problem, root)) is None:
        return np.zeros(len(problem.groups), bool)
    return np.minimum(rates.events, rates.trials - rates.events).min(axis=0) < FEW_EVENTS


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
        rates = rates_of(problem, problem.terms[term].statistic.node)
        assert rates is not None
        counts = rates.events[:, group], rates.trials[:, group]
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
    above = (n for n in walk([root]) if not n.per_row and not isinstance(n, Aggregate | Constant))
    arithmetic = all(isinstance(node, Operation | Odds) and node.analytic for node in above)
    if not (arithmetic and run.value(root).shape[1] == 1 and all(_may_be(run, a) for a in leaves)):
        return None
    outcomes = [_outcomes(run, leaf) for leaf in leaves]
    counts = np.array([[np.sum(x * w, axis=1), w.sum(axis=1)] for x, w in outcomes])
    usable = np.all([binary_rows(np.where(w > 0, x, 0)) for x, w in outcomes], axis=0)
    for (a, (_, first)), (b, (_, second)) in combinations(zip(leaves, outcomes, strict=True), 2):
        if run.sample(a) is run.sample(b):
            usable &= ~np.any(first * second, axis=1)
    function = _Expression(root, [*leaves], {size: whole[run.sample(size)] for size in sizes})
    if not (usable.any() and function.monotone):
        return None
    events, trials = np.where(usable, counts, np.nan).swapaxes(0, 1)
    return Rates(function, events, trials)


def _is_size(leaf: Aggregate) -> bool:
    return statistic_name(leaf) == "count" and condition_of(leaf.inputs[0]) is None


def _may_be(run: Evaluation, leaf: Aggregate) -> bool:
    """Whether it is a mean or a sum of independent rows, the first of which are 0 or 1."""
    name = statistic_name(leaf)
    share = isinstance(leaf, Metric) and leaf.is_share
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
