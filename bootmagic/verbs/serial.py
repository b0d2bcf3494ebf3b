"""Look for dependence between neighbouring rows that were treated as independent."""

import math
from collections.abc import Iterator

import numpy as np

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.errors import BootError
from bootmagic.base.notes import GroupNote, Note
from bootmagic.inference.normal import norm_ppf
from bootmagic.resampling.influence import Jackknife
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Aggregate, Frame, unfiltered
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.ranking import weighted_sum

SERIES_ROWS = 5000  # that are looked at
_FEWEST_ROWS = 20
_FEWEST_FOR_SPELLS = 100
_NOTABLE = 1.5  # factor on the variance
_FALSE_ALARMS = 0.00048  # for each series, over all the groups of by=


def serial_dependence(problem: Problem, remedy: str = "use scheme=stationary") -> list[GroupNote]:
    """At most one note for each group."""
    notes: dict[int, Note] = {}
    for index, sample in enumerate(problem.samples):
        design = sample.design
        if (
            design.clustered
            or design.reweighted
            or design.freq is not None
            or design.rows < _FEWEST_ROWS
        ):
            continue
        for aggregate in problem.aggregates_of(index)[:4]:
            for group, correlation in _dependent_groups(problem, aggregate, sample):
                text = (
                    f"Neighbouring rows of {sample.name} are alike (lag-1 correlation "
                    f"{correlation:.2f}) but were treated as independent. If they are in time "
                    f"order, the uncertainty is understated: {remedy}. If they come in groups, use "
                    "cluster=."
                )
                notes.setdefault(problem.groups.numbers[group], Note("autocorrelated", text))
    return list(notes.items())


def spells(jackknife: Jackknife) -> Iterator[tuple[int, Sample, float]]:
    """The cells whose rows' influence comes in spells, as that on an sd does where volatility
    clusters; each with its sample, and the factor that this puts on the variance.
    """
    problem = jackknife.problem
    for index, sample in enumerate(problem.samples):
        design = sample.design
        if not design.simple or design.sizes.max() < _FEWEST_FOR_SPELLS:
            continue
        try:
            changes = jackknife.first_rows(index, SERIES_ROWS).T
        except BootError:  # the first rows need not determine the statistic
            return
        z = -norm_ppf(_FALSE_ALARMS / problem.groups.among / len(problem.terms))
        kept = np.isfinite(changes)
        series = _centred(changes, kept, None)
        score = np.where(kept.sum(axis=1) < _FEWEST_FOR_SPELLS, 0, _lagged(series)[0])
        for cell in np.flatnonzero(score > z).tolist():
            group = cell // len(problem.terms)
            columns = (v[design.groups.slices[group]] for v in sample.columns.values())
            # Rows in the order of some column drift, which is no dependence.
            if not any(np.ptp(v) and (_is_sorted(v) or _is_ranked(v - v.mean())) for v in columns):
                (again,), (factor,) = _lagged(
                    _without_drift(series[cell, : kept[cell].sum()])[None]
                )
                if again > z - 0.5 and factor > _NOTABLE:
                    yield cell, sample, factor


def _lagged(series: Array) -> tuple[Array, Array]:
    """How strongly each value follows those just before it: as a normal deviate that bears unequal
    spreads, and as a factor on the variance of the sum.
    """
    kept = series != 0
    reach = 2 * np.sqrt(weighted_sum(series, series) / kept.sum(axis=1, keepdims=True))
    tame = _centred(np.minimum(np.maximum(series, -reach), reach), kept, None)
    lags = min(15, int(math.sqrt(series.shape[1]) / 1.5))
    running = np.zeros((len(tame), lags + 1 + tame.shape[1]))
    np.cumsum(tame, axis=1, out=running[:, lags + 1 :])
    products = tame * (running[:, lags:-1] - running[:, : -lags - 1])
    total, spread = products.sum(axis=1), np.sqrt(weighted_sum(products, products)[:, 0])
    return total / spread, 1 + 2 * total / weighted_sum(tame, tame)[:, 0]


def _dependent_groups(
    problem: Problem, aggregate: Aggregate, sample: Sample
) -> Iterator[tuple[int, float]]:
    """Those whose rows are alike, and not merely because they have been sorted or ranked."""
    z = -norm_ppf(_FALSE_ALARMS / problem.groups.among)
    for values, kept in _series(problem, aggregate, sample):
        sizes = kept.sum(axis=1)
        threshold = np.where(sizes < _FEWEST_ROWS, np.inf, np.maximum(0.2, z / np.sqrt(sizes)))
        series = _centred(values, kept, sample.design.strata)
        for group in np.flatnonzero(_lag_one(series) > threshold).tolist():
            columns = (
                problem.original.value(a.anchor)[group]
                for a in aggregate.inputs
                if a.anchor in sample.columns
            )
            if isinstance(aggregate, Fit) or not any(
                _is_sorted(c[:SERIES_ROWS][kept[group]]) for c in columns
            ):
                rest = _without_ranking(series[group, : sizes[group]])
                if (correlation := _lag_one(rest[None])[0]) > threshold[group]:
                    yield group, correlation


def _series(
    problem: Problem, aggregate: Aggregate, sample: Sample
) -> Iterator[tuple[Array, Array]]:
    """What the aggregate sees of each group's first rows, and which of them count."""
    run, head, fit = problem.original, slice(SERIES_ROWS), isinstance(aggregate, Fit)
    for arg in aggregate.inputs[: 1 if fit else 2]:
        numbers = not isinstance(unfiltered(arg), Frame) and arg.anchor.levels is None
        if run.sample(arg) is not sample or not numbers:
            continue
        values, weights = run.value(arg)[:, head], run.weights(arg)
        if isinstance(aggregate, Fit):
            if not aggregate.kind.parametric:
                continue
            values = values - run.value(aggregate).predict(run.value(aggregate.matrix)[:, head])
        finite = np.isfinite(values)
        yield values, finite if weights is None else finite & (weights[:, head] > 0)


def _centred(values: Array, kept: Array, strata: Array | None) -> Array:
    """The kept values less the mean of their group or stratum, followed by zeros."""
    if strata is None and kept.all():
        return values - values.sum(axis=1, keepdims=True) / values.shape[1]
    values = np.where(kept, values, 0)
    if strata is None:
        means = values.sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)
    else:
        strata = strata[:SERIES_ROWS]
        means = (np.bincount(strata, values[0]) / np.bincount(strata, kept[0]))[strata]
    centred = np.where(kept, values - means, 0)
    return centred if kept.all() else take_each(centred, np.argsort(~kept, kind="stable"))


def _lag_one(series: Array) -> Array:
    return (weighted_sum(series[:, 1:], series[:, :-1]) / weighted_sum(series, series))[:, 0]


def _is_ranked(series: Array) -> bool:
    """Rows ranked by something related drift steadily, which is no dependence between them."""
    place = np.linspace(-1, 1, len(series))
    return bool(abs(series @ place) > 0.55 * math.sqrt(series @ series) * math.sqrt(place @ place))


def _without_ranking(series: Array) -> Array:
    return _without_drift(series) if _is_ranked(series) else series


def _without_drift(series: Array) -> Array:
    place = np.linspace(-1, 1, len(series))
    return series - np.polyval(np.polyfit(place, series, 3), place)


def _is_sorted(values: Array) -> bool:
    steps = values[1:] - values[:-1]
    return bool((steps >= 0).all() or (steps <= 0).all())
