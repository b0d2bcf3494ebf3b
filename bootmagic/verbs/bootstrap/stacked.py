"""Bootstrap many small groups together. Alone, a small group's time goes almost all to Python.

Only the arithmetic is shared: each group still has its own plan, outcome and notes. A group that is
at all unusual is left out here, for the plain path to take alone.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, EPSILON, Array, slices
from bootmagic.base.errors import BootError
from bootmagic.engine.chunks import Output, Stream, cut
from bootmagic.engine.runner import Runner
from bootmagic.inference import jackknife
from bootmagic.inference.intervals import INTERVALS
from bootmagic.resampling.deletion import Deleted
from bootmagic.resampling.linearization import variance_from_sums
from bootmagic.resampling.shortcuts.order import reads_only_quantiles
from bootmagic.resampling.shortcuts.stacks import RankStack, Stack, SumStack, end_to_end
from bootmagic.statistics.graph.nodes import Aggregate, condition_of
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.statistics.graph.summary import Summary, statistic_name
from bootmagic.verbs.bootstrap.outcome import Outcome
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.recipe import Recipe

_MOST_ROWS, _MOST_RESAMPLES = 1000, 50_000  # beyond these, the arithmetic outweighs the Python
_WIDEST = 12
_STACK_ELEMENTS = 4 * BATCH_ELEMENTS


def stackable(problem: Problem, recipe: Recipe) -> bool:
    """Whether a statement suits, judged by one of its groups."""
    needs = {INTERVALS[name].needs for name in recipe.methods if name != "auto"}
    return (
        (recipe.scheme.name, recipe.scheme.acceleration) == ("cases", "jackknife")
        and isinstance(recipe.resamples, int)
        and recipe.resamples <= _MOST_RESAMPLES
        and needs <= {"", "se", "acceleration"}
        and recipe.se is None
        and not {"jab", "influence"} & recipe.extras
        and all(_suits(problem, index) for index in range(len(problem.samples)))
    )


def _suits(problem: Problem, index: int) -> bool:
    """A plain sample, read for its moments or for the quantiles of one column."""
    sample, aggregates = problem.samples[index], problem.aggregates_of(index)
    if not (sample.one_of_many and sample.plain and sample.strata is None and aggregates):
        return False
    by_ranks = reads_only_quantiles(problem, index)
    suits = by_ranks or all(_of_moments(problem, aggregate) for aggregate in aggregates)
    return suits and _width(aggregates) <= _WIDEST


def _width(aggregates: Sequence[Aggregate]) -> int:
    """The number of sums or of quantiles that a resample takes."""
    summaries = [aggregate for aggregate in aggregates if isinstance(aggregate, Summary)]
    sums = {key for s in summaries if s.summable for key in s.summand_keys(([], {}))}
    return len(sums) + sum(len(summary.probabilities) for summary in summaries)


def _of_moments(problem: Problem, aggregate: Aggregate) -> bool:
    name, unfiltered = statistic_name(aggregate), condition_of(aggregate.args[0]) is None
    plain = bool(name) and not name.startswith("pca_")
    return plain and aggregate.summable and unfiltered and problem.reads_alone(aggregate)


def blocks_of(problems: Sequence[Problem], resamples: int) -> list[list[int]]:
    """The numbers of the groups to stack, in blocks whose samples match in size and level."""
    alike: dict[Hashable, list[int]] = {}
    for number, problem in enumerate(problems):
        if problem.rows <= _MOST_ROWS:
            alike.setdefault(tuple((s.rows, s.level) for s in problem.samples), []).append(number)
    size = _STACK_ELEMENTS // (max(resamples, _MOST_ROWS) * _width(problems[0].aggregates))
    return [own[part] for own in alike.values() if len(own) > 1 for part in slices(len(own), size)]


def outcomes(
    problems: Sequence[Problem], streams: Sequence[Stream], recipe: Recipe
) -> Iterator[tuple[int, Outcome]]:
    """The usual ones among the groups of a block, with their positions."""
    plans = _plans(problems, recipe)
    for studentized in (False, True):
        places = [place for place, plan in plans.items() if bool(plan.spread) == studentized]
        if places:
            block = _Block([plans[place] for place in places])
            found = block.outcomes([streams[place] for place in places])
            yield from ((places[position], outcome) for position, outcome in found)


def _stacks(problems: Sequence[Problem], studentized: bool = False) -> list[Stack]:
    return [
        SumStack(problems, index, studentized)
        if problems[0].aggregates_of(index)[0].summable
        else RankStack(problems, index)
        for index in range(len(problems[0].samples))
    ]


def _plans(groups: Sequence[Problem], recipe: Recipe) -> dict[int, Plan]:
    """Of copies of the groups' problems, which are told their estimates."""
    problems = [groups[0].with_samples(group.samples) for group in groups]
    try:
        terms, estimates = groups[0].terms, groups[0].evaluate([s.whole() for s in _stacks(groups)])
    except BootError:  # some row has no value
        return {}
    usual = np.isfinite(estimates).all(axis=1)
    for index in range(len(groups[0].samples)):
        usual &= _well_scaled(groups, index)
    plans = {}
    for place in np.flatnonzero(usual).tolist():
        problems[place].estimate, problems[place].terms = estimates[place], terms
        try:
            plan = Plan(problems[place], recipe)
        except BootError:
            continue
        if not plan.inner and (plan.spread is None or plan.studentizes_from_sums):
            plans[place] = plan
    return plans


def _well_scaled(problems: Sequence[Problem], index: int) -> Array:
    """Which groups need none of the plain path's care for offsets, outliers and magnitudes."""
    run, rows = end_to_end(problems, index), problems[0].samples[index].rows
    usual = np.ones(len(problems), bool)
    for arg in {arg for aggregate in problems[0].aggregates_of(index) for arg in aggregate.args}:
        ordered = np.sort(run.value(arg).reshape(-1, rows))
        reach = ordered[:, -1] - ordered[:, 0]
        inner = ordered[:, -2] - ordered[:, min(1, rows - 2)]
        usual &= (reach > 1e-15) & (reach < np.minimum(1e15, 1e3 * inner))
        usual &= EPSILON * abs(ordered[:, [0, -1]]).max(axis=1) < 1e-8 * reach / rows
    return usual


@dataclass
class _Ingredients:
    se: Array | None
    deletions: jackknife.JackknifeSummary | None
    at_mean: Array | None


class _StackedOutcome(Outcome):
    """What an outcome would work out from its group's rows is given to it."""

    def __init__(self, plan: Plan, output: Output, given: _Ingredients) -> None:
        if given.se is not None:
            self._original_se = given.se
        if given.deletions is not None:
            self._jackknife = given.deletions
        self.at_mean_resample = given.at_mean
        self.deletions: list[Deleted] = []
        super().__init__(plan, runner := Runner(), Stream(0), output)
        if runner.interrupted:
            raise KeyboardInterrupt


class _Block:
    """Groups that are all studentized, or all not."""

    def __init__(self, plans: list[Plan]) -> None:
        self._plans, self._problem = plans, plans[0].problem
        self._studentized = plans[0].spread is not None
        self._stacks = _stacks([plan.problem for plan in plans], self._studentized)
        self._usual = np.ones(len(plans), bool)

    def outcomes(self, streams: list[Stream]) -> Iterator[tuple[int, Outcome]]:
        drawn = self._resampled(streams)
        stacked = {"replicates": self._finite_by_group(self._problem.evaluate(drawn))}
        if self._studentized:
            stacked["se"] = self._se(drawn).reshape(stacked["replicates"].shape)
        se, deletions, at_mean = self._original_se(), self._deletions(), self._at_mean(drawn)
        for place in np.flatnonzero(self._usual).tolist():
            output = Output({name: values[place].copy() for name, values in stacked.items()})
            given = _Ingredients(se[place], deletions[place], at_mean[place])
            yield place, _StackedOutcome(self._plans[place], output, given)

    def _resampled(self, streams: list[Stream]) -> list[Draw]:
        total = self._plans[0].resamples
        assert isinstance(total, int)
        chunks = [
            cut(stream.child(0), total, min(stack.batch(group) for stack in self._stacks))
            for group, stream in enumerate(streams)
        ]
        return [stack.resampled(chunks) for stack in self._stacks]

    def _finite_by_group(self, values: Array) -> Array:
        """(groups, resamples, terms). A group with a value that is not finite is unusual."""
        values = values.reshape(len(self._plans), -1, values.shape[1])
        self._usual &= np.isfinite(values).all(axis=(1, 2))
        return values

    def _se(self, draws: list[Draw]) -> Array:
        run = Evaluation(self._problem, draws)
        return np.sqrt(sum(variance_from_sums(run, draw.linear) for draw in draws if draw.linear))

    def _original_se(self) -> Sequence[Array | None]:
        """One that a slight change in the covariances upsets comes from sums that cancel."""
        if not self._studentized:
            return [None] * len(self._plans)
        whole = [stack.whole() for stack in self._stacks]
        se, shaken = self._se(whole), self._se([_shaken(draw) for draw in whole])
        self._usual &= (abs(shaken - se) < 1e-4 * se).all(axis=1)
        return list(se)

    def _at_mean(self, drawn: list[Draw]) -> Sequence[Array | None]:
        if not self._plans[0].better_bias:
            return [None] * len(self._plans)
        pairs = zip(self._stacks, drawn, strict=True)
        return list(
            self._problem.evaluate([s.at_mean(d) for s, d in pairs if isinstance(s, SumStack)])
        )

    def _deletions(self) -> Sequence[jackknife.JackknifeSummary | None]:
        methods = {c.method for plan in self._plans for own in plan.choices for c in own}
        if not any(
            INTERVALS[name].needs == "acceleration" or name == "student" for name in methods
        ):
            return [None] * len(self._plans)
        estimates, samples = np.array([plan.estimate for plan in self._plans]), []
        for stack in self._stacks:
            draws = [
                s.without_each_row() if s is stack else s.whole(stack.rows) for s in self._stacks
            ]
            changes = self._finite_by_group(self._problem.evaluate(draws)) - estimates[:, None]
            columns = np.nan_to_num(changes).swapaxes(0, 1).reshape(stack.rows, -1)
            samples.append((columns, None, float(stack.rows)))
        parts = (part.reshape(estimates.shape) for part in astuple(jackknife.summarize(samples)))
        return [jackknife.JackknifeSummary(*own) for own in zip(*parts, strict=True)]


def _shaken(draw: Draw) -> Draw:
    assert draw.linear is not None and draw.linear.covariance is not None
    covariance = draw.linear.covariance
    factors = 1 + 1e-9 * np.cos(np.arange(covariance.shape[1]) ** 2)
    return replace(draw, linear=replace(draw.linear, covariance=covariance * factors))
