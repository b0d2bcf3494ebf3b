"""Bootstrap many small groups together. Alone, a small group's time goes almost all to Python.

Only the arithmetic is shared: each group still has its own plan, outcome and notes. A group that is
at all unusual is left out here, for the plain path to take alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bootmagic.analysis.outcome import Outcome
from bootmagic.analysis.plan import Plan
from bootmagic.analysis.recipe import Recipe
from bootmagic.arrays import BATCH_ELEMENTS, EPSILON, Array, slices
from bootmagic.engine.chunks import Output, Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference import jackknife
from bootmagic.inference.intervals import INTERVALS
from bootmagic.language.errors import BootError
from bootmagic.plan.nodes import Reader, condition_of
from bootmagic.plan.problem import Evaluation, Problem
from bootmagic.plan.sample import Draw
from bootmagic.plan.summary import Summary
from bootmagic.resampling.deletion import Deleted
from bootmagic.resampling.linearization import variance_from_sums
from bootmagic.shortcuts.order import quantile_readers
from bootmagic.shortcuts.stacks import RankStack, Stack, SumStack, end_to_end

_MOST_ROWS, _MOST_RESAMPLES = (
    1000,
    50_000,
)  # beyond these, a group's arithmetic outweighs its Python
_STACK_ELEMENTS = 2 * BATCH_ELEMENTS


def stackable(problem: Problem, recipe: Recipe) -> bool:
    """Whether a statement suits, judged by one group: plain resamples of one sample, for moments or
    for quantiles of one column.
    """
    sample, readers = problem.samples[0], problem.readers
    simple = all(
        INTERVALS[m].needs in ("", "se", "acceleration") for m in recipe.methods if m != "auto"
    )
    if not (
        len(problem.samples) == 1
        and sample.strata is None
        and recipe.se is None
        and sample.one_of_many
        and sample.plain
        and recipe.scheme.name == "cases"
        and recipe.scheme.acceleration == "jackknife"
        and isinstance(recipe.resamples, int)
        and recipe.resamples <= _MOST_RESAMPLES
        and simple
        and not {"jab", "influence"} & recipe.extras
    ):
        return False
    one_column = len({reader.args[0] for reader in readers}) == 1
    by_ranks = one_column and len(quantile_readers(problem, 0)) == len(readers)
    return by_ranks or all(_of_few_sums(problem, reader) for reader in readers)


def _of_few_sums(problem: Problem, reader: Reader) -> bool:
    return (
        isinstance(reader, Summary)
        and reader.summable
        and not reader.statistic.name.startswith("pca_")
        and problem.reads_alone(reader)
        and condition_of(reader.args[0]) is None
    )


def blocks_of(problems: Sequence[Problem], resamples: int) -> list[list[int]]:
    """The numbers of the groups to stack, in blocks of one size of group."""
    by_size: dict[int, list[int]] = {}
    for number, problem in enumerate(problems):
        by_size.setdefault(problem.rows, []).append(number)
    return [
        numbers[part]
        for rows, numbers in by_size.items()
        if len(numbers) > 1 and rows <= _MOST_ROWS
        for part in slices(len(numbers), _STACK_ELEMENTS // max(resamples, rows))
    ]


@dataclass
class _Ingredients:
    se: Array | None
    acceleration: Array
    at_mean: Array | None


class StackedOutcome(Outcome):
    """What an outcome would work out from its group's rows is given to it."""

    def __init__(self, plan: Plan, output: Output, given: _Ingredients) -> None:
        if given.se is not None:
            self._original_se = given.se
        self._acceleration, self.at_mean_resample = given.acceleration, given.at_mean
        self.deletions: list[Deleted] = []
        super().__init__(plan, Runner(), Stream(0), output)


def outcomes(
    problems: Sequence[Problem], streams: Sequence[Stream], recipe: Recipe
) -> Iterator[tuple[int, Outcome]]:
    """The usual ones among groups of one size, with their positions."""
    plans = _plans(problems, recipe)
    for studentized in (False, True):
        places = [place for place, plan in plans.items() if bool(plan.spread) == studentized]
        if places:
            found = _run([plans[place] for place in places], [streams[place] for place in places])
            yield from ((places[position], outcome) for position, outcome in found)


def _stack(problems: Sequence[Problem], studentized: bool = False) -> Stack:
    by_sums = problems[0].readers[0].summable
    return SumStack(problems, studentized) if by_sums else RankStack(problems)


def _plans(problems: Sequence[Problem], recipe: Recipe) -> dict[int, Plan]:
    try:
        estimates = problems[0].evaluate([_stack(problems).whole()])
        usual = np.isfinite(estimates).all(axis=1) & _well_scaled(problems)
        terms = problems[0].terms
    except BootError:  # some row has no value
        return {}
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


def _well_scaled(problems: Sequence[Problem]) -> Array:
    """Which groups need none of the plain path's care for offsets, outliers and magnitudes."""
    run, rows = end_to_end(problems), problems[0].rows
    usual = np.ones(len(problems), bool)
    for arg in {arg for reader in run.problem.readers for arg in reader.args}:
        ordered = np.sort(run.value(arg).reshape(-1, rows))
        reach, inner = ordered[:, -1] - ordered[:, 0], ordered[:, -2] - ordered[:, min(1, rows - 2)]
        offset = EPSILON * abs(ordered[:, [0, -1]]).max(axis=1)
        usual &= (reach > 1e-15) & (reach < np.minimum(1e15, 1e3 * inner))
        usual &= offset < 1e-8 * reach / rows
    return usual


def _run(plans: list[Plan], streams: list[Stream]) -> Iterator[tuple[int, Outcome]]:
    plan, problem, groups = plans[0], plans[0].problem, len(plans)
    assert isinstance(plan.resamples, int)
    stack = _stack([own.problem for own in plans], plan.spread is not None)

    def by_group(values: Array) -> Array:
        return values.reshape(groups, -1, len(problem.terms))

    drawn = stack.resampled([stream.child(0) for stream in streams], plan.resamples)
    stacked = {"replicates": by_group(problem.evaluate([drawn]))}
    usual = np.isfinite(stacked["replicates"]).all(axis=(1, 2))
    se = at_mean = None
    if plan.spread is not None:
        stacked["se"], se = by_group(_se(problem, drawn)), _se(problem, stack.whole())
        usual &= _survives_cancellation(problem, stack.whole(), se)
    if plan.better_bias and (mean := stack.at_mean(drawn)) is not None:
        at_mean = problem.evaluate([mean])
    acceleration = np.zeros((groups, len(problem.terms)))
    if any(own.terms_needing("acceleration") for own in plans):
        changes = by_group(problem.evaluate([stack.without_each_row()]))
        changes -= np.array([own.estimate for own in plans])[:, None]
        usual &= np.isfinite(changes).all(axis=(1, 2))
        columns = np.nan_to_num(changes).swapaxes(0, 1).reshape(problem.rows, -1)
        acceleration = jackknife.summarize([(columns, None, problem.rows)]).acceleration.reshape(
            groups, -1
        )
    for place in np.flatnonzero(usual).tolist():
        output = Output({name: values[place].copy() for name, values in stacked.items()})
        given = _Ingredients(_row(se, place), acceleration[place], _row(at_mean, place))
        yield place, StackedOutcome(plans[place], output, given)


def _row(values: Array | None, place: int) -> Array | None:
    return None if values is None else values[place]


def _se(problem: Problem, draw: Draw) -> Array:
    assert draw.linear is not None
    return np.sqrt(variance_from_sums(Evaluation(problem, [draw]), draw.linear))


def _survives_cancellation(problem: Problem, whole: Draw, se: Array) -> Array:
    """Whether the standard errors bear a slight change in the covariances that they come from."""
    assert whole.linear is not None and whole.linear.covariance is not None
    covariance = whole.linear.covariance
    shaken = covariance * (1 + 1e-9 * np.cos(np.arange(covariance.shape[1]) ** 2))
    again = _se(problem, replace(whole, linear=replace(whole.linear, covariance=shaken)))
    return np.asarray((abs(again - se) < 1e-4 * se).all(axis=1))
