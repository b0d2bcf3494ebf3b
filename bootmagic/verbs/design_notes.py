"""Notes on surveys and crossed clusters, where the rows are no measure of the sample's size."""

from collections.abc import Iterator

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, percent
from bootmagic.design.crossed import CrossedDesign
from bootmagic.design.design import Design
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Aggregate, is_binary
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits

_FEW_DF = 8
_FEW_EVENTS = 10
_FEW_IN_STRATUM = 4


def too_little_for_design(problem: Problem, level: float) -> list[Note]:
    """At most one note: that of the first part of the statistic which rests on too little."""
    run = problem.original
    parts = (a for a in problem.aggregates if a.inputs and run.sample(a).design.reweighted)
    return [note for aggregate in parts for note in _too_little(run, aggregate, level)][:1]


def effects_of_strata(problem: Problem) -> Iterator[Note]:
    """Once a stratum's effect is fitted, its two clusters mirror each other, so that drawing or
    deleting one of them shows next to nothing of how clusters vary.
    """
    run = problem.original
    for fit in Traits.of(problem).fits:
        design, matrix = run.sample(fit).design, fit.matrix
        if design.strata is None or not design.clustered or not isinstance(matrix, ModelMatrix):
            continue
        strata = len(design.stratum_sizes)
        for factor in [*matrix.factors, *matrix.absorbed_factors]:
            codes = run.value(factor)[0]
            pairs = np.unique(np.column_stack([codes, design.strata]), axis=0)
            if len(np.unique(codes)) == len(pairs) == strata > design.units / _FEW_IN_STRATUM:
                name = factor.span.text
                yield Note(
                    "few_clusters",
                    f"The model has an effect for each stratum of {name}, and the strata hold so "
                    "few clusters that the uncertainty is far understated. In place of strata=, "
                    f"use cluster={name}, and absorb the effects as in ols(y ~ x | {name}).",
                )


def _too_little(run: Evaluation, aggregate: Aggregate, level: float) -> Iterator[Note]:
    arg, design = aggregate.inputs[0], run.sample(aggregate).design
    given = run.weights(arg)
    weights = np.ones(design.rows) if given is None else given[0]
    rows = np.flatnonzero(weights)
    if (df := design.df_within(rows)) < _FEW_DF:
        text = (
            f"A factor of cluster= has only {counted(df + 1, 'level')} here, too few to show how "
            "levels vary. If only these levels matter, cluster by the other factor alone."
            if isinstance(design, CrossedDesign)
            else f"The survey gives only {counted(max(df, 0), 'degree')} of freedom here, "
            "so the standard error is itself unreliable, and may be far too small."
        )
        yield Note("few_clusters", text)
    elif isinstance(aggregate, Summary) and design.freq is None and level:
        yield from _few_rows(aggregate, design, run.value(arg)[0, rows], weights[rows], level)


def _few_rows(
    summary: Summary, design: Design, values: Array, weights: Array, level: float
) -> Iterator[Note]:
    """Rows of unequal weight are worth fewer than their number: Kish's effective size."""
    size, name = weights.sum() ** 2 / np.sum(weights**2), summary.span.text
    outer = max((max(p, 1 - p) for p in summary.probabilities if 0 < p < 1), default=0.5)
    rarer = min(np.sum(values == 0), np.sum(values == 1))
    if summary.statistic.total and design.names.pweights and design.weight_scale < 1.001:
        yield Note(
            "weights",
            f"The weights average {design.weight_scale:.3g}, as if they had been normalized, so "
            f"{name} is not on the population's scale. Rescale them to add up to its size.",
        )
    elif outer**size > (1 - level) / 2:
        yield Note(
            "small_n",
            f"The rows behind {name} are worth about {size:.0f} of equal weight, too few for a "
            f"level of {percent(level)} here, so the uncertainty is probably understated.",
        )
    elif summary.statistic.smooth and is_binary(values) and 0 < rarer < _FEW_EVENTS:
        yield Note(
            "small_n",
            f"The rarer outcome of {name} occurs only {counted(rarer, 'time')}, too few for "
            "the interval to be accurate.",
        )
