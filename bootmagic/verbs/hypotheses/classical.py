"""The textbook test of the same hypothesis, where there is one, to show beside ours."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from bootmagic.base.arrays import Array
from bootmagic.statistics.graph.fits import Coefficients
from bootmagic.statistics.graph.nodes import Element, Node, Operation, condition_of
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.groups import group_moments
from bootmagic.verbs.hypotheses.welch import welch

_Test = tuple[str, Array]  # its name, and each group's p-value
_Pivot = tuple[str, Array, Any]  # its name, t and the degrees of freedom


def classical(
    problem: Problem, term: int, null: float, alternative: str, equal_spread: bool
) -> _Test | None:
    """Its name and p-value. Textbook tests know nothing of strata, clusters or weights."""
    if any(
        s.design.clustered or s.design.strata is not None or s.design.probabilities is not None
        for s in problem.samples
    ):
        return None
    node, estimate = (
        problem.terms[term].statistic.node,
        problem.estimate[term :: len(problem.terms)],
    )
    if isinstance(node, Summary) and node.statistic.upper_tail:
        test = (
            _upper_tail(problem, node, estimate, equal_spread) if alternative == "greater" else None
        )
    elif pivot := _pivot(problem, term, null, equal_spread):
        name, t, df = pivot
        tail = {"less": t, "greater": -t}.get(alternative, -abs(t))
        p = scipy.special.ndtr(tail) if np.isinf(df).all() else scipy.special.stdtr(df, tail)
        test = name, p * (1 if alternative in ("less", "greater") else 2)
    else:
        return None
    return test if test and np.isfinite(test[1]).any() else None


def _is(node: Node, *names: str) -> bool:
    return (
        isinstance(node, Summary)
        and node.statistic.name in names
        and all(arg.fixed for arg in node.args)
    )


def group_variances(
    problem: Problem, node: Node, values: Array | None = None
) -> tuple[Array, Array]:
    """Each group's count and variance: of the node, or of other `values` in its rows."""
    weights = problem.original.weights(node)
    values = problem.original.value(node) if values is None else values
    weights = np.ones(values.shape) if weights is None else weights
    values, count = np.where(weights > 0, values, 0), weights.sum(axis=1)
    centred = values - (np.sum(weights * values, axis=1) / count)[:, None]
    return count, np.sum(weights * centred**2, axis=1) / (count - 1)


def _pivot(problem: Problem, term: int, null: float, equal_spread: bool) -> _Pivot | None:
    node, run = problem.terms[term].statistic.node, problem.original
    estimate = problem.estimate[term :: len(problem.terms)]
    if _is(node, "mean"):
        n, variance = group_variances(problem, node.args[0])
        return "t test", (estimate - null) / np.sqrt(variance / n), n - 1
    if _is(node, "corr", "spearman") and null == 0:
        n = group_variances(problem, node.args[0])[0]
        name = "Pearson's test" if _is(node, "corr") else "Spearman's test"
        return name, estimate * np.sqrt((n - 2) / (1 - estimate**2)), n - 2
    if (
        isinstance(node, Operation)
        and node.function.name == "-"
        and all(_is(arg, "mean") for arg in node.args)
    ):
        return _two_means(
            problem, node.args[0].args[0], node.args[1].args[0], estimate - null, equal_spread
        )
    vector = node.args[0] if isinstance(node, Element) else node
    if isinstance(vector, Coefficients) and (se := node.textbook_se(run)) is not None:
        first = next(
            n for n, t in enumerate(problem.terms) if t.statistic is problem.terms[term].statistic
        )
        normal = vector.fit.kind.errors == "normal"
        fitted = vector.fit.model(run).parameter_count
        df = vector.fit.cases(run).weights.sum() - fitted if normal else np.inf
        return "t test" if normal else "Wald test", (estimate - null) / se[0, term - first], df
    return None


def _two_means(problem: Problem, a: Node, b: Node, gap: Array, equal_spread: bool) -> _Pivot | None:
    run = problem.original
    if run.sample(a) is run.sample(b):
        if condition_of(a) is condition_of(b):
            n, variance = group_variances(problem, a, run.value(a) - run.value(b))
            return "paired t test", gap / np.sqrt(variance / n), n - 1
        if not (condition_of(a) and condition_of(b)) or np.any(
            np.asarray(run.weights(a)) * np.asarray(run.weights(b))
        ):
            return None
    sizes, variances = np.stack([group_variances(problem, side) for side in (a, b)], 1)
    if equal_spread:
        pooled = np.nansum((sizes - 1) * variances, axis=0) / (df := sizes.sum(axis=0) - 2)
        return "Student's t test", gap / np.sqrt(pooled * np.sum(1 / sizes, axis=0)), df
    parts = variances / sizes
    return (
        "Welch's t test",
        gap / np.sqrt(parts.sum(axis=0)),
        parts.sum(axis=0) ** 2 / np.sum(parts**2 / (sizes - 1), axis=0),
    )


def _upper_tail(
    problem: Problem, node: Summary, estimate: Array, equal_spread: bool
) -> _Test | None:
    first, second = (problem.original.rows(arg)[0] for arg in node.args)
    present = [rows.values[0, rows.weights_or_ones[0] > 0] for rows in (first, second)]
    if node.statistic.name == "chisq":
        df = np.prod([len(np.unique(values)) - 1 for values in present])
        return "chi-squared test", scipy.special.chdtrc(df, estimate)
    if node.statistic.name == "ks":
        from scipy import stats

        plain = all(sample.design.freq is None for sample in problem.samples)
        return (
            ("Kolmogorov–Smirnov test", np.array([stats.ks_2samp(*present).pvalue]))
            if plain
            else None
        )
    if not equal_spread:
        f, between, within = welch(first, second)
        return "Welch's F test", scipy.special.fdtrc(between, within, f)
    sizes = group_moments(first, second)[0]
    groups = np.count_nonzero(sizes)
    return "F test", scipy.special.fdtrc(groups - 1, sizes.sum() - groups, estimate)
