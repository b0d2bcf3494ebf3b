"""What an expression and its data show about a statistic, for ci=auto and for the notes.

Each array has a value for each group.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array, take_each, tally
from bootmagic.base.errors import BootError
from bootmagic.design.design import Design
from bootmagic.engine.runner import Runner
from bootmagic.resampling.influence import Jackknife
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.standard_errors import StandardError
from bootmagic.statistics.graph.fits import Fit, SumOfSquares
from bootmagic.statistics.graph.nodes import Aggregate, Column, Node, Operation, unfiltered
from bootmagic.statistics.graph.problem import Evaluation, Problem, Statistic
from bootmagic.statistics.graph.summary import Summary, statistic_name
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.basis import Basis
from bootmagic.statistics.models.declaration import ModelData

_DEGENERATE = 0.005  # the share of resamples without any spread that the bootstrap-t tolerates
_ENOUGH_UNITS = 100  # effective ones, among which leverage no longer matters
_EVEN_CLUSTERS = 0.7  # effective over actual units
_EVEN_ROWS = 1 / 3.5  # likewise; a normal predictor gives 1/3


def operations(traits: Traits, *names: str) -> Iterator[Operation]:
    """Those between estimates, not between rows."""
    nodes = (node for node in traits.nodes if isinstance(node, Operation) and not node.per_row)
    return (node for node in nodes if node.function.name in names)


def _part(problem: Problem, node: Node) -> Problem:
    return Problem([Statistic(node, "")], problem.samples)


def _ses_from_zero(problem: Problem, node: Node) -> Array:
    """How many standard errors it lies from 0; of a vector, the nearest element."""

    def find(_: Evaluation) -> Array:
        part = _part(problem, node)
        if Traits.of_node(node).linearizable:
            se = StandardError("delta").of(part.original, [Sampler(s) for s in problem.samples])
        else:
            se = Jackknife(part, Runner(jobs=1)).summary.se.reshape(len(problem.groups), -1)
        distance = abs(part.estimate.reshape(se.shape))
        return np.min(np.where(distance == 0, 0, distance / se), axis=1)

    return problem.prepared((node, _ses_from_zero), find)


def _from_changing_sign(problem: Problem, node: Node) -> Array:
    """`_ses_from_zero` where it could have either sign, and infinity elsewhere."""
    traits, (low, high) = Traits.of_node(node), np.array(problem.bounds(node)).T
    varies = any(statistic_name(aggregate) != "count" for aggregate in traits.aggregates)
    signed = (low < 0) & (high > 0)
    if not (varies and signed.any()) or traits.series or not all(f.smooth for f in traits.fits):
        return np.full(len(signed), np.inf)
    try:
        return np.where(signed, _ses_from_zero(problem, node), np.inf)
    except BootError:  # the whole can be finite where a part is not
        return np.full(len(signed), np.inf)


def denominator_from_zero(problem: Problem, traits: Traits) -> Array:
    """In standard errors, for the denominator that is nearest to changing its sign."""
    each = [_from_changing_sign(problem, node.args[1]) for node in operations(traits, "/")]
    return np.fmin.reduce([np.full(len(problem.groups), np.inf), *each])


def factors_from_zero(problem: Problem, traits: Traits) -> Array:
    """In standard errors, for the product of estimates whose factors are both nearest to 0."""
    nearest = np.full(len(problem.groups), np.inf)
    for node in operations(traits, "*"):
        if all(Traits.of_node(arg).aggregates for arg in node.args):
            both = np.maximum(*(_from_changing_sign(problem, arg) for arg in node.args))
            nearest = np.fmin(nearest, both)
    return nearest


def near_a_fold(problem: Problem, traits: Traits) -> Array:
    """Whether an absolute value, a square or R² is within about four standard errors of its 0.

    Its se then shrinks with the estimate, which misleads every method that corrects for skewness.
    """
    near = np.zeros(len(problem.groups), bool)
    for node in (node for node in traits.nodes if not node.per_row):
        function = node.function.name if isinstance(node, Operation) else ""
        folds = np.full(len(near), isinstance(node, SumOfSquares) and node.as_share)
        if function in ("abs", "^"):
            outer, inner = (np.array(problem.bounds(n))[:, 0] for n in (node, node.args[0]))
            folds = (outer == 0) & (inner < 0)
        if folds.any() and Traits.of_node(node).linearizable:
            folds &= _ses_from_zero(problem, node) <= (4 if function == "abs" else 2)
        near |= folds
    return near


class Leverage(NamedTuple):
    """How evenly the units share in an estimate, whatever their outcomes."""

    effective: Array  # Kish's effective number of units
    uneven: Array


def leverage(problem: Problem, traits: Traits) -> Leverage:
    """From the sizes of clusters, the predictors of a model, and the weights of a weighted mean."""
    run, groups = problem.original, len(problem.groups)
    fewest, uneven = np.full(groups, np.inf), np.zeros(groups, bool)
    denominators = {
        node.args[1]
        for node in operations(traits, "/")
        if all(statistic_name(arg) in ("mean", "sum") for arg in node.args)
        and run.draw(node.args[0]) is run.draw(node.args[1])
    }
    for aggregate in (a for a in traits.aggregates if a.inputs):
        design, weighs = run.sample(aggregate).design, aggregate in denominators
        effective, units = problem.prepared(
            (aggregate, Leverage, weighs),
            lambda run, a=aggregate, w=weighs: _effective(_shares(run, a, w), run.sample(a).design),  # type: ignore[misc]
        )
        even = _EVEN_CLUSTERS if design.clustered else _EVEN_ROWS
        uneven |= effective < np.minimum(even * units, _ENOUGH_UNITS)
        fewest = np.fmin(fewest, effective)
    return Leverage(fewest, uneven)


def _shares(run: Evaluation, aggregate: Aggregate, weighs: bool) -> Array | None:
    """(groups, rows, coefficients): one case's share of an estimate, up to a factor."""
    arg, design = aggregate.inputs[0], run.sample(aggregate).design
    if isinstance(aggregate, Fit) and (linear := _as_linear(run, aggregate)) is not None:
        basis, cases = linear
        shares = basis.restore(basis.rotate(cases.x)) ** 2
    elif weighs:
        values = run.value(arg)[:, :, None]
        shares = np.where(np.nanmin(values, axis=1, keepdims=True) < 0, 1, values)
    elif design.clustered and not (isinstance(aggregate, Summary) and aggregate.statistic.total):
        shares = np.ones((1, design.rows, 1))
    else:
        return None
    weights = run.weights(arg)
    return shares if weights is None else np.where(weights[:, :, None] > 0, shares, 0)


def _as_linear(run: Evaluation, fit: Fit) -> tuple[Basis, ModelData] | None:
    return fit.model(run).as_linear(fit.cases(run)) if fit.smooth else None


def _effective(shares: Array | None, design: Design) -> tuple[Array | float, Array | float]:
    """The effective number of units, and the number that have any share."""
    if shares is None:
        return math.inf, math.inf
    counts = design.counts[:, :, None] if len(design.groups) == 1 else np.ones((1, 1, 1))
    shares = design.by_unit(shares / shares.max(axis=1, keepdims=True))
    effective = np.sum(counts * shares, axis=1) ** 2 / np.sum(counts * shares**2, axis=1)
    return effective.min(axis=1), np.sum(counts * (shares > 0), axis=1).max(axis=1)


def is_smooth_spread(problem: Problem, node: Node) -> bool:
    """Whether it is a user's function that behaves as a variance or an sd does."""
    return _degree(problem, node) in (1, 2)


def is_smooth_shape(problem: Problem, node: Node) -> bool:
    """Whether it is a user's function that behaves as a skewness or a kurtosis does."""
    return _degree(problem, node) == 0


def _degree(problem: Problem, node: Node) -> int | None:
    if not Traits.of_node(node).calls:
        return None
    return problem.prepared((node, _degree), lambda _: _probed_degree(problem, node))


def _probed_degree(problem: Problem, node: Node) -> int | None:
    """The power of its one column's scale that a user's function goes as, if it ignores the
    column's place, and responds to each value in its own way, as a quantile does not.
    """
    traits = Traits.of_node(node)
    columns = {unfiltered(arg) for aggregate in traits.aggregates for arg in aggregate.inputs}
    if traits.rough or len(columns) != 1:
        return None
    (column,) = columns
    if type(column) is not Column or column.levels is not None or column.dtype is bool:
        return None
    sample, part = problem.original.sample(column), _part(problem, node)
    values = sample.columns[column]
    # The function is given nothing unlike its data: whole numbers, or ones in the same range.
    factor = 0.5 if np.dtype(column.dtype).kind == "f" else 2
    mirrored = values.min() + factor * (values.max() - values)
    changed = replace(sample, columns=sample.columns | {column: mirrored})
    try:
        other = part.with_samples([changed if s is sample else s for s in part.samples]).estimate
    except BootError:
        return None
    if len(other) != 1:
        return None
    ratio = other[0] / part.estimate[0]
    expected = {0: np.sign(ratio)} | ({1: factor, 2: factor**2} if other[0] > 0 else {})
    for degree in (
        d for d, own in expected.items() if ratio and math.isclose(ratio, own, rel_tol=1e-6)
    ):
        changes = Jackknife(part, Runner(jobs=1)).deletions[problem.homes[column]].changes
        distinct = min(len(np.unique(np.float32(abs(values - values.mean())))), len(changes))
        if len(np.unique(np.round(changes / part.estimate, 11))) >= 0.75 * distinct:
            return degree
    return None


def tied(problem: Problem, traits: Traits) -> Array:
    """Whether it summarises 0/1 data, or values so often equal that resamples lack any spread."""
    run, found = problem.original, np.zeros(len(problem.groups), bool)
    for aggregate in traits.aggregates:
        arg, design = aggregate.inputs[0], run.sample(aggregate).design
        # With few units in each stratum, all of its draws may be the same one.
        sizes = design.sizes[:, None] if design.strata is None else design.stratum_sizes[None]
        found |= np.sum((1 - sizes) * np.log(sizes), axis=1) > math.log(_DEGENERATE)
        # Cluster totals vary even where the rows are 0 and 1.
        if not design.clustered or aggregate in traits.fits:
            found |= _few_values(run.value(arg), run.weights(arg))
    return found


def has_erratic_se(problem: Problem, traits: Traits) -> Array:
    """Whether it is a kind of quantile whose se rests on the gaps between a few rows, so that a
    studentized test rejects far too often. Those about the median of untied values are steadier.
    """
    run, found = problem.original, np.zeros(len(problem.groups), bool)
    for node in () if traits.extreme else traits.summaries:
        median = tuple(node.probabilities) == (0.5,)
        found |= _is_tied_near(run, node) if median else not node.linearizable
    return found | any(fit.kind.parametric and not fit.smooth for fit in traits.fits)


def _is_tied_near(run: Evaluation, summary: Summary) -> Array:
    """Whether several rows hold the value that is nearest to it."""
    rows = run.rows(summary.args[0])[0]
    counts = rows.weights_or_ones
    counts = counts > 0 if run.sample(summary).design.freq is None else counts
    gaps = np.where(counts > 0, abs(rows.values - run.value(summary)), np.inf)
    nearest = take_each(rows.values, gaps.argmin(axis=1)[:, None])
    return np.sum(counts * (rows.values == nearest), axis=1) > 1


def _few_values(values: Array, weights: Array | None) -> Array:
    order = np.argsort(values)
    ordered = take_each(values, order)
    weights = np.ones(values.shape) if weights is None else take_each(weights, order)
    codes = np.zeros(values.shape, np.intp)
    np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1, out=codes[:, 1:])
    total = weights.sum(axis=1, keepdims=True)
    all_alike = np.sum((tally(codes, values.shape[1], weights) / total) ** total, axis=1)
    return np.all((ordered == 0) | (ordered == 1) | (weights == 0), axis=1) | (
        all_alike > _DEGENERATE
    )
