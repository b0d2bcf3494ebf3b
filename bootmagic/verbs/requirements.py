"""What a problem must meet before it is worth running."""

from bootmagic.base.errors import BootError
from bootmagic.engine.arrangements import ENUMERATION_LIMIT, describe_count
from bootmagic.engine.memory import available_memory
from bootmagic.statistics.declaration import ANY_VALUE
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Column, unfiltered
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits, is_location

_BYTES_PER_REPLICATE = 100  # at the peak, with its standard error and its pivot
_SURELY_FIT = 1e5


def require_two_units(problem: Problem) -> None:
    for sample in problem.samples:
        if min(sample.design.sizes.tolist()) < 2:
            unit = "cluster" if sample.design.clustered else sample.noun
            message = (
                f"{sample.name} has only one {unit}, which cannot show how the statistic varies."
            )
            raise BootError(message, next(iter(sample.columns)).span)


def require_memory(values: float) -> None:
    """Refuse more replicates than can be joined, sorted and tabled."""
    if values > _SURELY_FIT and _BYTES_PER_REPLICATE * values > (memory := available_memory()):
        raise BootError(
            "The replicates would not fit in memory: there would be "
            f"{float(min(values, 1e300)):.3g}, and the limit here is "
            f"{memory / _BYTES_PER_REPLICATE:.3g}. Lower B=."
        )


def refuse_cluster_effects(problem: Problem) -> None:
    """A cluster that is left out, or drawn twice, no longer matches its own column or group."""
    traits = Traits.of(problem)
    labels = [
        a
        for s in traits.summaries
        if s.statistic.categorical and s.statistic.upper_tail
        for a in s.args
    ]
    for matrix in (fit.matrix for fit in traits.fits if isinstance(fit.matrix, ModelMatrix)):
        labels += matrix.factors
    for column in (unfiltered(node) for node in labels):
        if (
            isinstance(column, Column)
            and column.identity == problem.original.sample(column).design.cluster_source
        ):
            raise BootError(
                f"The statistic has an effect for each cluster of {column.name}, which does not "
                "survive drawing or deleting clusters. For least squares, absorb the effects, as "
                f"in ols(y ~ x | {column.name}); or use bootstrap with scheme=wild.",
                column.span,
            )


def require_enumerable(count: int, what: str, asked: str = "B=exact") -> None:
    if count > ENUMERATION_LIMIT:
        raise BootError(
            f"{asked} would visit {describe_count(count)} {what}; the limit is "
            f"{ENUMERATION_LIMIT:,}. Give a number such as B=99999, to draw them at random."
        )


def nulls_for(given: tuple[float, ...], problem: Problem) -> list[float]:
    """null= for each term."""
    terms = len(problem.terms)
    if len(given) not in (1, terms):
        raise BootError(f"null= takes one value, or one for each term: {terms}, not {len(given)}.")
    return [given[term % len(given)] for term in range(terms)]


def require_attainable(problem: Problem, nulls: tuple[float, ...]) -> None:
    """On the edge of a statistic's range every replicate lies on one side, whatever the truth."""
    for term, null in zip(problem.terms, nulls_for(nulls, problem), strict=True):
        node = term.statistic.node
        for low, high in [ANY_VALUE] if is_location(node) else set(problem.bounds(node)):
            if not low < null < high:
                raise BootError(
                    f"{term.name} lies between {low:g} and {high:g}, so resampling cannot test "
                    f"{null:g}. Give null= a value inside that range; to test for no association, "
                    "use permute.",
                    node.span,
                )
