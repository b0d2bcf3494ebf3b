"""Notes on when the bootstrap should not be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bootmagic.analysis.automatic import smallest_sample
from bootmagic.analysis.outcome import Outcome
from bootmagic.arrays import Array
from bootmagic.engine.chunks import Output
from bootmagic.inference.dependence import autocovariances
from bootmagic.inference.replicates import Replicates
from bootmagic.notes import Note
from bootmagic.plan.fits import Fit
from bootmagic.plan.nodes import Column, Frame, Reader, is_binary, unfiltered
from bootmagic.plan.problem import Problem
from bootmagic.plan.sample import Sample
from bootmagic.plan.traits import Traits
from bootmagic.wording import counted, percent

_FEW_CLUSTERS = 15
_FEW_EVENTS = 5
_PILE = 0.1
_SERIES_ROWS = 5000


def of_outcome(outcome: Outcome) -> Iterator[Note]:
    plan, problem, scheme = outcome.plan, outcome.problem, outcome.plan.recipe.scheme
    yield from outcome.notes
    yield from failures([term.name for term in problem.terms], outcome.output)
    for number, term in enumerate(problem.terms):
        yield from _of_term(outcome, number, term.name, Traits([term.statistic.node]))
    yield from too_little_data(problem, max(plan.recipe.levels) if scheme.resamples_rows else 0)
    if not scheme.series:
        yield from serial_dependence(problem)
    if plan.resamples == "auto" and not outcome.precise:
        yield Note(
            "small_B",
            "B=auto stopped before the Monte Carlo error became small, as happens when "
            "replicates take few values. Give a larger B=, or try scheme=smooth.",
        )


def failures(names: list[str], output: Output) -> Iterator[Note]:
    values = output["replicates"]
    failed = np.isnan(values)
    if failed.any():
        which = (
            "" if failed.any(axis=0).all() else f" for {names[int(np.argmax(failed.any(axis=0)))]}"
        )
        causes = list(output.causes.items()) or [("it was undefined", 0)]
        others = "".join(f" In {number:,}, {cause}." for cause, number in causes[1:3])
        yield Note(
            "failed_replicates",
            f"{failed.any(axis=1).sum():,} of {len(values):,} replicates failed{which} and were "
            "left out, so the rest may understate the uncertainty. The first cause: "
            f"{causes[0][0]}.{others} If a small group drops out of resamples, strata= keeps it "
            "in.",
        )


def _of_term(outcome: Outcome, number: int, name: str, traits: Traits) -> Iterator[Note]:
    r, recipe = outcome.terms[number], outcome.plan.recipe
    if r.constant:
        yield Note(
            "constant",
            f"{name} is the same in every resample, so its interval is a point. Unless the design "
            "fixes it, that is no certainty: a value never seen in n rows may still have a "
            "probability of up to 3/n. With tied values, try scheme=smooth.",
        )
        return
    if infinite := int(np.isinf(r.values).sum()):
        yield Note(
            "infinite_replicates",
            f"{counted(infinite, 'replicate')} of {name} came out infinite. They count as extreme "
            "values for quantile limits and are left out of the se and bias; ci=percentile copes "
            "best.",
        )
    extreme = not recipe.scheme.repairs_extremes and (traits.extreme is not None or _piled(r))
    if extreme:
        seen = (
            "rests on the most extreme value, which no resample can go beyond"
            if traits.extreme
            else "has a pile of replicates on their boundary"
        )
        remedy = (
            "scheme=subsample or scheme=parametric"
            if traits.extreme or traits.calls
            else "scheme=smooth for tied measurements, or scheme=parametric"
        )
        yield Note(
            "extreme",
            f"{name} {seen}. The bootstrap fails here and the interval is not to be trusted. Try "
            f"{remedy}.",
        )
    elif recipe.scheme.centred and not traits.extreme:
        yield from _of_shape(r, name, traits)
    elif recipe.scheme.series and abs(r.bias) > 0.25 * r.se and not traits.extreme:
        yield Note(
            "large_bias",
            "The joints between blocks weaken the dependence, which shifts the replicates of "
            f"{name} by {abs(r.bias) / r.se:.1f} standard errors. That is no bias of the "
            "estimate: trust only the se, as ci=student does, or use a longer block= or "
            "scheme=residual.",
        )
    notes = _of_intervals(outcome, number, name, traits)
    yield from (note for note in notes if not (extreme and note.code == "small_B"))


def _piled(r: Replicates) -> bool:
    ordered = r.distribution
    ends = ordered.values[0], ordered.values[-1]
    low, high = (ordered.share_below(end, r.tolerance) for end in ends)
    return ordered.size >= 50 and 2 * max(low, 1 - high) > _PILE


def _of_shape(r: Replicates, name: str, traits: Traits) -> Iterator[Note]:
    # The bootstrap's bias of a quantile is mostly noise, which often reaches a quarter of the se.
    notable = 0.5 if any(summary.probabilities for summary in traits.summaries) else 0.25
    if abs(r.bias) > r.se * (notable + 2 / np.sqrt(r.distribution.draws)) > 0:
        yield Note(
            "large_bias",
            f"The bias of {name} is {abs(r.bias) / r.se:.2f} of its standard error, so the "
            "estimate is noticeably off centre. ci=t and ci=bca allow for that; ci=percentile "
            "and ci=standard do not.",
        )
    ordered = r.distribution.values
    cut = len(ordered) // 200
    inner = ordered[cut : len(ordered) - cut]
    if (
        cut
        and r.probabilities is None
        and r.se > 1.3 * (inner[np.isfinite(inner)] - r.estimate).std() > 0
    ):
        yield Note(
            "heavy_tails",
            f"The outermost 1% of the replicates of {name} inflate its se, which is therefore "
            "unstable. Rely on quantiles, as ci=percentile and bca do, and see robust_se in "
            ".details.",
        )


def _of_intervals(outcome: Outcome, number: int, name: str, traits: Traits) -> Iterator[Note]:
    r, recipe, intervals = outcome.terms[number], outcome.plan.recipe, outcome.intervals[number]
    methods = {interval.choice.method for interval in intervals}
    limits = (
        limit
        for i in intervals
        for level in recipe.levels
        for limit in i.between(recipe.tails(level))
    )
    if any(limit.outermost for limit in limits):
        more = " and inner=" * ("calibrated" in methods)
        yield Note(
            "small_B",
            f"A limit of {name} rests on the outermost of {r.distribution.size:,} replicates, so "
            f"it is unstable and probably too narrow. Raise B={more}, or lower level=.",
        )
    if (
        "t" in methods
        and (zeros := int(np.sum(r.zero_se & ~np.isnan(r.values)))) > r.distribution.size / 1000
    ):
        yield Note(
            "zero_se",
            f"{name} had a standard error of 0 in {counted(zeros, 'resample')}. Such resamples "
            "count as the most extreme, which can make ci=t very wide; compare ci=expanded.",
        )
    if traits.rough is not None and (
        "abc" in methods or ("t" in methods and recipe.se in ("delta", "jackknife"))
    ):
        yield not_smooth(
            name, "ci=abc" if "abc" in methods else f"se={recipe.se}", "ci=expanded, or se=nested"
        )


def not_smooth(name: str, method: str, remedy: str) -> Note:
    return Note(
        "not_smooth",
        f"{name} is not smooth in the data, so {method} can be far off even in a large sample. "
        f"Use {remedy}.",
    )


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
    if not level:
        return
    traits, tail = Traits.of(problem), (1 - level) / 2
    size = smallest_sample(problem, traits)
    # Even the whole range of n values misses the p-th quantile with probability pⁿ on one side.
    outer = max(
        (max(p, 1 - p) for s in traits.summaries for p in s.probabilities if 0 < p < 1), default=0.5
    )
    strata = [sample.stratum_sizes for sample in problem.samples if sample.strata is not None]
    later = (arg for call in traits.calls for arg in call.inputs[1:] if isinstance(arg, Column))
    if short := next(
        (
            c
            for c in later
            if c.label is None and problem.original.sample(c).rows < 6 < problem.rows - 6
        ),
        None,
    ):
        yield Note(
            "small_n",
            f"{short.name} has so few values that it may be a setting, yet it was resampled as "
            "data. To keep it fixed, write the list out in the call.",
        )
    elif outer**size > tail:
        yield Note(
            "small_n",
            f"{counted(size, 'value')} cannot support a level of {percent(level)} here: resamples "
            "never go beyond the data, so the uncertainty is probably understated. Lower level=, "
            "or use scheme=parametric.",
        )
    elif (events := _rarer_outcomes(problem, traits)) < _FEW_EVENTS:
        yield Note(
            "small_n",
            f"The rarer of two outcomes occurs only {counted(events, 'time')}, too few for the "
            "bootstrap to be accurate. Check it with coverage … from=bernoulli(p), or use an "
            "exact binomial method.",
        )
    elif any(sizes.min() == 1 or np.median(sizes) < 5 for sizes in strata):
        yield Note(
            "small_n",
            "Some strata are very small: resampling within one of n rows understates its "
            "variance by (n − 1)/n, and one of a single row adds none. Merge strata; if they are "
            "pairs or subjects, use cluster= in place of strata=.",
        )


def _rarer_outcomes(problem: Problem, traits: Traits) -> float:
    run, fewest = problem.original, np.inf
    for arg in (reader.inputs[0] for reader in traits.summaries if reader.statistic.location):
        values, weights = run.value(arg)[0], run.weights(arg)
        if is_binary(values[:100]) and is_binary(values):
            ones = values.sum() if weights is None else values @ weights[0]
            total = len(values) if weights is None else weights.sum()
            fewest = min(fewest, min(ones, total - ones) or np.inf)
    return fewest


def serial_dependence(problem: Problem, remedy: str = "use scheme=stationary") -> Iterator[Note]:
    for index, sample in enumerate(problem.samples):
        if sample.clusters is not None or sample.freq is not None or sample.rows < 20:
            continue
        for reader in problem.readers_of(index)[:4]:
            for series in _series(problem, reader, sample):
                variance, lagged = autocovariances(series, 1)
                if variance > 0 and lagged / variance > max(0.2, 3.3 / np.sqrt(len(series))):
                    yield Note(
                        "autocorrelated",
                        f"Neighbouring rows of {sample.name} are alike (lag-1 correlation "
                        f"{lagged / variance:.2f}) but were treated as independent. If they are "
                        f"in time order, the uncertainty is understated: {remedy}. If they come "
                        "in groups, use cluster=.",
                    )
                    return


def _series(problem: Problem, reader: Reader, sample: Sample) -> Iterator[Array]:
    """What the reader sees of the sample's first rows, unless they have merely been sorted."""
    run, head = problem.original, slice(_SERIES_ROWS)
    for arg in reader.inputs[:1] if isinstance(reader, Fit) else reader.inputs[:2]:
        if (
            run.sample(arg) is not sample
            or isinstance(unfiltered(arg), Frame)
            or arg.anchor.levels is not None
        ):
            continue
        values, weights = run.value(arg)[0, head], run.weights(arg)
        if isinstance(reader, Fit):
            if not reader.kind.parametric:
                continue
            values = values - run.value(reader).predict(run.value(reader.design)[:, head])[0]
        kept = (
            np.isfinite(values) if weights is None else np.isfinite(values) & (weights[0, head] > 0)
        )
        sources = [
            sample.columns[a.anchor][head][kept]
            for a in reader.inputs
            if a.anchor in sample.columns
        ]
        if kept.sum() < 20 or (not isinstance(reader, Fit) and any(_is_sorted(v) for v in sources)):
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
