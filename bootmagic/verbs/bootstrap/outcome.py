"""Run a plan, and turn its replicates into limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note, keep_small_groups
from bootmagic.engine import kernels
from bootmagic.engine.chunks import Job, Output, Stream, merge
from bootmagic.engine.runner import Runner
from bootmagic.inference import jackknife
from bootmagic.inference.intervals import INTERVALS, Limits
from bootmagic.inference.replicates import Limit, Replicates
from bootmagic.resampling import curvature
from bootmagic.resampling.bootstrap import Needs, Resampling
from bootmagic.resampling.deletion import Deleted, delete_each
from bootmagic.verbs.bootstrap.automatic import Choice
from bootmagic.verbs.bootstrap.plan import Plan

FEWEST_KEPT = 2  # replicates that are worth a partial result
_FIRST_ROUND = 999
_MOST_AUTOMATIC = 250_000
_PILOT, _PILOT_INNER = 200, 25


def run_in_rounds(
    job: Job,
    runner: Runner,
    stream: Stream,
    resamples: int | str,
    settled: Callable[[Output], bool],
) -> Output:
    """B resamples; or for B=auto, twice as many each round until the answer is `settled`."""
    if isinstance(resamples, int):
        kernels.expect(resamples * getattr(job, "kernel_rows", 0))
        return runner.run(job, stream.child(0), resamples, keep=FEWEST_KEPT)
    output, done = Output(), 0
    for number in count():
        size = done + 1 if done else _FIRST_ROUND
        kernels.expect(size * getattr(job, "kernel_rows", 0))
        output = merge(
            [
                output,
                runner.run(job, stream.child(0, number), size, keep=0 if done else FEWEST_KEPT),
            ]
        )
        done += size
        if runner.interrupted or 2 * done > _MOST_AUTOMATIC or settled(output):
            break
    return output


def require_most_defined(name: str, values: Array, output: Output) -> None:
    failed = int(np.isnan(values).sum())
    if 2 * failed > len(values) or not np.isfinite(values).any():
        cause = next(iter(output.causes), "it was not finite")
        raise BootError(
            f"{name} was undefined in {failed or len(values):,} of {len(values):,} resamples, too "
            f"many for the rest to mean anything. The first cause: {cause}. "
            + keep_small_groups("resamples")
        )


@dataclass
class Interval:
    """One method applied to one term."""

    choice: Choice
    limits: Limits
    _known: dict[float, Limit] = field(default_factory=dict, init=False)  # several checks ask again

    def at(self, p: float) -> Limit:
        if p not in self._known:
            limit, (low, high) = self.limits(p), self.choice.bounds
            self._known[p] = limit._replace(value=min(max(limit.value, low), high))
        return self._known[p]

    def between(self, tails: tuple[float | None, float | None]) -> tuple[Limit, Limit]:
        low, high = tails
        return Limit(-math.inf) if low is None else self.at(low), Limit(
            math.inf
        ) if high is None else self.at(high)


class Outcome:
    """`terms` and `intervals` have an entry for each term."""

    def __init__(
        self, plan: Plan, runner: Runner, stream: Stream, output: Output | None = None
    ) -> None:
        self.plan, self.problem, self._runner, self._stream = plan, plan.problem, runner, stream
        self.notes: list[Note] = []
        self.output = output or run_in_rounds(
            plan.job, runner, stream, plan.resamples, self._settled
        )
        self._conclude(self.output)

    def _conclude(self, output: Output) -> None:
        self.notes = []
        self.terms = self._replicates(output)
        choices = self.plan.choices
        try:
            self._add_ingredients()
        except KeyboardInterrupt:
            self._runner.interrupted = True
            self.notes.append(
                Note(
                    "fallback",
                    "The interval needed further runs, so the percentile interval stands in.",
                )
            )
            choices = [[Choice("percentile")] for _ in self.terms]
        self.intervals = [
            [self._interval(term, choice) for choice in own] for term, own in enumerate(choices)
        ]

    def _settled(self, output: Output) -> bool:
        self._conclude(output)
        return self._runner.interrupted or self.precise

    @property
    def cases(self) -> int:
        samples = self.problem.samples
        return sum(s.rows if s.freq is None else int(s.freq.sum()) for s in samples)

    @property
    def precise(self) -> bool:
        """Whether Monte Carlo error is within 1% of each interval's length, and 2% of each se."""
        recipe = self.plan.recipe
        for replicates, intervals in zip(self.terms, self.intervals, strict=True):
            if replicates.mc_of_se > (0.02 if intervals else 0.01) * replicates.se:
                return False
            for interval, level in ((i, level) for i in intervals for level in recipe.levels):
                low, high = interval.between(recipe.tails(level))
                length = (
                    high.value - low.value
                    if recipe.alternative == "two_sided"
                    else 4 * replicates.se
                )
                if max(low.mc, high.mc) > 0.01 * length + replicates.tolerance:
                    return False
        return True

    def _replicates(self, output: Output) -> list[Replicates]:
        plan, problem = self.plan, self.problem
        values = plan.recipe.scheme.rescaled(problem, plan.samplers, output["replicates"])
        probabilities = (
            np.exp(output["log_probability"]) if "log_probability" in output.stacked else None
        )
        df = max(problem.size - sum(len(sample.stratum_sizes) for sample in problem.samples), 1)
        terms = []
        for number, term in enumerate(problem.terms):
            own = np.ascontiguousarray(values[:, number])
            require_most_defined(term.name, own, output)
            extra = {
                name: array[:, number]
                for name, array in output.stacked.items()
                if name.startswith("inner")
            }
            if number in plan.nested_terms:
                extra["se"] = extra["inner_se"]
            terms.append(
                Replicates(
                    float(plan.estimate[number]),
                    own,
                    probabilities,
                    problem.rounding,
                    df + 1,
                    df,
                    extra=extra,
                )
            )
        for place, number in enumerate(plan.spread_terms):
            terms[number].extra["se"], terms[number].pivot_se = (
                output["se"][:, place],
                float(self._original_se[place]),
            )
        return terms

    @cached_property
    def _original_se(self) -> Array:
        assert self.plan.spread is not None
        return self.plan.spread.of(self.problem.original, self.plan.samplers)[0]

    @cached_property
    def at_mean_resample(self) -> Array | None:
        held = "held 0" in self.output.summed
        return self.plan.job.at_mean_resample(self.output) if held else None

    @cached_property
    def deletions(self) -> list[Deleted]:
        whole = bool({"jab", "influence"} & self.plan.recipe.extras)
        return [
            delete_each(self.problem, i, self._runner, may_group=not whole)
            for i in range(len(self.problem.samples))
        ]

    @cached_property
    def _jackknife(self) -> jackknife.JackknifeSummary:
        return jackknife.summarize(
            (d.changes[units], counts, size)
            for d in self.deletions
            for units, counts, size in d.parts()
        )

    @cached_property
    def _acceleration(self) -> Array:
        if self.plan.recipe.scheme.acceleration == "scores":
            return curvature.parametric_acceleration(self.problem, self.plan.samplers, self._runner)
        return self._jackknife.acceleration

    @cached_property
    def _quadratics(self) -> list[curvature.Quadratic]:
        if self.plan.recipe.scheme.acceleration == "scores":
            return curvature.of_scores(self.problem, self.plan.samplers)
        return curvature.of_weights(self.problem, self._runner)

    @cached_property
    def _pilot(self) -> Output:
        recipe = self.plan.recipe
        job = Resampling(
            self.problem,
            recipe.scheme.samplers(self.problem),
            Needs(inner=recipe.inner or _PILOT_INNER),
        )
        return self._runner.run(job, self._stream.child(1), _PILOT)

    def _add_ingredients(self) -> None:
        plan, problem = self.plan, self.problem
        for term in plan.terms_needing("acceleration"):
            self._accelerate(term)
        for term in plan.terms_needing("derivatives"):
            self.terms[term].quadratic = self._quadratics[term]
        for term in plan.terms_needing("pilot"):
            pilot = {"pilot": "replicates", "pilot_se": "inner_se", "pilot_mean": "inner_mean"}
            self.terms[term].extra |= {
                name: self._pilot[source][:, term] for name, source in pilot.items()
            }
        several = sum(len(sample.stratum_sizes) for sample in problem.samples) > 1
        for term, choices in enumerate(plan.choices):
            if (
                several
                and plan.recipe.scheme.acceleration == "jackknife"
                and {"student", "expanded"} & {c.method for c in choices}
            ):
                df = float(self._jackknife.df[term])
                self.terms[term].df, self.terms[term].size = df, df + 1
        if {"jab", "influence"} & plan.recipe.extras:
            self.deletions  # noqa: B018 (run now, so that an interrupt is handled here)

    def _accelerate(self, term: int) -> None:
        replicates, name = self.terms[term], self.problem.terms[term].name
        acceleration = float(self._acceleration[term])
        replicates.acceleration = acceleration if math.isfinite(acceleration) else 0.0
        if not math.isfinite(acceleration) and not replicates.constant:
            text = (
                f"No single deletion changes {name}, so its acceleration was taken as 0 and "
                "skewness goes uncorrected. With many ties, compare ci=percentile or "
                "scheme=smooth."
            )
            self.notes.append(Note("flat_jackknife", text))
        if self.plan.recipe.scheme.acceleration == "jackknife" and any(
            d.grouped for d in self.deletions
        ):
            text = (
                "The acceleration comes from deleting random groups of rows, as deleting each "
                "row would be slow. At this size it matters little; ci=bc leaves it out."
            )
            self.notes.append(Note("grouped_jackknife", text))

    def _interval(self, term: int, choice: Choice) -> Interval:
        replicates = self.terms[term]
        if replicates.constant:
            return Interval(choice, lambda _: Limit(replicates.estimate))
        interval = Interval(choice, limits_for(replicates, choice))
        if choice.method == "percentile" or self._sound(interval, replicates):
            return interval
        text = (
            f"ci={choice.method} breaks down for {self.problem.terms[term].name} on this data, so "
            "the percentile interval stands in. Compare ci=bc or a lower level=."
        )
        self.notes.append(Note("fallback", text))
        return Interval(
            replace(choice, method="percentile", scale=None), replicates.distribution.limit
        )

    def _sound(self, interval: Interval, replicates: Replicates) -> bool:
        """Whether its limits exist and lie in order. Methods that work from derivatives or nested
        resamples also need the statistic to stay finite near the data.
        """
        recipe = self.plan.recipe
        tails = sorted(p for level in recipe.levels for p in recipe.tails(level) if p is not None)
        limits = [interval.at(p).value for p in tails]
        local = INTERVALS[interval.choice.method].needs in ("derivatives", "pilot", "inner")
        if local and np.isinf(replicates.values).mean() > (1 - max(recipe.levels)) / 2:
            return False
        return not any(map(math.isnan, limits)) and limits[0] <= limits[-1] + replicates.tolerance


def limits_for(replicates: Replicates, choice: Choice) -> Limits:
    method, scale = INTERVALS[choice.method].limits, choice.scale
    if scale is None:
        return method(replicates)
    limits = method(scale.apply(replicates))
    return lambda p: scale.restore(limits(p))
