"""Metrics as nodes: the classes of truth and prediction are matched by name, and coded alike."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.source import Span
from bootmagic.base.wording import listed
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.declaration import SHARE, BuiltIn, Predicted, Rows
from bootmagic.statistics.elementwise import Function
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import (
    Column,
    Node,
    Operation,
    condition_of,
    is_logical,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Sample
from bootmagic.statistics.graph.summary import Summary, masked
from bootmagic.statistics.metrics import by_tally, positive_class, positive_note, totals

if TYPE_CHECKING:
    from bootmagic.statistics.graph.builder import Graph

_MOST_SUMMED_CLASSES = 10
_PROBABILITY = Function(
    "probability", lambda p: np.where((p >= 0) & (p <= 1), p, np.nan), lambda _: SHARE
)


@dataclass(frozen=True, eq=False)
class Metric(Summary):
    """Its arguments are the truth and the prediction."""

    assumed: Note | None = None  # which class was taken as positive, where that is not obvious

    @property
    def summable(self) -> bool:
        return self.statistic.takes == "sums"

    @property
    def is_share(self) -> bool:
        """Whether it is the share of some rows that are predicted rightly, and so a rate."""
        of_one_class = self.parameters.get("average", "binary") == "binary"
        return self.statistic.name in ("accuracy", "precision", "recall") and of_one_class

    def outcomes(self, run: Evaluation) -> tuple[Array, Array]:
        """Of such a share: whether each row is right, and its weight among the rows that count."""
        truth, prediction = self._inputs(run)[0]
        among = {"precision": prediction.values, "recall": truth.values}.get(self.statistic.name, 1)
        right = (truth.values == prediction.values).astype(float)
        return right, np.broadcast_to(truth.weights_or_ones * among, right.shape)

    def _terms(self, inputs: list[Rows]) -> Iterable[Array]:
        assert self.statistic.summands is not None
        return self.statistic.summands(*(rows.values for rows in inputs), **self.parameters)

    def _given(self, run: Evaluation, inputs: list[Rows]) -> list[Any]:
        return [totals(self._terms(inputs), inputs[0])] if self.summable else inputs

    def basis(self, run: Evaluation) -> Any:
        return None

    def summand_keys(self, basis: Any) -> list[Hashable]:
        condition = condition_of(self.args[0])
        own = (self.statistic.summands, *self.args, self.parameters.get("classes"))
        count = len(list(self._terms([Rows(np.zeros((1, 1)), None)] * 2)))
        return [condition and (condition, ()), *((own, place) for place in range(count))]

    def summands(self, run: Evaluation, basis: Any) -> Iterator[Array | None]:
        def unmasked() -> Iterator[Array | None]:
            yield None
            yield from self._terms(self._inputs(run)[0])

        return masked(unmasked(), run, self)

    def from_sums(self, sums: Array, basis: Any) -> Array:
        return self.statistic.compute(sums, **self.parameters)


def assumed_classes(nodes: Iterable[Node], of_models: bool) -> Iterator[Note]:
    """Name each class that was taken as positive. A model's error does not depend on which."""
    for node in nodes:
        if isinstance(node, Metric) and node.assumed:
            yield node.assumed
        elif isinstance(node, Fit) and node.kind.errors == "bernoulli" and not of_models:
            classes, text = list(node.classes or ()), node.response.span.text
            if len(classes) == 2 and classes not in ([0, 1], ["no", "yes"], ["No", "Yes"]):
                yield Note(
                    "positive_class",
                    f"The model is of the chance that {text} is {classes[1]!r}. For the other "
                    f"class, write the response as I({text} == {classes[0]!r}).",
                )


def metric(
    graph: Graph,
    statistic: BuiltIn,
    columns: list[tuple[Node, Span]],
    given: Mapping[str, Any],
    span: Span,
) -> Metric:
    nodes = [graph.rows(node, place, statistic.name) for node, place in columns]
    graph.shared_condition(nodes, span)
    parameters, assumed = dict(given), None
    positive, kind = parameters.pop("positive", None), statistic.scores
    labelled = {Predicted.CLASS: 2, Predicted.NUMBER: 0}.get(kind, 1)  # type: ignore[arg-type]
    args = [graph.numbers(nodes[i], columns[i][1]) for i in range(labelled, len(nodes))]
    if kind is Predicted.PROBABILITY:
        args = [_probability(graph, args[0])]
    if labelled:
        sides = [_Labels(graph, node) for node in nodes[:labelled]]
        classes = _classes(sides, statistic.name)
        binary = "positive" in given and parameters.get("average", "binary") == "binary"
        if positive is not None and not binary:
            raise BootError("positive= picks one class, and average= takes all. Drop one.", span)
        codes = {label: float(code) for code, label in enumerate(classes)}
        if binary:
            chosen = positive_class(statistic, classes, positive, sides[0].node.span)
            if positive is None:
                assumed = positive_note(classes, sides[0].node.span.text)
            codes, classes = {label: float(label == chosen) for label in classes}, [0, 1]
        args = [*(side.coded(codes) for side in sides), *args]
        if kind is Predicted.CLASS:
            parameters["classes"] = tuple(classes)
        if len(classes) > _MOST_SUMMED_CLASSES:
            statistic = by_tally(statistic)
    key = (statistic, *args, *parameters.items())
    return graph.once(key, lambda: Metric(span, tuple(args), statistic, parameters, assumed))


def values_at_hand(sources: Sources, node: Node) -> Array:
    """The node's value in each row, with NaN where it is missing or filtered out. None at all, if
    they depend on the resample.
    """
    origins = {c: sources.origins[c] for c in node.below if isinstance(c, Column)}
    if not node.fixed or len({origin.length for origin in origins.values()}) > 1:
        return np.empty(0)
    columns = {column: origin.values.values for column, origin in origins.items()}
    run = Problem([], [Sample.simple(columns, origins[node.anchor].labels)]).original
    with np.errstate(all="ignore"):
        values, weights = run.value(node)[0], run.weights(node)
    kept = np.isfinite(values) if weights is None else np.isfinite(values) & (weights[0] == 1)
    for missing in (origin.values.missing for origin in origins.values()):
        kept = kept if missing is None else kept & ~missing
    return np.where(kept, values, np.nan)


def _probability(graph: Graph, node: Node) -> Node:
    values = values_at_hand(graph.sources, node)
    if len(outside := values[(values < 0) | (values > 1)]):
        raise BootError(
            f"{node.span.text} must be a probability, from 0 to 1, but holds {outside[0]:g}.",
            node.span,
        )
    return graph.apply(_PROBABILITY, [(node, node.span)], node.span)


class _Labels:
    """A column of classes, with those that occur in it."""

    def __init__(self, graph: Graph, node: Node) -> None:
        self._graph, self.node = graph, graph.exact(node)
        self._levels = getattr(unfiltered(self.node), "levels", None)
        self.true_is: dict[Any, Any] = {}  # for a condition, the classes of false and true
        if self._levels is None:
            self.node = graph.numbers(self.node, node.span)
        seen = pd.unique(values_at_hand(graph.sources, self.node))
        seen = np.sort(seen[~np.isnan(seen)])
        if self._levels is None:
            self.classes = [int(v) if v.is_integer() else v for v in seen.tolist()]
        elif hasattr(graph.sources.origins[self.node.anchor].table, "partitions"):
            self.classes = self._levels.tolist()  # the rows at hand are only the first
        else:
            self.classes = self._levels[seen.astype(np.intp)].tolist()

    def coded(self, codes: dict[Any, float]) -> Node:
        """Each row's code; NaN for a class that has none."""
        graph, node, span = self._graph, unfiltered(self.node), self.node.span
        if self.true_is:  # where one class is positive, true means that one
            positive = sorted(codes.values()) == [0, 1]
            codes = {0: 0.0, 1: 1.0} if positive else {k: codes[v] for k, v in self.true_is.items()}
        if self._levels is not None:
            table = np.array([codes.get(level, np.nan) for level in self._levels])
            coded: Node = graph.lookup(table.tobytes(), node, table, span)
        elif codes == {0: 0, 1: 1} and is_logical(node):
            coded = node
        else:
            function = _recoding({k: v for k, v in codes.items() if isinstance(k, int | float)})
            key = (node, frozenset(codes.items()))
            coded = graph.once(key, lambda: Operation(span, (node,), function))
        return graph.filtered(coded, condition_of(self.node), span)


def _recoding(codes: dict[Any, float]) -> Function:
    labels = np.array([*sorted(codes), np.inf], float)
    table = np.array([*(codes[label] for label in sorted(codes)), np.nan])

    def recode(values: Array) -> Array:
        places = np.minimum(np.searchsorted(labels, values), len(codes))
        return np.where(labels[places] == values, table[places], np.nan)

    return Function("class", recode, analytic=False)


def _classes(sides: list[_Labels], name: str) -> list[Any]:
    """The true classes in their order, and any others that are predicted."""
    truth, prediction = sides[0], sides[-1]
    both = list(dict.fromkeys([*truth.classes, *prediction.classes]))
    if set(both) <= {0, 1}:
        return [0, 1]
    if len(sides) == 1:
        return both
    if is_logical(prediction.node) and len(truth.classes) == 2:
        prediction.true_is = dict(enumerate(truth.classes))
        return truth.classes
    for side, other in (sides[::-1], sides):
        fractions = {c for c in side.classes if isinstance(c, float) and not c.is_integer()}
        if fractions and fractions.isdisjoint(other.classes):
            text = side.node.span.text
            raise BootError(
                f"{name} compares classes, but {text} holds {min(fractions):g}. If it is a "
                f"probability, write {text} > 0.5, or use auc, brier or logloss.",
                side.node.span,
            )
    texts = [any(isinstance(label, str) for label in side.classes) for side in sides]
    if texts[0] != texts[1] or (is_logical(prediction.node) and len(truth.classes) > 2):
        raise BootError(
            f"{truth.node.span.text} ({listed(map(repr, truth.classes), most=4)}) and "
            f"{prediction.node.span.text} have no class in common. Give them the same labels.",
            prediction.node.span,
        )
    return sorted(both) if len(both) == 2 and len(truth.classes) < 2 else both
