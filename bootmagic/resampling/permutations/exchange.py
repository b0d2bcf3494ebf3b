"""Make samples exchangeable as the statistic sees them: in mean(x + 1) - mean(y), x + 1 and y."""

from dataclasses import replace

from bootmagic.base.errors import BootError
from bootmagic.statistics.graph.nodes import (
    Column,
    Constant,
    Filter,
    Node,
    Operation,
    rewrite,
    walk,
)
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import is_location


def exchangeable(problem: Problem) -> Problem:
    """The problem, with a column in place of any term that is made differently in each sample."""
    _refuse_offsets(problem)
    if any(statistic.sides for statistic in problem.statistics):
        return problem
    inputs = [_fixed_inputs(problem, index) for index in range(len(problem.samples))]
    recipes = _recipes(problem)
    unlike = all(inputs) and len({frozenset(recipes[node] for node in own) for own in inputs}) > 1
    return _as_columns(problem, inputs) if unlike else problem


def _refuse_offsets(problem: Problem) -> None:
    for root in (statistic.node for statistic in problem.statistics if is_location(statistic.node)):
        for node in walk([root]):
            adds = (
                isinstance(node, Operation)
                and not node.per_row
                and node.function.name in ("+", "-")
            )
            if adds and any(isinstance(arg, Constant) and arg.value != 0 for arg in node.args):
                raise BootError(
                    "A constant shifts every rearrangement alike, so it would not change the test. "
                    "Apply it to the values, as in mean(x - 1), or use test with null=.",
                    node.span,
                )


def _fixed_inputs(problem: Problem, index: int) -> set[Node]:
    """The sample's summarised terms; none if any depends on a statistic."""
    inputs = {
        a
        for r in problem.aggregates_of(index)
        for a in r.inputs
        if problem.homes[a.anchor] == index
    }
    return inputs if all(node.fixed for node in inputs) else set()


def _recipes(problem: Problem) -> dict[Node, int]:
    """Equal numbers for nodes that are made in the same way from their own sample's columns."""
    numbers: dict[object, int] = {}
    recipes: dict[Node, int] = {}
    for node in problem.nodes:
        own: object = type(node)
        if isinstance(node, Column):
            own = list(problem.samples[problem.homes[node]].columns).index(node)
        elif isinstance(node, Constant | Operation):
            own = repr(node.value) if isinstance(node, Constant) else node.function.name
        recipes[node] = numbers.setdefault(
            (own, *(recipes[arg] for arg in node.args)), len(numbers)
        )
    return recipes


def _as_columns(problem: Problem, inputs: list[set[Node]]) -> Problem:
    problem.require_one_group()
    samples, columns = list(problem.samples), {}
    for index, (node, *others) in enumerate(inputs):
        if others or isinstance(node, Filter):
            raise BootError(
                "The statistic treats the samples differently, so it is unclear which values to "
                "exchange. Prepare each sample in Python first, or use test.",
                node.span,
            )
        column = Column(node.span, (), node.span.text, node, None) if node.args else node.anchor
        values = problem.original.value(node)[0]
        samples[index], columns[node] = (
            replace(samples[index], name=column.name, columns={column: values}),
            column,
        )
    copies = rewrite([s.node for s in problem.statistics], lambda node: columns.get(node, node))
    return Problem([replace(s, node=copies[s.node]) for s in problem.statistics], samples)
