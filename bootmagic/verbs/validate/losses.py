"""The cost of each prediction."""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, thinned
from bootmagic.base.errors import BootError, option_error, user_code_error
from bootmagic.base.registry import Registry
from bootmagic.statistics.declaration import Predicted

_SMALLEST_CHANCE = 1e-15


@dataclass
class Prediction:
    """Predictions for a batch of fits, as (batch, rows). NaN marks a failed fit."""

    number: Array | None  # on the response's own scale; for two classes, the later's probability
    chosen: Array | None = None  # the predicted class, numbered from 0
    probabilities: Array | None = None  # (batch, rows, classes)
    scores: Array | None = None  # for two classes, any number that is higher for the later

    @property
    def failed(self) -> Array:
        return np.isnan(np.asarray(self.number if self.chosen is None else self.chosen))

    def part(self, kind: Predicted) -> Array:
        """All NaN, if the models do not predict that."""
        several = self.probabilities is not None and self.probabilities.shape[2] > 2
        part = {
            Predicted.NUMBER: self.number,
            Predicted.CLASS: self.chosen,
            Predicted.PROBABILITY: self.probabilities,
            Predicted.SCORE: self.probabilities if several else self.scores,
        }[kind]
        return np.full(self.failed.shape, np.nan) if part is None else part

    def changed(self, change: Callable[[Array], Array]) -> Prediction:
        return Prediction(*(None if p is None else change(p) for p in vars(self).values()))

    def take(self, fit: int | Array, rows: Array) -> Prediction:
        return self.changed(lambda part: part[fit, rows][None])

    def rolled(self, shift: int) -> Prediction:
        return self.changed(lambda part: np.roll(part, shift, axis=1))

    @staticmethod
    def joined(predictions: Sequence[Prediction], axis: int) -> Prediction:
        parts = zip(*(vars(prediction).values() for prediction in predictions), strict=True)
        return Prediction(*(None if p[0] is None else np.concatenate(p, axis) for p in parts))


@dataclass
class Truth:
    number: Array
    codes: Array | None = None  # the class of each row, numbered from 0
    labels: Array | None = None  # of the classes
    classes: Array | None = None  # as the numbers that stand for them

    def take(self, rows: Array) -> Truth:
        codes = None if self.codes is None else self.codes[rows]
        return Truth(self.number[rows], codes, self.labels, self.classes)


class Better(IntEnum):
    """The sign that makes a value an error."""

    LOWER = 1
    HIGHER = -1
    UNKNOWN = 0


@dataclass(frozen=True)
class Loss:
    name: str
    help: str
    apply: Callable[[Truth, Prediction], Array]
    needs: Predicted
    example: str = ""
    better = Better.LOWER

    @property
    def built_in(self) -> bool:
        return self.name in LOSSES


LOSSES: Registry[Loss] = Registry("loss")


def _log_loss(truth: Truth, prediction: Prediction) -> Array:
    own = np.asarray(prediction.probabilities)[:, np.arange(len(truth.number)), truth.codes]
    return -np.log(np.maximum(own, _SMALLEST_CHANCE))


def _brier(truth: Truth, prediction: Prediction) -> Array:
    probabilities = np.asarray(prediction.probabilities)
    classes = probabilities.shape[2]
    return np.sum((probabilities - np.eye(classes)[truth.codes]) ** 2, axis=2) / (
        2 if classes == 2 else 1
    )


for _loss in [
    Loss(
        "squared", "The squared error.", lambda t, f: (t.number - f.number) ** 2, Predicted.NUMBER
    ),
    Loss(
        "absolute", "The absolute error.", lambda t, f: abs(t.number - f.number), Predicted.NUMBER
    ),
    Loss(
        "misclass",
        "1 for a wrong class.",
        lambda t, f: np.asarray(t.codes != f.chosen, float),
        Predicted.CLASS,
    ),
    Loss(
        "logloss",
        "Minus the log of the true class's probability.",
        _log_loss,
        Predicted.PROBABILITY,
    ),
    Loss(
        "brier",
        "The squared error of the probability; for more than two classes, summed over them.",
        _brier,
        Predicted.PROBABILITY,
    ),
]:
    LOSSES.add(_loss)


def from_costs(costs: Array) -> Loss:
    def apply(truth: Truth, prediction: Prediction) -> Array:
        if len(costs) != (classes := len(np.asarray(truth.labels))):
            raise BootError(f"The cost matrix needs a row for each of the {classes} classes.")
        return costs[truth.codes, np.nan_to_num(np.asarray(prediction.chosen)).astype(np.intp)]

    return Loss("cost", "", apply, Predicted.CLASS)


def asks_for_classes(function: Callable[..., Any]) -> bool | None:
    """What the name of its second parameter says, if anything."""
    try:
        second = list(inspect.signature(function).parameters)[1].casefold()
    except (IndexError, TypeError, ValueError):
        return None
    if re.search("prob|score", second) or getattr(function, "__name__", "") == "log_loss":
        return False
    return True if re.search("pred|hat|label|class|guess", second) else None


def from_function(
    function: Callable[..., Any], truth: Truth, own: Prediction, kind: Predicted
) -> Loss:
    """It gets the true and predicted values, or labels. One that averages is called row by row.

    `own` are a model's predictions, on which it is tried.
    """
    name = getattr(function, "__name__", "the loss")

    def arguments(truth: Truth, prediction: Prediction) -> tuple[Array, Array]:
        predicted = np.nan_to_num(prediction.part(kind))
        if kind is Predicted.CLASS and truth.labels is not None:
            return truth.labels[truth.codes], truth.labels[predicted.astype(np.intp)]
        return truth.number, predicted

    def apply(truth: Truth, prediction: Prediction) -> Array:
        actual, predicted = arguments(truth, prediction)
        try:
            return np.array([_each_row(function, actual, row) for row in predicted])
        except Exception as error:
            raise user_code_error(name, error) from error

    actual, predicted = (thinned(part.ravel(), 60) for part in arguments(truth, own))
    if reason := _why_no_loss(function, actual, predicted, kind):
        raise option_error("loss", f"{name} {reason}. Give it as metric= in place of loss=.")
    return Loss(name, "", apply, kind)


def _each_row(function: Callable[..., Any], actual: Array, predicted: Array) -> Array:
    losses = np.asarray(function(actual.copy(), predicted.copy()), float)
    if losses.shape == actual.shape:
        return losses
    singly = [function(actual[[row]], predicted[[row]]) for row in range(len(actual))]
    return np.array(singly, float).reshape(actual.shape)


def _why_no_loss(
    function: Callable[..., Any], actual: Array, predicted: Array, kind: Predicted
) -> str:
    """Why a function that gives one number is not the mean, or sum, of the rows' losses."""
    if kind is Predicted.CLASS and asks_for_classes(function) is False:
        return "scores probabilities, and a loss is given the predicted classes"
    # A model's own predictions may all be right, which would tell nothing.
    actual, predicted = (
        np.tile(actual, 2),
        np.append(predicted, np.roll(predicted, len(actual) // 3)),
    )
    whole = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            whole = np.asarray(function(actual.copy(), predicted.copy()), float)
            if whole.size != 1:
                return ""
            rows = _each_row(function, actual, predicted)
            perfect = np.asarray(function(actual.copy(), actual.copy()), float)
        except Exception as error:
            if whole is not None:
                return "cannot score one row alone"
            return "needs its positive class" if "pos_label" in str(error) else ""
    if not np.isclose(whole, [rows.mean(), rows.sum()], rtol=1e-6, atol=0).any():
        return "is not a mean of each row's own loss"
    return "is higher for better predictions" if perfect > whole else ""
