"""Choose, for each sample, the fastest sampler that gives what is needed."""

from bootmagic.engine.chunks import COSTLY_CHUNK
from bootmagic.resampling.linearization import cancels
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.counted import Counted, Reading, counting_pays, widest_model
from bootmagic.resampling.shortcuts.order import order_sampler
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits


def quickest(problem: Problem, index: int, sampler: Sampler, with_spread: bool = False) -> Sampler:
    """`with_spread`: each resample's delta-method standard error is needed too."""
    aggregates = problem.aggregates_of(index)
    if with_spread and not Traits.of(problem).has_influence:
        return sampler
    if (
        all(aggregate.summable for aggregate in aggregates)
        and type(sampler).summed is not Sampler.summed
    ):
        sums = Sums.of(problem, index, with_spread)
        if sums is not None and len(sums.aggregates) == len(aggregates):
            if with_spread and sums.width > 1 and cancels(problem, sums):
                return sampler
            if summed := sampler.summed(sums):
                return summed
    if ordered := order_sampler(problem, index, sampler):
        return ordered
    # A sampler's own variance may need to know the order in which the rows were drawn.
    by_rows = with_spread and type(sampler).variance is not Sampler.variance
    if sampler.countable and not by_rows and counting_pays(problem, index):
        return Counted(sampler, Reading.of(problem, index), with_spread)
    return sampler


def batch_size(problem: Problem, samplers: list[Sampler], repeats: int = 1) -> int:
    """The size of a chunk, where each resample is evaluated `repeats` times."""
    width = widest_model(problem)
    size = min(s.batch // (max(1, width // 2) if s.gathers else 1) for s in samplers)
    if problem.calls_singly:
        size = min(size, COSTLY_CHUNK) // repeats
    else:
        size = size // max(1, repeats // 16)
    step = max(sampler.least_batch for sampler in samplers)
    return max(step, size - size % step)
