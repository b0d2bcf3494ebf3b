"""power: how often would the test reject?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, option_error
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed, percent
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.resampling.study.contrasts import in_two_arms
from bootmagic.results.result import PlotData, Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs import explaining
from bootmagic.verbs.declaration import Verb, verb
from bootmagic.verbs.findings import Columns, Findings, cells_of
from bootmagic.verbs.hypotheses.testing import Testing
from bootmagic.verbs.power.effects import Effect, Experiment, Outcome
from bootmagic.verbs.power.search import Search
from bootmagic.verbs.power.spec import PowerSpec
from bootmagic.verbs.report import report
from bootmagic.verbs.requirements import require_memory, require_two_units
from bootmagic.verbs.trials import Outcomes, Sampling, Trials, failed_trials

_MOST_ROWS, _MOST_COSTLY_ROWS = 100_000, 5000  # in a sample, in the search for n
_ROUGH_TRIALS, _ROUGH_B = 64, 199
_SMALL_PILOT = 30


class _Point(NamedTuple):
    """A row of the table."""

    size: int
    effect: Effect | None
    p_values: Outcomes  # (trials, terms)


@verb
class Power(Verb[PowerSpec]):
    """How often would the test reject? Simulate studies from distributions, or two arms from pilot
    data with an effect in one of them, and test each. target= searches for the sample size.
    """

    name = "power"
    example = "power mean(x) - mean(y) from=normal(0.5, 1),normal(0, 1) n=20,64 trials=300"
    takes = PowerSpec

    def __init__(self, spec: PowerSpec) -> None:
        super().__init__(spec)
        self.study.notes = [note for note in self.study.notes if note.code == "dropped_missing"]
        self._given, self._two_arms = self.study.first, _has_two_arms(spec, self.study.first)
        self._population = in_two_arms(self._given) if self._two_arms else self._given
        self._testing = spec.testing(self._two_arms)
        self._effects: list[Effect | None] = [*spec.effects] or [None]
        smallest = min(sample.design.size for sample in self._given.samples)
        self._sizes = list(dict.fromkeys(spec.sizes or (smallest,)))
        require_memory(spec.trials * len(self._sizes) * len(self._effects))
        require_memory(int(spec.resamples))

    def _sampling(self, size: int, effect: Effect | None) -> Sampling:
        if effect is None:
            return Sampling(self._population, self.spec.simulation, size)
        return Experiment(self._population, self.spec.simulation, size, self._outcome, effect)

    def check(self, progress: Progress) -> None:
        spec = self.spec
        if spec.simulation is None:
            require_two_units(self._given)
        if spec.effects:
            self._outcome = Outcome(Sampling(self._population, spec.simulation, 0).population())
        for effect in spec.effects:
            self._outcome.check(effect)
        if spec.target and self._two_arms and not spec.nulls and self._lacks_an_effect:
            message = (
                "With no effect, no n reaches the target. Give a shift= or a lift= that is not 0."
            )
            raise option_error("target", message)
        size = min(self._limit, 1000) if spec.target else max(self._sizes)
        pilots = self._sampling(size, self._effects[0]).pilots
        self._pilot, self._nulls = next(pilots(lambda trial: (trial, self._testing.planned(trial))))
        tested = sorted(term for null in self._nulls for term in null.terms)
        self._terms = [self._pilot.terms[term] for term in tested]

    @property
    def _lacks_an_effect(self) -> bool:
        return not all(effect and effect.amount for effect in self._effects)

    @property
    def _limit(self) -> int:
        """The largest n that the search tries."""
        rows = _MOST_COSTLY_ROWS if self.spec.traits.costly else _MOST_ROWS
        per_unit = max(sample.rows / sample.design.units for sample in self._given.samples)
        return self.spec.sizes[0] if self.spec.sizes else max(10, round(rows / per_unit))

    def result(self, runner: Runner, stream: Stream) -> Result:
        spec, points, tried = self.spec, list[_Point](), list[_Point]()
        try:
            for effect in self._effects:
                if spec.target:
                    points.append(self._search(effect, tried, runner, stream))
                for size in () if spec.target else self._sizes:
                    points.append(self._simulate(size, effect, runner, stream))
        except KeyboardInterrupt:
            if not points:
                raise
        shown = PlotData(hypothesis=self._hypothesis(), method=self._method())
        if spec.target:
            shown["search"] = {name: own.T for name, own in self._columns(tried).items()}
        return report(self.name, self.study, [self._findings(points)], self._sentence(), shown)

    def _simulate(
        self, size: int, effect: Effect | None, runner: Runner, stream: Stream, rough: bool = False
    ) -> _Point:
        testing, trials = self._testing, self.spec.trials
        if rough:
            fewest = max(_ROUGH_B, round(4 / self.spec.alpha))
            testing = replace(testing, resamples=min(int(testing.resamples), fewest))
            trials = min(trials, _ROUGH_TRIALS)
        work = _PValues(testing, [term.name for term in self._terms])
        job = Trials(self._sampling(size, effect), work, (len(self._terms),))
        # Effects share their samples, so that the differences between them are less noisy.
        keep = None if self.spec.target else 2
        return _Point(size, effect, runner.run(job, stream.child(size), trials, keep=keep))

    def _power(self, point: _Point) -> Array:
        """For each term. A trial without a p-value does not reject."""
        return np.mean(point.p_values.values <= self.spec.alpha * (1 + 1e-9), axis=0)

    @property
    def _searcher(self) -> Search:
        spec = self.spec
        tail = spec.alpha if spec.alternative in ("less", "greater") else spec.alpha / 2
        return Search(spec.target or 0, tail, spec.trials, self._limit)

    def _search(
        self, effect: Effect | None, tried: list[_Point], runner: Runner, stream: Stream
    ) -> _Point:
        """The size at which every term reaches the target. Its runs are added to `tried`."""

        @cache
        def point(size: int, rough: bool) -> _Point:
            tried.append(self._simulate(size, effect, runner, stream, rough))
            return tried[-1]

        search = self._searcher
        size = search.scout(lambda n: self._power(point(n, True)).min())
        size = size and search.refine(size, lambda n: self._power(point(n, False)).min())
        if size:
            return point(size, False)
        _require_some(tried[-1])
        power = self._power(tried[-1])
        raise option_error(
            "target",
            f"{self._terms[int(power.argmin())].name} cannot reach a power of "
            f"{percent(search.target)} within n = {search.limit:,}, where it has about "
            f"{power.min():.0%}{f' with {effect}' if effect else ''}. A larger n= searches "
            "further.",
        )

    def _columns(self, points: list[_Point]) -> Columns:
        """Each is (points, terms), or (points, 1)."""
        power = np.array([self._power(point) for point in points])
        trials = np.array([[len(point.p_values.values)] for point in points])
        columns: Columns = {"n": np.array([[point.size] for point in points])}
        if effects := [point.effect for point in points if point.effect]:
            columns[effects[0].option] = np.array([[effect.amount] for effect in effects])
        return columns | {"power": power, "mc_power": np.sqrt(power * (1 - power) / trials)}

    def _findings(self, points: list[_Point]) -> Findings:
        spec, table = self.spec, self._columns(points)
        p_values = [point.p_values.values for point in points]
        details = {
            "trials": len(p_values[0]),
            "B": spec.resamples,
            "failed": sum(np.isnan(own).sum(axis=0) for own in p_values),
            "test": spec.methods[0],
            "alpha": spec.alpha,
        }
        if spec.target:
            table["mc_n"] = np.array([[self._searcher.error_of(point.size)] for point in points])
            details["target"] = spec.target
        notes = self._pilot.in_each_group(self._notes(points))
        return Findings(cells_of(self._pilot, self._terms), table, details, p_values[0].T, notes)

    def _notes(self, points: list[_Point]) -> Iterator[Note]:
        _require_some(max(points, key=lambda point: point.size))
        for point in points:
            if failed := failed_trials(point.size, point.p_values, "p-value"):
                yield Note("failed_replicates", f"{failed} They count as not rejecting.")
        design = min((sample.design for sample in self._given.samples), key=lambda own: own.size)
        if self.spec.simulation is None and design.size < _SMALL_PILOT:
            yield Note(
                "small_n",
                f"The pilot's {counted(design.size, design.unit)} stand for the whole population, "
                "and another pilot could give quite another power. The MC error does not include "
                "that, so allow a margin.",
            )
        if self.spec.simulation is None and not self._two_arms and not self.spec.effects:
            yield Note(
                "pilot_effect",
                "The effect is the pilot's own estimate, so the power is as uncertain as that is. "
                "To plan a study, give the smallest effect that matters as shift=.",
            )

    def plots_offered(self) -> list[str]:
        return ["power"]

    def _sentence(self) -> str:
        sizes = [] if self.spec.target else self._sizes
        drawn = Sampling(self._given, self.spec.simulation, 0).sentence(sizes, self.spec.trials)
        return f"two arms, each of {drawn}" if self._two_arms else drawn

    @property
    def _null_hypothesis(self) -> str:
        return listed(dict.fromkeys(null.hypothesis for null in self._nulls), most=3)

    def _hypothesis(self) -> str:
        test = "permutation" if self.spec.methods[0] == "permute" else "bootstrap"
        sides = [s for null in self._nulls for s in self._testing.alternatives(self._pilot, null)]
        side = listed(
            dict.fromkeys("one-sided" if s in ("less", "greater") else "two-sided" for s in sides)
        )
        return (
            f"Power is the share of trials in which the {side} {test} test had p ≤ "
            f"{self.spec.alpha:g}. Null hypothesis: {self._null_hypothesis}."
        )

    def _method(self) -> str:
        if not self.spec.effects:
            size = (
                "With no shift= or lift= the arms are alike, so this is the test's size. arms=1 "
                "tests the statistic itself."
            )
            return size if self._two_arms and not self.spec.nulls else ""
        outcome, effect = self._outcome, self.spec.effects[0]
        what = outcome.name
        if outcome.rate is not None:
            what = f"the rate of {what} ({outcome.rate:.3g})"
        action = "is multiplied by 1 + lift" if effect.relative else "has the shift added"
        return f"In {'the treated arm' if self._two_arms else 'each trial'}, {what} {action}."

    def explain(self) -> dict[str, str]:
        spec = self.spec
        runs = len(self._effects) * (1 if spec.target else len(self._sizes))
        each = explaining.cost_of(
            sum(int(self._testing.count(n)) for n in self._nulls), self._pilot, 1
        )
        steps = {
            "samples": self._sentence(),
            "null hypothesis": self._null_hypothesis,
            "algorithm": listed(dict.fromkeys(null.path for null in self._nulls)),
            "cost": f"{counted(spec.trials * runs, 'trial')}, each of {each}",
        }
        search = f"that cost for each of a few sizes, up to n = {self._limit:,}"
        return steps | ({"search": search} if spec.target else {})


def _has_two_arms(spec: PowerSpec, problem: Problem) -> bool:
    """Whether to draw two arms from the statistic's one sample."""
    compares = spec.structure.compare or len(problem.samples) > 1
    if compares and spec.arms:
        raise option_error("arms", "This statistic already compares samples. Drop arms=.")
    if compares and spec.effects and spec.simulation is None:
        raise option_error(
            spec.effects[0].option,
            "These samples differ already, and the effect would add to that. Give the statistic "
            "of one sample, such as the controls, and both arms are drawn from it.",
        )
    if compares or spec.arms:
        return spec.arms == 2
    return spec.simulation is None or bool(spec.effects and len(problem.samples[0].columns) == 1)


def _require_some(point: _Point) -> None:
    if np.isnan(point.p_values.values).all():
        raise BootError(failed_trials(point.size, point.p_values, "p-value"))


@dataclass
class _PValues:
    """For each trial, the p-value of each term."""

    testing: Testing
    names: list[str]  # of the terms

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Array:
        found = self.testing(problem, runner, stream)
        if [cell.name for cell in found.cells] != self.names * len(problem.groups):
            raise BootError("The statistic had other terms, as a level was left out.")
        return np.reshape(found.table["p_value"], (-1, len(self.names)))
