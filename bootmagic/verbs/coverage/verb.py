"""coverage: does the interval keep its promise?"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, Output, Stream
from bootmagic.engine.runner import Runner
from bootmagic.results.result import Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits, grows_with_size
from bootmagic.verbs import explaining
from bootmagic.verbs.bootstrap.outcome import Outcome
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.recipe import INTERVAL_OPTIONS, SCHEME_OPTIONS, Recipe, read_recipe
from bootmagic.verbs.coverage.populations import (
    STAND_IN_SIZE,
    Simulated,
    drawn_sample,
    simulated_sample,
)
from bootmagic.verbs.declaration import COMMON_OPTIONS, Verb, require_memory, verb
from bootmagic.verbs.report import Finding, Row, TermFinding, report

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request

_PILOT_TRIALS = 30


@verb
class Coverage(Verb):
    """Does the interval keep its promise? Simulate samples from a distribution, or from data= as
    the population, and count how often each interval misses the truth on either side.
    """

    name = "coverage"
    example = "coverage mean(x) from=exponential(1) n=15 ci=percentile,bca,t trials=300"
    options = (
        *COMMON_OPTIONS,
        "from",
        "n",
        "truth",
        "trials",
        "compare",
        "ref",
        "effect",
        "paired",
        "strata",
        "cluster",
        *INTERVAL_OPTIONS,
        *SCHEME_OPTIONS,
    )

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        options = request.options
        self._truth, self._trials = options.get("truth"), options.get("trials", 1000)
        simulated = self._simulate(request) if options.given("from") else None
        self._recipe = recipe = read_recipe(request, 999)
        if not recipe.methods:
            raise options.error("ci", "coverage needs an interval to check.")
        if simulated is None and recipe.scheme.series:
            raise options.error(
                "scheme",
                "Rows drawn from data= are no series. Give from= a function of (n, rng) that "
                "simulates one.",
            )
        self.layout = request.layout(recipe.roles)
        self.layout.notes = [note for note in self.layout.notes if note.code == "dropped_missing"]
        self._population = _Population(
            self.layout.groups[0].problem, simulated.places if simulated else None
        )
        self._source = listed(e.span.text for e in options.peek("from"))
        if simulated is not None:
            simulated.check_all_used()
            if not options.given("n"):
                raise options.error("from", "Say how large the simulated samples are, as in n=30.")
        smallest = min(sample.size for sample in self._population.problem.samples)
        self._sizes = list(dict.fromkeys(options.get("n", (smallest,))))
        require_memory(
            self._trials * len(self._sizes) * len(recipe.methods) * len(recipe.levels) * 3
        )
        require_memory(recipe.resamples if isinstance(recipe.resamples, int) else 0)

    def _simulate(self, request: Request) -> Simulated:
        for name in filter(request.options.is_own, ("data", "compare", "strata", "cluster")):
            raise request.options.error(
                name,
                f"{name}= applies when data= is the population, without from=. For two samples, "
                "write mean(x) - mean(y).",
            )
        simulated = Simulated(request, 1 << 10 if self._truth else STAND_IN_SIZE)
        request.binder.data, request.binder.simulated = None, simulated.column
        return simulated

    def _plots_offered(self) -> list[str]:
        return ["coverage", "hist"]

    def prepare(self) -> None:
        self._pilot = self._population.first_usable(max(self._sizes), self._recipe)
        terms = len(self._pilot.problem.terms)
        if self._truth is not None and len(self._truth) not in (1, terms):
            raise BootError(
                f"truth= takes one value for each term: {terms}, not {len(self._truth)}."
            )
        self._values = (
            self._population.truth(max(self._sizes), self._pilot.problem)
            if self._truth is None
            else np.resize(self._truth, terms)
        )

    def _design(self) -> str:
        samples = self._population.problem.samples
        unit = "cluster" if "cluster" in self.layout.names else "row"
        units = counted(sum(sample.units for sample in samples), unit)
        origin = self._source or f"the {units} of the data, with replacement"
        sizes = (
            listed(f"{size:,}" for size in self._sizes) + f" {unit}s" + " each" * (len(samples) > 1)
        )
        scheme, strata = self._recipe.scheme.name, self.layout.names.get("strata")
        origin += f" within the strata of {strata}" if strata else ""
        return (
            f"{listed(s.name for s in samples)} ({sizes}), drawn {self._trials:,} times from "
            f"{origin}, and then resampled" + f" by scheme={scheme}" * (scheme != "cases")
        )

    def explain(self) -> dict[str, str]:
        steps = explaining.bootstrap([self._pilot])
        steps["cost"] = (
            f"{counted(self._trials * len(self._sizes), 'trial')}, each of {steps['cost']}"
        )
        return {
            "samples": self._design(),
            "truth": listed(f"{value:.6g}" for value in self._values),
            **steps,
        }

    def run(self, runner: Runner, stream: Stream) -> Result:
        outputs = {}
        for size in self._sizes:
            job = _Trials(
                self._population, size, self._recipe, [t.name for t in self._pilot.problem.terms]
            )
            try:
                outputs[size] = runner.run(job, stream.child(size), self._trials, keep=2)
            except KeyboardInterrupt:
                if not outputs:
                    raise
        terms = [self._term(number, outputs) for number in range(len(self._values))]
        return report(
            self.name,
            self.layout,
            [Finding(terms, _failures(outputs))],
            self._design(),
            {"replicate_name": f"estimate in each trial at n = {next(iter(outputs))}"},
        )

    def _term(self, number: int, outputs: dict[int, Output]) -> TermFinding:
        recipe, truth, rows = self._recipe, self._values[number], []
        for size, output in outputs.items():
            for method, by_level in zip(
                recipe.methods, output["limits"][:, number].swapaxes(0, 1), strict=True
            ):
                for level, limits in zip(recipe.levels, by_level.swapaxes(0, 1), strict=True):
                    rows.append(
                        {"n": size, "method": method, "level": level, **_tally(limits, truth)}
                    )
        estimates = [output["estimates"][:, number] for output in outputs.values()]
        details = {
            "truth": truth,
            "trials": len(estimates[0]),
            "B": recipe.resamples,
            "failed": sum(int(np.isnan(own).sum()) for own in estimates),
        }
        return TermFinding.of(self._pilot.problem.terms[number], rows, details, estimates[0])


def _tally(limits: Array, truth: float) -> Row:
    lower, upper = limits[~np.isnan(limits).any(axis=1)].T
    slack = 1e-12 * abs(truth)
    above, below = np.mean(lower > truth + slack), np.mean(upper < truth - slack)
    covered = 1 - above - below
    mc = math.sqrt(max(covered * (1 - covered), 0) / max(len(lower), 1))
    return {
        "coverage": covered,
        "miss_above": above,
        "miss_below": below,
        "width": np.median(upper - lower),
        "mc_coverage": mc,
        "truth": truth,
    }


def _failures(outputs: dict[int, Output]) -> list[Note]:
    notes = []
    for size, output in outputs.items():
        failed, trials = sum(output.causes.values()), len(output["estimates"])
        text = (
            f"At n = {size}, {failed:,} of {trials:,} trials gave no interval. The first cause: "
            f"{next(iter(output.causes), '')}"
        )
        if 2 * failed > trials:
            raise BootError(text)
        if failed:
            notes.append(
                Note(
                    "failed_replicates",
                    f"{text} They are left out, which may flatter the coverage; try a larger n=.",
                )
            )
    return notes


@dataclass
class _Population:
    problem: Problem  # on the data, or on a large stand-in for the distribution
    places: Mapping[Any, Any] | None

    def trial(self, rng: Generator, size: int) -> Problem:
        places, samples = self.places, self.problem.samples
        drawn = [
            drawn_sample(s, rng, size) if places is None else simulated_sample(s, places, rng, size)
            for s in samples
        ]
        return self.problem.with_samples(drawn)

    def first_usable(self, size: int, recipe: Recipe) -> Plan:
        rng, errors = FIXED_STREAM.generator(), []
        for _ in range(_PILOT_TRIALS):
            try:
                return Plan(self.trial(rng, size), recipe)
            except BootError as error:
                errors.append(error)
        raise errors[0]

    def truth(self, size: int, pilot: Problem) -> Array:
        if grows_with_size(pilot):
            raise BootError(
                "This statistic depends on the number of rows, as a total does, so it has no "
                "population value. Use a mean, or give truth=."
            )
        if self.places is None:
            return _as_population(self.problem)
        most = STAND_IN_SIZE // (16 if Traits.of(self.problem).costly else 1)
        # An extreme creeps outwards so slowly that only a much smaller sample shows it.
        fewer, slack = (256, 1.0) if Traits.of(self.problem).extreme else (16, 0.25)
        fine, coarse = (
            _as_population(
                self.problem.with_samples([s.take(slice(n)) for s in self.problem.samples])
            )
            for n in (most, most // fewer)
        )
        if (abs(fine - coarse) > slack * self._spread(size) + 1e-9 * abs(fine)).any():
            raise BootError(
                "The statistic does not settle on one value in a huge sample from this "
                "distribution, so its truth cannot be found. Give truth=."
            )
        return fine

    def _spread(self, size: int) -> Array:
        rng, estimates = FIXED_STREAM.generator(), []
        for _ in range(_PILOT_TRIALS):
            try:
                estimates.append(self.trial(rng, size).estimate)
            except BootError:
                continue
        low, high = np.quantile(estimates, [0.1, 0.9], axis=0)
        return np.where(high > low, (high - low) / 2.5, np.inf)


def _as_population(problem: Problem) -> Array:
    """The plug-in value: with every row counted very often, small-sample corrections vanish."""
    estimate, traits = problem.estimate, Traits.of(problem)
    if traits.whole_only or traits.calls:
        return estimate
    limit = problem.evaluate(
        [sample.counted(sample.counts_of(None) * 2.0**36) for sample in problem.samples]
    )[0]
    return np.where(np.isfinite(limit), limit, estimate)


@dataclass
class _Trials:
    population: _Population
    size: int
    recipe: Recipe
    names: list[str]
    chunk_size: int = 4
    threadable: bool = False  # a trial's time goes to Python, not to arrays

    def __call__(self, chunk: Chunk) -> Output:
        recipe = self.recipe
        limits = np.full(
            (chunk.size, len(self.names), len(recipe.methods), len(recipe.levels), 2), np.nan
        )
        estimates, causes = np.full(limits.shape[:2], np.nan), Counter[str]()
        for place, number in enumerate(chunk.numbers):
            try:
                outcome = self._trial(chunk.rng, chunk.stream.child(2, int(number)))
            except BootError as error:
                causes[error.message] += 1
                continue
            estimates[place] = outcome.plan.estimate
            limits[place] = [
                [
                    [
                        [limit.value for limit in i.between(recipe.tails(level))]
                        for level in recipe.levels
                    ]
                    for i in own
                ]
                for own in outcome.intervals
            ]
        return Output({"limits": limits, "estimates": estimates}, causes=causes)

    def _trial(self, rng: Generator, stream: Stream) -> Outcome:
        problem, runner = self.population.trial(rng, self.size), Runner(jobs=1)
        if [term.name for term in problem.terms] != self.names:
            raise BootError("The statistic had other terms, as a level was left out.")
        outcome = Outcome(Plan(problem, self.recipe), runner, stream)
        if runner.interrupted:
            raise KeyboardInterrupt
        return outcome
