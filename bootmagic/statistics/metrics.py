"""How well predictions match the truth. The conventions are scikit-learn's.

Classes arrive as codes from 0. Where one class is the positive one, it is 1 and the rest are 0.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, wraps
from typing import Any, NamedTuple

import numpy as np

from bootmagic.base.arrays import EPSILON, Array, tally
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.parameters import OneOf, Parameter
from bootmagic.base.source import Span
from bootmagic.base.wording import listed, suggestion
from bootmagic.statistics.declaration import (
    CORRELATION,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    BuiltIn,
    Predicted,
    Rows,
    statistic,
)
from bootmagic.statistics.presorted import Concordance
from bootmagic.statistics.ranking import Ties, cumulative, halfway, onwards, total, weighted_sum

_METRIC: dict[str, Any] = {"columns": ("truth", "prediction"), "association": True}
_OF_CLASSES = '(improvement > 30, compliance > 60) data="cholesterol"'
_OF_PROBABILITIES = '(improvement > 30, compliance / 102 + 0.01) data="cholesterol"'
_AVERAGED: dict[str, Any] = {
    "parameters": (
        POSITIVE,
        Parameter("average", OneOf(("binary", "macro", "weighted", "micro", "none")), "binary"),
    ),
    "labels": lambda _, classes, average: list(map(str, classes)) if average == "none" else [],
}
_OF_SCORES: dict[str, Any] = {
    "parameters": (POSITIVE,),
    "scores": Predicted.SCORE,
    "bounds": SHARE,
    "association": True,
    "smooth": False,
    "ranked": ("score",),
}


class Confusion(NamedTuple):
    """A confusion matrix's diagonal and margins, as shares of all cases: (batch, classes)."""

    correct: Array
    actual: Array
    predicted: Array

    @classmethod
    def from_sums(cls, sums: Array) -> "Confusion":
        """From the count of cases, followed by the totals of `_cells`."""
        shares = _mean(sums)
        # Subtracting a deleted unit's fractional weight can leave a residue for an empty class.
        return cls(*np.hsplit(np.where(abs(shares) < 1e-14, 0, shares), 3))


def _cells(truth: Array, prediction: Array, classes: tuple[Any, ...], **_: Any) -> Iterator[Array]:
    for codes in (np.where(truth == prediction, truth, -1), truth, prediction):
        for code in range(len(classes)):
            yield (codes == code).astype(float)


def _of_confusion(name: str, bounds: Any = SHARE, **traits: Any) -> Callable[..., Any]:
    """Declare a function of a `Confusion` as a built-in."""

    def declare(formula: Callable[..., Array]) -> Callable[..., Array]:
        @wraps(formula)
        def compute(sums: Array, classes: tuple[Any, ...], **parameters: Any) -> Array:
            return formula(Confusion.from_sums(sums), **parameters)

        own = {"takes": "sums", "summands": _cells, "scores": Predicted.CLASS, "bounds": bounds}
        example = f"bootstrap {name}{_OF_CLASSES}"
        return statistic(name, example, **own, **_METRIC, **traits)(compute)

    return declare


@cache
def by_tally(metric: BuiltIn) -> BuiltIn:
    """A metric of a confusion matrix as a function of rows, whose cost is not that of its classes.

    Any other metric is returned as it is.
    """

    def compute(truth: Rows, prediction: Rows, classes: tuple[Any, ...], **rest: Any) -> Array:
        actual, predicted = truth.values.astype(np.intp), prediction.values.astype(np.intp)
        weights, size = truth.weights_or_ones, len(classes)
        right = tally(actual, size, np.where(actual == predicted, weights, 0))
        # permute may swap in a prediction that is none of the classes.
        called = tally(np.minimum(predicted, size), size + 1, weights)[:, :size]
        correct, *margins = np.broadcast_arrays(right, tally(actual, size, weights), called)
        count = margins[0].sum(axis=1, keepdims=True)
        return metric.compute(np.hstack([count, correct, *margins]), classes, **rest)

    return replace(metric, takes="rows", compute=compute) if metric.summands is _cells else metric


def totals(summands: Iterable[Array], rows: Rows) -> Array:
    """What a metric that takes "sums" is given."""
    weights = rows.weights_or_ones
    sums = (weights @ s[0] if len(s) == 1 else np.sum(weights * s, axis=1) for s in summands)
    return np.column_stack(np.broadcast_arrays(weights.sum(axis=1), *sums))


def positive_class(metric: BuiltIn, classes: list[Any], given: Any, span: Span) -> Any:
    """The class that positive= names, or else the later of two. `span` is that of the truth."""
    names = [repr(label) for label in classes]
    if given is None and len(classes) != 2:
        averages = any(parameter.name == "average" for parameter in metric.parameters)
        raise BootError(
            f"{metric.name} needs a truth with two classes, then the {metric.columns[1]}; here "
            f"there are {len(classes):,}. Name one to set against the rest, as in "
            f"positive={names[-1]}{', or give average=macro' if averages else ''}.",
            span,
        )
    if given is not None and given not in classes:
        advice = suggestion(repr(given), names[:1000], f"It has {listed(names)}.")
        raise BootError(f"{span.text} has no class {given!r}. {advice}", span)
    return classes[-1] if given is None else given


def positive_note(classes: list[Any], truth: str) -> Note | None:
    """Which of two classes is the positive one, unless it is 1 against 0 or −1."""
    if classes in ([0, 1], [-1, 1]):
        return None
    other, chosen = classes
    return Note(
        "positive_class",
        f"Of {truth}, {chosen!r} is taken as the positive class. For the other, write "
        f"positive={other!r} in the metric.",
    )


def _ratio(top: Array, bottom: Array, otherwise: float = np.nan) -> Array:
    return np.where(bottom.real > 0, top / np.where(bottom.real > 0, bottom, 1), otherwise)


def _averaged(table: Confusion, base: Array, average: str) -> Array:
    """The correct cases as a share of `base`. In a mean over classes, 0/0 counts as 0."""
    if average == "micro":
        return total(table.correct) / total(base)
    if average in ("binary", "none"):
        return _ratio(table.correct, base)[:, 1 if average == "binary" else 0 :]
    weights = table.actual if average == "weighted" else (table.actual + table.predicted).real > 0
    return total(weights * _ratio(table.correct, base, 0)) / total(weights)


@statistic(
    "accuracy",
    f"bootstrap accuracy{_OF_CLASSES}",
    takes="sums",
    summands=lambda truth, prediction, classes: [(truth == prediction).astype(float)],
    scores=Predicted.CLASS,
    bounds=SHARE,
    **_METRIC,
)
def accuracy(sums: Array, classes: tuple[Any, ...]) -> Array:
    """The share of predicted classes that are right."""
    return _mean(sums)


@_of_confusion("balanced_accuracy")
def balanced_accuracy(table: Confusion) -> Array:
    """The mean, over the true classes, of each one's recall."""
    return total(_ratio(table.correct, table.actual, 0)) / total(table.actual.real > 0)


@_of_confusion("precision", undefined="no row is predicted to be of the class", **_AVERAGED)
def precision(table: Confusion, average: str) -> Array:
    """The share of predicted positives that are right. For positive= and average=, see f1."""
    return _averaged(table, table.predicted, average)


@_of_confusion("recall", undefined="no row is of the class", **_AVERAGED)
def recall(table: Confusion, average: str) -> Array:
    """The share of true positives that are found. For positive= and average=, see f1."""
    return _averaged(table, table.actual, average)


@_of_confusion("f1", undefined="no row is of the class, or is predicted to be", **_AVERAGED)
def f1(table: Confusion, average: str) -> Array:
    """The harmonic mean of precision and recall.

    positive= names the class, by default the later of two (true, or 1). For all the classes, give
    average=macro, weighted or micro; average=none gives a term for each.
    """
    return _averaged(table, (table.actual + table.predicted) / 2, average)


@_of_confusion("kappa", CORRELATION, undefined="only one class is present")
def kappa(table: Confusion) -> Array:
    """Cohen's kappa: the agreement beyond chance, as a share of the most that there could be."""
    chance = total(table.actual * table.predicted)
    return _ratio(total(table.correct) - chance, 1 - chance)


def _by_score(truth: Rows, ties: Ties) -> tuple[Array, Array]:
    """The weight of the positive rows at each score, and of the negative ones."""
    positives = truth.weights_or_ones * truth.values
    return ties.totals(positives), ties.totals(truth.weights_or_ones - positives)


def auc_influence(truth: Rows, score: Rows) -> Array:
    """From each row's placement among the other class, as in DeLong's standard error."""
    positives, negatives = _by_score(truth, ties := Ties.of(score))
    high, low = total(positives), total(negatives)
    beats, beaten = halfway(negatives), high - halfway(positives)
    area = weighted_sum(beats, positives) / (high * low)
    of_positive, of_negative = ties.by_row(beats - area * low), ties.by_row(beaten - area * high)
    return ((truth.values * of_positive + (1 - truth.values) * of_negative) / (high * low))[
        :, :, None
    ]


@statistic(
    "auc",
    'bootstrap auc(improvement > 30, compliance) data="cholesterol"',
    columns=("label", "score"),
    undefined="only one class is present",
    presorted=Concordance,
    influence=auc_influence,
    **_OF_SCORES,
)
def area_under_curve(truth: Rows, score: Rows) -> Array:
    """The area under the ROC curve. Higher scores speak for the positive class: see f1."""
    ties = Ties.of(score)
    if truth.weights is None:  # as Mann and Whitney found it, from ranks that a shuffle only moves
        high, ranks = total(truth.values), ties.by_row(halfway(ties.totals(None)))
        return (weighted_sum(ranks, truth.values) - high**2 / 2) / (high * (ranks.shape[1] - high))
    positives, negatives = _by_score(truth, ties)
    return weighted_sum(halfway(negatives), positives) / (total(positives) * total(negatives))


def _precisions(truth: Rows, ties: Ties) -> tuple[Array, Array, Array]:
    """At each score: the positive weight, the precision, and the weight that reaches it."""
    positives = ties.totals(truth.weights_or_ones * truth.values)
    found, called = onwards(positives), onwards(ties.totals(truth.weights))
    called[called <= 0] = np.inf
    return positives, found / called, called


def _average_precision_influence(truth: Rows, score: Rows) -> Array:
    """A row counts in its own right, and in the precision at every score that it reaches."""
    positives, precisions, called = _precisions(truth, ties := Ties.of(score))
    shares, high = positives / called, total(positives)
    gained = precisions + cumulative(shares) - weighted_sum(precisions, positives) / high
    lost = ties.by_row(cumulative(shares * precisions))
    return ((truth.values * ties.by_row(gained) - lost) / high)[:, :, None]


@statistic(
    "average_precision",
    'bootstrap average_precision(improvement > 30, compliance) data="cholesterol"',
    columns=("truth", "score"),
    undefined="no row is of the positive class",
    influence=_average_precision_influence,
    **_OF_SCORES,
)
def average_precision(truth: Rows, score: Rows) -> Array:
    """The area under the precision–recall curve: the mean precision at each positive's score."""
    positives, precisions, _ = _precisions(truth, Ties.of(score))
    return weighted_sum(precisions, positives) / total(positives)


def _mean(sums: Array) -> Array:
    return sums[:, 1:] / sums[:, :1]


def _of_losses(name: str, given: str, loss: Callable[..., Array], **traits: Any) -> Any:
    """Declare a function of the number of rows and their total loss as a built-in."""
    own = {"takes": "sums", "summands": lambda *columns: [loss(*columns)], "lower_is_better": True}
    traits = {"bounds": NOT_NEGATIVE, "scores": Predicted.NUMBER, **_METRIC, **own, **traits}
    return statistic(name, f"bootstrap {name}{given}", **traits)


def _squared(truth: Array, prediction: Array) -> Array:
    return (truth - prediction) ** 2


def _surprise(truth: Array, probability: Array) -> Array:
    return -np.log(np.maximum(np.where(truth == 1, probability, 1 - probability), EPSILON))


_PROBABILISTIC: dict[str, Any] = {
    "columns": ("truth", "probability"),
    "parameters": (POSITIVE,),
    "scores": Predicted.PROBABILITY,
}


@_of_losses("brier", _OF_PROBABILITIES, _squared, bounds=SHARE, **_PROBABILISTIC)
def brier(sums: Array) -> Array:
    """The mean squared error of the positive class's probability."""
    return _mean(sums)


@_of_losses("logloss", _OF_PROBABILITIES, _surprise, **_PROBABILISTIC)
def log_loss(sums: Array) -> Array:
    """The mean of minus the log of the true class's probability, given the positive class's."""
    return _mean(sums)


@_of_losses("rmse", '(mec, vec) data="scores"', _squared)
def root_mean_squared_error(sums: Array) -> Array:
    """The root mean squared error."""
    return np.sqrt(_mean(sums))


@_of_losses("mae", '(mec, vec) data="scores"', lambda truth, prediction: abs(truth - prediction))
def mean_absolute_error(sums: Array) -> Array:
    """The mean absolute error."""
    return _mean(sums)
