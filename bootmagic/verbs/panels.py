"""What the plots show of the fitted models: residuals, and trees."""

from collections.abc import Iterator

import numpy as np

from bootmagic.base.arrays import Array, thinned
from bootmagic.resampling.schemes.responses import Autoregression
from bootmagic.results.panels import ResidualPanel, TreePanel
from bootmagic.results.rounding import significant
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Node, condition_of
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Role
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.models.learners import Tree

MOST_PANELS = 6
_MOST_POINTS = 500


def _label(problem: Problem, node: Node) -> str:
    sample = problem.original.sample(node)
    arm = f" in {', '.join(map(str, sample.design.arm))}" if sample.design.arm else ""
    return " ".join(node.span.text.split()) + arm


def models_with_residuals(problem: Problem) -> list[Node]:
    """The regressions of a measured response and the autoregressions, that of model= included."""
    named = (sample.roles[Role.MODEL] for sample in problem.samples if Role.MODEL in sample.roles)
    return [
        node
        for node in dict.fromkeys([*named, *problem.aggregates])
        if (
            node.kind.errors == "normal" and node.model(problem.original).classes is None
            if isinstance(node, Fit)
            else statistic_name(node) == "ar" and condition_of(node.args[0]) is None
        )
    ][:MOST_PANELS]


def residuals(problem: Problem) -> Iterator[ResidualPanel]:
    run = problem.original
    for model in models_with_residuals(problem):
        if isinstance(model, Fit):
            cases, x_name = model.cases(run), "fitted value"
            total, rows = len(kept := np.flatnonzero(cases.weights[0])), thinned(kept, _MOST_POINTS)
            x = run.value(model).predict(cases.x[:, rows])[0]
            errors = cases.y[0, rows] - x
        else:
            source, x_name = Autoregression(problem, problem.homes[model.anchor], model), "time"
            every = source.split(Draw())[1][0]
            total, errors = len(every), every[:_MOST_POINTS].copy()
            x = np.arange(1.0, len(errors) + 1) + source.parameter_count
        some = f", {len(x):,} of {total:,} rows" if len(x) < total else ""
        yield ResidualPanel(
            label=_label(problem, model) + some, x_name=x_name, x=x, residuals=errors
        )


def tree_fits(problem: Problem) -> list[Fit]:
    return [fit for fit in Traits.of(problem).fits if fit.kind is Tree][:MOST_PANELS]


def trees(problem: Problem) -> Iterator[TreePanel]:
    """Each as it is fitted to all the rows."""
    return (_tree(problem, fit) for fit in tree_fits(problem))


def _tree(problem: Problem, fit: Fit) -> TreePanel:
    run, panel = problem.original, TreePanel(label=_label(problem, fit), texts=[], parents=[])
    model, names = fit.model(run), fit.matrix.layout(run).columns
    (pruned,) = run.value(fit).objects
    nodes, stops = pruned.grown.tree_, pruned.stops[:, pruned.chosen]
    waiting = [(0, -1)]
    while waiting:
        node, parent = waiting.pop()
        left, right = nodes.children_left[node], nodes.children_right[node]
        if left >= 0 and stops[left] == left:
            text = f"{names[nodes.feature[node]]} ≤ {significant(pruned.threshold(node), 4)}"
            waiting += [(right, len(panel["texts"])), (left, len(panel["texts"]))]
        else:
            prediction = _prediction(pruned.decisions[node], model.classes, fit)
            text = f"{prediction}\nn = {nodes.n_node_samples[node]:,}"
        panel["texts"].append(text)
        panel["parents"].append(parent)
    return panel


def _prediction(decision: float, classes: Array | None, fit: Fit) -> str:
    if classes is None:
        return significant(decision, 3)
    code = classes[int(decision)]
    return f"{code:g}" if fit.classes is None else str(fit.classes[int(code)])
