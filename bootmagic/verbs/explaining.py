"""Words for `explain`, and for the method that a result reports."""

from collections.abc import Iterable, Sequence

from bootmagic.base.wording import counted, listed
from bootmagic.resampling.perturbations import Perturbations
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap.automatic import Choice
from bootmagic.verbs.bootstrap.outcome import Interval
from bootmagic.verbs.bootstrap.plan import Plan


def _named(choice: Choice) -> str:
    return choice.method + (f" on the {choice.scale.name} scale" if choice.scale else "")


def choices(intervals: Iterable[Iterable[Interval]]) -> list[str]:
    chosen = (interval.choice for own in intervals for interval in own if interval.choice.reason)
    return list(
        dict.fromkeys(f"ci=auto chose {_named(choice)}, as {choice.reason}." for choice in chosen)
    )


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


def bootstrap(plans: Sequence[Plan]) -> dict[str, str]:
    plan = plans[0]
    problem, recipe, job = plan.problem, plan.recipe, plan.job
    paths = [f"{s.sample.name}: {s.path}" for s in job.samplers]
    steps = {
        "scheme": recipe.scheme.name,
        "terms": listed(term.name for term in problem.terms),
        "algorithm": "; ".join(paths[:4])
        if len({s.path for s in job.samplers}) > 1
        else job.samplers[0].path,
        "evaluation": evaluation(problem),
    }
    if chosen := dict.fromkeys(
        _named(c) + (f", as {c.reason}" if c.reason else "") for own in plan.choices for c in own
    ):
        steps["interval"] = "; ".join(chosen)
    if plan.terms_needing("acceleration"):
        by_scores = recipe.scheme.acceleration == "scores"
        steps["acceleration"] = (
            "the skewness of the linear part in the scores" if by_scores else deletion_path(problem)
        )
    if kinds := [
        *([plan.spread.kind] if plan.spread else []),
        *[f"nested, {plan.inner} each"] * bool(plan.nested_terms),
    ]:
        steps["standard errors"] = listed(kinds)
    resamples = sum(p.resamples if isinstance(p.resamples, int) else 999 for p in plans)
    steps["cost"] = "at least " * (plan.resamples == "auto") + cost(
        resamples * job.evaluations, problem.rows
    )
    return steps
