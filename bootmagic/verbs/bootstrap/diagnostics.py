"""Notes on when the bootstrap should not be trusted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bootmagic.base.notes import Note, keep_small_groups
from bootmagic.base.wording import counted
from bootmagic.engine.chunks import Output
from bootmagic.inference.replicates import Replicates
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.generalized import SEPARATED
from bootmagic.verbs.bootstrap.outcome import Outcome
from bootmagic.verbs.data_checks import lone_units, serial_dependence, too_little_data

_PILE = 0.1
_SEPARATION = (
    "Those are the resamples with the most extreme coefficients, so no interval from the rest "
    "reaches far enough. scheme=bayesian keeps every row."
)


def of_replicates(outcome: Outcome) -> Iterator[Note]:
    """The notes that need no rows."""
    yield from outcome.notes
    yield from failures([term.name for term in outcome.problem.terms], outcome.output)
    for number, term in enumerate(outcome.problem.terms):
        yield from _of_term(outcome, number, term.name, Traits([term.statistic.node]))


def of_outcome(outcome: Outcome) -> Iterator[Note]:
    plan, problem, scheme = outcome.plan, outcome.problem, outcome.plan.recipe.scheme
    yield from of_replicates(outcome)
    yield from too_little_data(problem, max(plan.recipe.levels) if scheme.resamples_rows else 0)
    if not scheme.series:
        yield from serial_dependence(problem)
    if not scheme.trusts_model:
        yield from lone_units(problem)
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
        remedy = _SEPARATION if SEPARATED in output.causes else keep_small_groups("resamples")
        yield Note(
            "failed_replicates",
            f"{failed.any(axis=1).sum():,} of {len(values):,} replicates failed{which} and were "
            "left out, so the rest may understate the uncertainty. The first cause: "
            f"{causes[0][0]}.{others} {remedy}",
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
    if recipe.scheme.blurs:
        yield from blurred(name, r)
    notes = _of_intervals(outcome, number, name, traits)
    yield from (note for note in notes if not (extreme and note.code == "small_B"))


def blurred(name: str, r: Replicates) -> Iterator[Note]:
    if _off_centre(r, 1):
        yield Note(
            "large_bias",
            f"Smoothing moves the replicates of {name} by {abs(r.bias) / r.se:.1f} standard "
            "errors, as when it blurs tied values across a threshold, so this result is not to be "
            "trusted. Use scheme=cases, or a smaller h=.",
        )


def _off_centre(r: Replicates, ses: float) -> bool:
    """Whether the bias is above this many standard errors, beyond its Monte Carlo error."""
    return bool(abs(r.bias) > r.se * (ses + 2 / np.sqrt(r.distribution.draws)) > 0)


def _piled(r: Replicates) -> bool:
    ordered = r.distribution
    ends = ordered.values[0], ordered.values[-1]
    low, high = (ordered.share_below(end, r.tolerance) for end in ends)
    return ordered.size >= 50 and 2 * max(low, 1 - high) > _PILE


def _of_shape(r: Replicates, name: str, traits: Traits) -> Iterator[Note]:
    # The bootstrap's bias of a quantile is mostly noise, which often reaches a quarter of the se.
    notable = 0.5 if any(summary.probabilities for summary in traits.summaries) else 0.25
    if _off_centre(r, notable):
        yield Note(
            "large_bias",
            f"The bias of {name} is {abs(r.bias) / r.se:.2f} of its standard error, so the "
            "estimate is noticeably off centre. ci=t and ci=bca allow for that; ci=percentile "
            "and ci=standard do not.",
        )
    ordered = r.distribution.values[np.isfinite(r.distribution.values)]
    cut = len(ordered) // 200
    inner = ordered[cut : len(ordered) - cut]
    if cut and r.probabilities is None and r.se > 1.3 * (inner - r.estimate).std() > 0:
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
