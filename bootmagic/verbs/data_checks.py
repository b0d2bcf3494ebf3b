"""Notes on data that resampling does not suit: too little, wild values, or dependent rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from bootmagic.base.arrays import Array, gross, middle
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed, percent
from bootmagic.inference.dependence import autocovariances
from bootmagic.statistics.graph.fits import Coefficients, Fit
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Column,
    Element,
    Frame,
    is_binary,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.summary import Summary, statistic_name
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.declaration import ModelData
from bootmagic.statistics.models.linear import LinearPredictor
from bootmagic.verbs.bootstrap.automatic import smallest_sample

_FEW_CLUSTERS = 15
_FEW_EVENTS = 5
_SERIES_ROWS = 5000
_WILD = 1e6
_VISIBLE = 0.2


def too_little_data(problem: Problem, level: float) -> Iterator[Note]:
    clustered = [sample.units for sample in problem.samples if sample.clusters is not None]
    if clustered and min(clustered) < _FEW_CLUSTERS:
        yield Note(
            "few_clusters",
            f"There are only {counted(min(clustered), 'cluster')}, and they are the sample size "
            "that counts: the uncertainty is probably understated. For a regression, try "
            "scheme=wild signs=webb; otherwise only more clusters help.",
        )
        return
    if level:
        traits = Traits.of(problem)
        support = np.array(
            [
                support_of(problem.original, aggregate)
                for aggregate in traits.aggregates
                if aggregate.inputs
            ]
        )
        support[:, 0] = smallest_sample(problem, traits)
        quantiles = (p for s in traits.summaries for p in s.probabilities if 0 < p < 1)
        outer = max((max(p, 1 - p) for p in quantiles), default=0.5)
        notes = chain(
            _setting_as_data(problem, traits),
            too_few_values(support, level, outer),
            _small_strata(problem),
        )
        yield from islice(notes, 1)


def support_of(run: Evaluation, aggregate: Aggregate) -> tuple[float, float, float]:
    """How many rows it reads; and if it is an average of 0s and 1s, how many of each, or else NaN.
    These add up over parts of the data.
    """
    values, weights = run.value(aggregate.inputs[0])[0], run.weights(aggregate.inputs[0])
    rows = len(values) if weights is None else weights.sum()
    location = isinstance(aggregate, Summary) and aggregate.statistic.location
    if not (location and is_binary(values[:100]) and is_binary(values)):
        return rows, math.nan, math.nan
    ones = values.sum() if weights is None else values @ weights[0]
    return rows, ones, rows - ones


def too_few_values(support: Array, level: float, outer: float = 0.5) -> Iterator[Note]:
    """`support` has a row from `support_of` for each reader; `outer` is the farthest quantile."""
    size, rarer = support[:, 0].min(), support[:, 1:].min(axis=1)
    events = rarer[rarer > 0].min(initial=np.inf)
    # Even the whole range of n values misses the p-th quantile with probability pⁿ on one side.
    if outer**size > (1 - level) / 2:
        yield Note(
            "small_n",
            f"{counted(size, 'value')} cannot support a level of {percent(level)} here: resamples "
            "never go beyond the data, so the uncertainty is probably understated. Lower level=, "
            "or use scheme=parametric.",
        )
    elif events < _FEW_EVENTS:
        yield Note(
            "small_n",
            f"The rarer of two outcomes occurs only {counted(events, 'time')}, too few for the "
            "bootstrap to be accurate. Check it with coverage … from=bernoulli(p), or use an "
            "exact binomial method.",
        )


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
    strata = (sample.stratum_sizes for sample in problem.samples if sample.strata is not None)
    if any(sizes.min() == 1 or np.median(sizes) < 5 for sizes in strata):
        yield Note(
            "small_n",
            "Some strata are very small: resampling within one of n rows understates its "
            "variance by (n − 1)/n, and one of a single row adds none. Merge strata; if they are "
            "pairs or subjects, use cluster= in place of strata=.",
        )


def lone_units(problem: Problem) -> Iterator[Note]:
    """A fit passes through the only row or cluster of a level. Its residual is then 0, and methods
    that learn the noise from each unit's own residual see none.
    """
    run = problem.original
    for fit in Traits.of(problem).fits:
        model, sample = fit.model(run), run.sample(fit)
        if not (isinstance(model, LinearPredictor) and fit.smooth and sample.freq is None):
            continue
        if not (used := _coefficients_used(problem, fit)):
            continue
        hidden = np.array(model.names)[_visible_shares(model, fit.cases(run), sample) < _VISIBLE]
        if names := [name for name in hidden.tolist() if name in used]:
            unit = "row" if sample.clusters is None else "cluster"
            yield Note(
                "small_n" if sample.clusters is None else "few_clusters",
                f"The coefficient of {listed(names, most=4)} rests on a single {unit}, whose own "
                "noise the fit absorbs, so its uncertainty is far understated. Merge that level "
                "with another; or, if all rows are equally noisy and independent, use "
                "scheme=residual.",
            )


def _visible_shares(model: LinearPredictor, cases: ModelData, sample: Sample) -> Array:
    """Of each coefficient's variance under equal noise, the share that the residuals would show."""
    q = model.basis.rotate(cases.x[0]) * (cases.weights[0, :, None] > 0) / model.basis.rows**0.5
    pulls = q @ model.basis.to_coefficients.T  # of each row on each coefficient
    if sample.clusters is None:
        absorbed = np.sum(q**2, axis=1) @ pulls**2
    else:
        absorbed = sum(
            np.sum(sample.by_unit((column[:, None] * pulls)[None])[0] ** 2, axis=0)
            for column in q.T
        )
    return 1 - absorbed / np.sum(pulls**2, axis=0)


def _coefficients_used(problem: Problem, fit: Fit) -> set[str]:
    """The names of those that the statistics show, as far as can be told."""
    names = fit.model(problem.original).names
    vectors = [node for node in problem.nodes if isinstance(node, Coefficients) and node.fit is fit]
    users = [node for node in problem.nodes if any(arg in vectors for arg in node.args)]
    whole = any(statistic.node in vectors for statistic in problem.statistics)
    if whole or not all(isinstance(node, Element) for node in users):
        return set(names)
    return {names[node.position(problem.original)] for node in users if isinstance(node, Element)}


def wild_values(problem: Problem) -> Iterator[Note]:
    """Products of several columns cannot hold both such a value and the ordinary ones."""
    run = problem.original
    for aggregate in problem.aggregates:
        for name, values in _multiplied_columns(run, aggregate):
            weights = run.weights(aggregate.inputs[0])
            rows = np.arange(len(values)) if weights is None else np.flatnonzero(weights[0])
            wild = rows[gross(values[rows], _WILD, middle(values[rows]))]
            if len(wild):
                yield Note(
                    "wild_value",
                    f"{name} is {values[wild[0]]:g} in row "
                    f"{run.sample(aggregate).labels[wild[0]]}, "
                    "over a million times as far out as is typical. Rounding can then spoil "
                    f"{aggregate.span.text}, or make it fail on resamples. If that is a code for a "
                    "missing value, replace it with NaN; otherwise take logs.",
                )
                return


def _multiplied_columns(run: Evaluation, aggregate: Aggregate) -> Iterable[tuple[str, Array]]:
    if isinstance(aggregate, Fit) and issubclass(aggregate.kind, LinearPredictor):
        return zip(
            aggregate.matrix.column_names(run), run.value(aggregate.matrix)[0].T, strict=True
        )
    columns = aggregate.inputs if statistic_name(aggregate).startswith("pca_") else ()
    return ((column.span.text, run.value(column)[0]) for column in columns)


def serial_dependence(problem: Problem, remedy: str = "use scheme=stationary") -> Iterator[Note]:
    for index, sample in enumerate(problem.samples):
        if sample.clusters is not None or sample.freq is not None or sample.rows < 20:
            continue
        # Among many groups, chance alone must rarely reach it in any.
        deviate = 4.6 if sample.one_of_many else 3.3
        for aggregate in problem.aggregates_of(index)[:4]:
            for series in _series(problem, aggregate, sample):
                variance, lagged = autocovariances(series, 1)
                if variance > 0 and lagged / variance > max(0.2, deviate / np.sqrt(len(series))):
                    yield Note(
                        "autocorrelated",
                        f"Neighbouring rows of {sample.name} are alike (lag-1 correlation "
                        f"{lagged / variance:.2f}) but were treated as independent. If they are "
                        f"in time order, the uncertainty is understated: {remedy}. If they come "
                        "in groups, use cluster=.",
                    )
                    return


def _series(problem: Problem, aggregate: Aggregate, sample: Sample) -> Iterator[Array]:
    """What the reader sees of the sample's first rows, unless they have merely been sorted."""
    run, head = problem.original, slice(_SERIES_ROWS)
    for arg in aggregate.inputs[:1] if isinstance(aggregate, Fit) else aggregate.inputs[:2]:
        if (
            run.sample(arg) is not sample
            or isinstance(unfiltered(arg), Frame)
            or arg.anchor.levels is not None
        ):
            continue
        values, weights = run.value(arg)[0, head], run.weights(arg)
        if isinstance(aggregate, Fit):
            if not aggregate.kind.parametric:
                continue
            values = values - run.value(aggregate).predict(run.value(aggregate.matrix)[:, head])[0]
        kept = (
            np.isfinite(values) if weights is None else np.isfinite(values) & (weights[0, head] > 0)
        )
        sources = [
            sample.columns[a.anchor][head][kept]
            for a in aggregate.inputs
            if a.anchor in sample.columns
        ]
        if kept.sum() < 20 or (
            not isinstance(aggregate, Fit) and any(_is_sorted(v) for v in sources)
        ):
            continue
        strata = None if sample.strata is None else sample.strata[head][kept]
        yield _without_ranking(_centred(values[kept], strata))


def _centred(values: Array, strata: Array | None) -> Array:
    if strata is None:
        return values - values.sum() / len(values)
    return values - (np.bincount(strata, values) / np.maximum(np.bincount(strata), 1))[strata]


def _without_ranking(series: Array) -> Array:
    """Rows ranked by something related drift steadily, which is no dependence between them."""
    place = np.arange(len(series)) * (2 / (len(series) - 1)) - 1
    if not abs(series @ place) > 0.55 * math.sqrt(series @ series) * math.sqrt(place @ place):
        return series
    return series - np.polyval(np.polyfit(place, series, 3), place)


def _is_sorted(values: Array) -> bool:
    steps = values[1:] - values[:-1]
    return bool((steps >= 0).all() or (steps <= 0).all())
