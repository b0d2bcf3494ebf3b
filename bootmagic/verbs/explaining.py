"""Words for `explain`."""

from bootmagic.base.wording import counted
from bootmagic.resampling.perturbations import Perturbations
from bootmagic.statistics.graph.problem import Problem


def deletion_path(problem: Problem) -> str:
    quick = all(Perturbations(problem, index).quick for index in range(len(problem.samples)))
    return (
        "an O(n) jackknife, from sums and ranks"
        if quick
        else "a jackknife that recomputes the statistic for each deletion"
    )


def evaluation(problem: Problem) -> str:
    if problem.calls_singly:
        return "one resample at a time; in processes if a timed first batch shows that they pay"
    return "whole batches at once; on threads if they pay"


def cost(evaluations: float, rows: float) -> str:
    return (
        f"{counted(evaluations, 'evaluation')} of the statistic, for data of {counted(rows, 'row')}"
    )


def cost_of(resamples: int | str, problem: Problem, each: int) -> str:
    """Of `each` evaluations for every resample. B=auto takes 999 resamples at the least."""
    rows = problem.rows // len(problem.groups)
    if isinstance(resamples, str):
        return f"at least {cost(999 * each, rows)}"
    return cost(resamples * each, rows)
