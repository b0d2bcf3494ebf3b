"""Choose, for each sample, the fastest sampler that gives what is needed."""

from bootmagic.engine.chunks import COSTLY_CHUNK
from bootmagic.resampling.linearization import cancels
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.order import OrderStatistics, reads_only_quantiles
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits


def quickest(problem: Problem, index: int, sampler: Sampler, with_spread: bool = False) -> Sampler:
    """`with_spread`: each resample's delta-method standard error is needed too."""
    aggregates = problem.aggregates_of(index)
    if with_spread and not Traits.of(problem).linearizable:
        return sampler
    if (
        all(aggregate.summable for aggregate in aggregates)
        and type(sampler).summed is not Sampler.summed
    ):
        sums = Sums.of(problem, index, with_spread)
        if sums is not None and len(sums.aggregates) == len(aggregates):
            if with_spread and sums.width > 1 and cancels(problem, sums):
                return sampler
            return sampler.summed(sums) or sampler
    if reads_only_quantiles(problem, index) and sampler.uniform_draws is not None:
        return OrderStatistics(problem, index, sampler.uniform_draws)
    return sampler


def batch_size(problem: Problem, samplers: list[Sampler], repeats: int = 1) -> int:
    """The size of a chunk, where each resample is evaluated `repeats` times."""
    width = max(
        (len(fit.matrix.column_names(problem.original)) for fit in Traits.of(problem).fits),
        default=1,
    )
    size = min(s.batch // (max(1, width // 2) if s.gathers else 1) for s in samplers)
    if problem.calls_singly:
        size = min(size, COSTLY_CHUNK) // repeats
    else:
        size = size // max(1, repeats // 16)
    step = max(sampler.least_batch for sampler in samplers)
    return max(step, size - size % step)
