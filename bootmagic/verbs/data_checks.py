"""Notes on data that resampling does not suit: too little of it, or wild values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import Array, gross, positions_by_code
from bootmagic.base.notes import GroupNote, Note
from bootmagic.base.wording import counted, listed, percent
from bootmagic.statistics.graph.fits import Coefficients, Fit
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Column,
    Element,
)
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.summary import Summary, statistic_name
from bootmagic.statistics.graph.support import smallest_sample, support_of
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.basis import Basis
from bootmagic.statistics.models.declaration import ModelData
from bootmagic.statistics.models.linear import LinearPredictor
from bootmagic.verbs.design_notes import effects_of_strata, too_little_for_design
from bootmagic.verbs.remedies import PARAMETRIC, RESIDUAL

FEW_CLUSTERS = 15
_FEW_EVENTS = 5
_WILD = 1e6
_VISIBLE = 0.2


def too_little_data(problem: Problem, level: float, exact: Array | None = None) -> list[GroupNote]:
    """At most one note for each group. With a `level` of 0, only clusters are counted. The cells
    with an `exact` answer have enough.
    """
    for note in effects_of_strata(problem):
        return problem.in_each_group([note])
    if any(sample.design.reweighted for sample in problem.samples):
        return problem.in_each_group(too_little_for_design(problem, level))
    clustered = [sample.design.units for sample in problem.samples if sample.design.clustered]
    if clustered and min(clustered) < FEW_CLUSTERS:
        text = (
            f"There are only {counted(min(clustered), 'cluster')}, and they are the sample size "
            "that counts: the uncertainty is probably understated. Only more clusters mend that."
        )
        return problem.in_each_group([Note("few_clusters", text)])
    if not level:
        return []
    traits = Traits.of(problem)
    aggregates = [aggregate for aggregate in traits.aggregates if aggregate.inputs]
    support = np.array([support_of(problem.original, aggregate) for aggregate in aggregates])
    support[:, 0] = [smallest_sample(problem, Traits.of_node(own)) for own in aggregates]
    exempt = set() if exact is None else _exempt(problem, aggregates, support, exact)
    outer = np.array([[_outer_share(aggregate)] for aggregate in aggregates])
    notes = [
        *problem.in_each_group(_setting_as_data(problem, traits)),
        *too_few_values(problem, support, level, outer),
        *problem.in_each_group(_small_strata(problem)),
    ]
    return [note for note in dict(reversed(notes)).items() if note[0] not in exempt]


def _exempt(
    problem: Problem, aggregates: list[Aggregate], support: Array, exact: Array
) -> set[int]:
    """The groups whose cells are all exact. The events that only exact cells use are struck from
    `support`.
    """
    by_term = exact.reshape(len(problem.groups), -1)
    for own, aggregate in zip(support, aggregates, strict=True):
        users = [aggregate in term.statistic.node.below for term in problem.terms]
        own[1:, by_term[:, users].all(axis=1)] = np.nan
    return set(np.compress(by_term.all(axis=1), problem.groups.numbers).tolist())


def _outer_share(aggregate: Aggregate) -> float:
    """The share of the population on the larger side of its outermost quantile."""
    quantiles = aggregate.probabilities if isinstance(aggregate, Summary) else ()
    return max((max(p, 1 - p) for p in quantiles if 0 < p < 1), default=0.5)


def too_few_values(
    problem: Problem, support: Array, level: float, outer: Array | float = 0.5
) -> Iterator[GroupNote]:
    """`support` stacks what `support_of` gives for each aggregate, and `outer` its outer share."""
    # Even the whole range of n values misses the p-th quantile with probability pⁿ on one side.
    missed, rarer = outer ** support[:, 0] > (1 - level) / 2, support[:, 1:].min(axis=1)
    if not (missed | (rarer < _FEW_EVENTS)).any():
        return
    # A lone rate without events is constant, which has a note of its own.
    events = np.where(rarer >= (1 if len(rarer) == 1 else 0), rarer, np.inf).min(axis=0)
    sizes = np.where(missed, support[:, 0], np.inf).min(axis=0)
    for group in np.flatnonzero(np.isfinite(sizes) | (events < _FEW_EVENTS)):
        text = (
            f"{counted(sizes[group], 'value')} cannot support a level of {percent(level)} here: "
            "resamples never go beyond the data, so the uncertainty is probably understated. Lower "
            "level=."
            if np.isfinite(sizes[group])
            else f"The rarer of two outcomes occurs only {counted(events[group], 'time')}, too few "
            "for the bootstrap to be accurate. Check it with coverage … from=bernoulli(p). For "
            "rates in independent rows, ci=score needs no resamples."
        )
        # A model supplies the missing tail of a quantile, but only narrows the limits of a mean.
        remedies = (PARAMETRIC,) if (missed & (outer > 0.5))[:, group].any() else ()
        yield problem.groups.numbers[group], Note("small_n", text, remedies)


def _setting_as_data(problem: Problem, traits: Traits) -> Iterator[Note]:
    later = (arg for call in traits.calls for arg in call.inputs[1:] if isinstance(arg, Column))
    for column in later:
        if column.label is None and problem.original.sample(column).rows < 6 < problem.rows - 6:
            yield Note(
                "small_n",
                f"{column.name} has so few values that it may be a setting, yet it was resampled "
                "as data. To keep it fixed, write the list out in the call.",
            )


def _small_strata(problem: Problem) -> Iterator[Note]:
    for design in (sample.design for sample in problem.samples if sample.design.strata is not None):
        sizes, names = design.stratum_sizes, design.stratum_names
        if sizes.min() == 1 or np.median(sizes) < 5:
            smallest = "" if names is None else f" ({listed(names[sizes == sizes.min()], most=4)})"
            yield Note(
                "small_n",
                f"Some strata are very small{smallest}: resampling within one of n {design.unit}s "
                f"understates its variance by (n − 1)/n, and one of a single {design.unit} adds "
                "none. Merge strata; if they are pairs or subjects, use cluster= in place of "
                "strata=; for a survey, give pweights=.",
            )
            return


def lone_units(problem: Problem) -> Iterator[GroupNote]:
    """A fit passes through the only row or cluster of a level. Its residual is then 0, and methods
    that learn the noise from each unit's own residual see none.
    """
    run = problem.original
    for fit in Traits.of(problem).fits:
        model, sample = fit.model(run), run.sample(fit)
        used = _coefficients_used(problem, fit) if fit.smooth and sample.design.freq is None else ()
        if not used or (linear := model.as_linear(fit.cases(run))) is None:
            continue
        hidden = (_visible_shares(*linear, sample) < _VISIBLE) & [n in used for n in model.names]
        for group in np.flatnonzero(hidden.any(axis=1)):
            text = (
                f"The coefficient of {listed(compress(model.names, hidden[group]), most=4)} rests "
                f"on a single {sample.design.unit}, whose own noise the fit absorbs, so its "
                "uncertainty is far understated. Merge that level with another."
            )
            code = "few_clusters" if sample.design.clustered else "small_n"
            remedies = (RESIDUAL,) if fit.kind.errors == "normal" else ()
            yield problem.groups.numbers[group], Note(code, text, remedies)


def _visible_shares(basis: Basis, cases: ModelData, sample: Sample) -> Array:
    """(groups, coefficients): of each one's variance under equal noise, the share that the
    residuals would show.
    """
    q = basis.rotate(cases.x) * ((cases.weights[:, :, None] > 0) / basis.counts**0.5)
    pulls, design = basis.restore(q), sample.design  # of each row on each coefficient
    if design.clusters is None or design.units == design.rows:
        weights = 1 if design.clusters is None or design.row_weights is None else design.row_weights
        absorbed: Any = algebra.project(pulls**2, np.sum(q**2, axis=2) * weights**2)
    elif 50 * design.units <= design.rows:  # few clusters: take each one's own cross-products
        roots = q[0] if design.row_weights is None else q[0] * np.sqrt(design.row_weights[:, None])
        parts = (roots.T.take(rows, axis=1) for rows in positions_by_code(design.clusters))
        absorbed = sum(np.sum(basis.restore(p @ p.T) ** 2, axis=0) for p in parts)
    else:
        absorbed = sum(np.sum(design.by_unit(own[:, None] * pulls) ** 2, axis=1) for own in q[0].T)
    return 1 - absorbed / np.einsum("grc,grc->gc", pulls, pulls)


def _coefficients_used(problem: Problem, fit: Fit) -> set[str]:
    """The names of those that the statistics show, as far as can be told."""
    names = fit.model(problem.original).names
    vectors = [node for node in problem.nodes if isinstance(node, Coefficients) and node.fit is fit]
    users = [node for node in problem.nodes if any(arg in vectors for arg in node.args)]
    whole = any(statistic.node in vectors for statistic in problem.statistics)
    if whole or not all(isinstance(node, Element) for node in users):
        return set(names)
    return {names[node.position(problem.original)] for node in users if isinstance(node, Element)}


def wild_values(problem: Problem) -> list[GroupNote]:
    """Products of several columns cannot hold both such a value and the ordinary ones."""
    run, notes = problem.original, dict[int, Note]()
    for aggregate in problem.aggregates:
        for name, values in _multiplied_columns(run, aggregate):
            weights, sample = run.weights(aggregate.inputs[0]), run.sample(aggregate)
            wild = gross(values, _WILD, None if weights is None else weights != 0)
            for group in np.flatnonzero(wild.any(axis=1)):
                row, labels = (
                    wild[group].argmax(),
                    sample.labels[sample.design.groups.slices[group]],
                )
                text = (
                    f"{name} is {values[group, row]:g} in row {labels[row]}, over a million times "
                    f"as far out as is typical. Rounding can then spoil {aggregate.span.text}, or "
                    "make it fail on resamples. If that is a code for a missing value, replace it "
                    "with NaN; otherwise take logs."
                )
                notes.setdefault(problem.groups.numbers[group], Note("wild_value", text))
    return list(notes.items())


def _multiplied_columns(run: Evaluation, aggregate: Aggregate) -> Iterable[tuple[str, Array]]:
    if isinstance(aggregate, Fit) and issubclass(aggregate.kind, LinearPredictor):
        columns = np.moveaxis(run.value(aggregate.matrix), 2, 0)
        return zip(aggregate.matrix.column_names(run), columns, strict=True)
    inputs = aggregate.inputs if statistic_name(aggregate).startswith("pca_") else ()
    return ((column.span.text, run.value(column)) for column in inputs)
