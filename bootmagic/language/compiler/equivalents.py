"""Calls of NumPy's, SciPy's and scikit-learn's functions that can take a built-in's path.

A call qualifies only if every argument is understood. Any other goes to the function itself.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.source import Span
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.declaration import BuiltIn
from bootmagic.statistics.graph.builder import Graph, has_labels
from bootmagic.statistics.graph.metrics import values_at_hand
from bootmagic.statistics.graph.nodes import (
    Column,
    Constant,
    Frame,
    Node,
    condition_of,
    is_binary,
    is_logical,
    unfiltered,
)


@dataclass(frozen=True)
class _Equivalent:
    """How a function's parameters become a built-in's."""

    statistic: str
    positional: tuple[str, ...] = ("a", "axis")  # the function's first parameters
    columns: tuple[str, ...] = ("a",)
    defaults: Mapping[str, Any] = field(default_factory=dict)  # of the parameters that we read
    parameters: Callable[..., dict[str, Any]] = dict  # those -> the built-in's
    fixed: Mapping[str, Any] = field(default_factory=dict)  # the one value that each may have
    skips_nan: bool = False
    classes: int = 0  # how many of the first columns must hold classes: 0 and 1, unless averaged
    zero_if_undefined: bool = False


def _quantile(whole: float) -> _Equivalent:
    # A list of levels stays with NumPy, as its terms are named by position.
    return _Equivalent(
        "quantile",
        ("a", "q", "axis"),
        defaults={"q": None},
        parameters=lambda q: {"p": float(q) / whole},
        fixed={"method": "linear"},
    )


_NUMPY = {
    **{name: _Equivalent(name) for name in ("mean", "sum", "median", "min", "max")},
    "var": _Equivalent("var", defaults={"ddof": 0}),
    "std": _Equivalent("sd", defaults={"ddof": 0}),
    **{"quantile": _quantile(1), "percentile": _quantile(100)},
}
_FUNCTIONS: dict[tuple[str, str], list[_Equivalent]] = {
    **{("numpy", name): [own] for name, own in _NUMPY.items()},
    **{("numpy", f"nan{name}"): [replace(own, skips_nan=True)] for name, own in _NUMPY.items()},
    ("numpy", "amin"): [_NUMPY["min"]],
    ("numpy", "amax"): [_NUMPY["max"]],
    ("numpy", "average"): [_NUMPY["mean"], _Equivalent("wmean", columns=("a", "weights"))],
    ("scipy.stats", "skew"): [_Equivalent("skew", fixed={"bias": True})],
    ("scipy.stats", "kurtosis"): [_Equivalent("kurtosis", fixed={"bias": True, "fisher": True})],
    ("scipy.stats", "iqr"): [_Equivalent("iqr", ("x", "axis"), ("x",))],
    ("scipy.stats", "median_abs_deviation"): [_Equivalent("mad", ("x", "axis"), ("x",))],
    ("scipy.stats", "trim_mean"): [
        _Equivalent(
            "trim_mean",
            ("a", "proportiontocut", "axis"),
            defaults={"proportiontocut": None},
            parameters=lambda proportiontocut: {"p": proportiontocut},
        )
    ],
}


def _metric(name: str, second: str = "y_pred", classes: int = 2, **more: Any) -> _Equivalent:
    return _Equivalent(name, ("y_true", second), ("y_true", second), classes=classes, **more)


_AVERAGED: dict[str, Any] = {
    "defaults": {"average": "binary"},
    "parameters": lambda average: {"average": average or ""},  # None stays with scikit-learn
    "fixed": {"pos_label": 1, "zero_division": 0},
    "zero_if_undefined": True,
}
_SKLEARN = {
    **{f"{name}_score": _metric(name, **_AVERAGED) for name in ("f1", "precision", "recall")},
    "accuracy_score": _metric("accuracy"),
    "balanced_accuracy_score": _metric("balanced_accuracy"),
    "roc_auc_score": _metric("auc", "y_score", 1),
    "average_precision_score": _metric("average_precision", "y_score", 1, zero_if_undefined=True),
    "brier_score_loss": _metric("brier", "y_proba", 1),
    "mean_absolute_error": _metric("mae", classes=0),
    "root_mean_squared_error": _metric("rmse", classes=0),
}
_FUNCTIONS |= {("sklearn.metrics", name): [own] for name, own in _SKLEARN.items()}


def _of_two(name: str, first: str = "x", second: str = "y", **defaults: Any) -> _Equivalent:
    return _Equivalent(name, (first, second), (first, second), defaults)


# Functions of which one element is a built-in, with the ways to name that element.
_OFF_DIAGONAL, _FIRST = ((0, 1), (1, 0)), (0, "statistic")
_ELEMENTS: dict[tuple[str, str], tuple[tuple[Any, ...], _Equivalent]] = {
    ("numpy", "corrcoef"): (_OFF_DIAGONAL, _of_two("corr")),
    ("numpy", "cov"): (_OFF_DIAGONAL, _of_two("cov", "m", ddof=1)),
    ("scipy.stats", "pearsonr"): (_FIRST, _of_two("corr")),
    ("scipy.stats", "spearmanr"): (_FIRST, _of_two("spearman", "a", "b")),
}


def built_in_for(
    graph: Graph,
    function: Any,
    args: Sequence[Node],
    keywords: Sequence[str],
    span: Span,
    element: Any = None,
) -> Node | None:
    """The built-in that equals this call, or this element of it. `keywords` name the last args."""
    if element is None:
        candidates = [own for key, all in _FUNCTIONS.items() if _is(function, *key) for own in all]
    else:
        candidates = [
            own
            for key, (elements, own) in _ELEMENTS.items()
            if _is(function, *key) and element in elements
        ]
    split = len(args) - len(keywords)
    for candidate in candidates:
        given = dict(zip(candidate.positional, args[:split], strict=False))
        given |= dict(zip(keywords, args[split:], strict=True))
        if len(given) == len(args) and (node := _applied(graph, candidate, given, span)):
            return node
    return None


def _is(function: Any, module: str, name: str) -> bool:
    """A module that is not yet imported cannot have given the user a function."""
    return inspect.getattr_static(sys.modules.get(module), name, None) is function


def _applied(graph: Graph, own: _Equivalent, given: dict[str, Node], span: Span) -> Node | None:
    columns = [given.pop(name) for name in own.columns if name in given]
    if len(columns) < len(own.columns) or not all(map(holds_numbers, columns)):
        return None
    if len({condition_of(column) for column in columns}) > 1:
        return None
    # Missing rows are dropped from a column, but an expression may make NaNs of its own.
    if own.skips_nan and not isinstance(unfiltered(columns[0]), Column):
        return None
    values = {name: node.value for name, node in given.items() if isinstance(node, Constant)}
    if len(values) < len(given):
        return None
    read = {name: values.pop(name, default) for name, default in own.defaults.items()}
    allowed = {name: (value,) for name, value in own.fixed.items()} | {"axis": (None, 0, -1)}
    # To a built-in, a true prediction means the later of two classes; to scikit-learn, 1.
    averaged = read.get("average", "binary") != "binary" and not is_logical(columns[-1])
    if not all(_holds_classes(graph, column, averaged) for column in columns[: own.classes]):
        return None
    try:
        if not all(value in allowed.get(name, ()) for name, value in values.items()):
            return None
        name = _or_zero(own.statistic) if own.zero_if_undefined else own.statistic
        return summarised(graph, name, columns, own.parameters(**read), span)
    except (TypeError, ValueError):
        return None


def _holds_classes(graph: Graph, node: Node, several: bool) -> bool:
    values = values_at_hand(graph.sources, node)
    values = values[~np.isnan(values)]
    return len(values) > 0 and bool(np.all(values % 1 == 0) if several else is_binary(values))


@cache
def _or_zero(name: str) -> BuiltIn:
    """The built-in with scikit-learn's 0 in place of 0/0."""

    def compute(*args: Any, **parameters: Any) -> Array:
        values = STATISTICS[name].compute(*args, **parameters)
        return np.where(np.isnan(values), 0, values)

    return replace(STATISTICS[name], compute=compute, presorted=None, influence=None)


def holds_numbers(node: Node) -> bool:
    return node.per_row and not has_labels(node) and not isinstance(unfiltered(node), Frame)


def summarised(
    graph: Graph, name: str | BuiltIn, columns: Sequence[Node], given: Mapping[str, Any], span: Span
) -> Node:
    """A built-in of these columns. A parameter that it does not accept raises ValueError."""
    statistic = STATISTICS[name] if isinstance(name, str) else name
    parameters = {
        p.name: p.check(given[p.name]) if p.name in given else p.default
        for p in statistic.parameters
    }
    return graph.summary(statistic, [(node, node.span) for node in columns], parameters, span)
