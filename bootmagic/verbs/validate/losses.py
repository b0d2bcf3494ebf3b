"""The cost of each prediction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.registry import Registry

_SMALLEST_CHANCE = 1e-15


@dataclass
class Prediction:
    """Predictions for a batch of fits, by row. NaN marks a failed fit."""

    number: (
        Array | None
    )  # on the response's own scale; for two classes, the later one's probability
    chosen: Array | None = None  # the predicted class, numbered from 0
    probabilities: Array | None = None  # (batch, rows, classes)

    @property
    def failed(self) -> Array:
        return np.isnan(np.asarray(self.number if self.chosen is None else self.chosen))

    def rolled(self, shift: int) -> Prediction:
        parts = (self.number, self.chosen, self.probabilities)
        return Prediction(
            *(None if part is None else np.roll(part, shift, axis=1) for part in parts)
        )


@dataclass
class Truth:
    number: Array
    codes: Array | None = None  # the class of each row, numbered from 0
    labels: Array | None = None  # of the classes

    def take(self, rows: Array) -> Truth:
        return Truth(
            self.number[rows], None if self.codes is None else self.codes[rows], self.labels
        )


@dataclass(frozen=True)
class Loss:
    name: str
    help: str
    apply: Callable[[Truth, Prediction], Array]
    needs: str  # the part of a forecast that it scores
    example: str = ""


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
    Loss("squared", "The squared error.", lambda t, f: (t.number - f.number) ** 2, "number"),
    Loss("absolute", "The absolute error.", lambda t, f: abs(t.number - f.number), "number"),
    Loss(
        "misclass",
        "1 for a wrong class.",
        lambda t, f: np.asarray(t.codes != f.chosen, float),
        "chosen",
    ),
    Loss("logloss", "Minus the log of the true class's probability.", _log_loss, "probabilities"),
    Loss(
        "brier",
        "The squared error of the probability; for more than two classes, summed over them.",
        _brier,
        "probabilities",
    ),
]:
    LOSSES.add(_loss)


def from_costs(costs: Array) -> Loss:
    def apply(truth: Truth, prediction: Prediction) -> Array:
        if len(costs) != len(np.asarray(truth.labels)):
            raise BootError(
                f"The cost matrix needs a row for each of the {len(np.asarray(truth.labels))} "
                "classes."
            )
        return costs[truth.codes, np.nan_to_num(np.asarray(prediction.chosen)).astype(np.intp)]

    return Loss("cost", "", apply, "chosen")


def from_function(function: Callable[..., Any], classifies: bool) -> Loss:
    """It gets the true and predicted values, or labels. One that averages is called row by row."""
    name = getattr(function, "__name__", "the loss")

    def once(actual: Array, predicted: Array) -> Array:
        losses = np.asarray(function(actual.copy(), predicted.copy()), float)
        if losses.shape == actual.shape:
            return losses
        return np.array(
            [function(actual[[i]], predicted[[i]]) for i in range(len(actual))], float
        ).reshape(actual.shape)

    def apply(truth: Truth, prediction: Prediction) -> Array:
        actual, predicted = (
            truth.number,
            np.nan_to_num(np.asarray(prediction.chosen if classifies else prediction.number)),
        )
        if classifies and truth.labels is not None:
            actual, predicted = truth.labels[truth.codes], truth.labels[predicted.astype(np.intp)]
        try:
            return np.array([once(actual, row) for row in predicted])
        except Exception as error:
            raise user_code_error(name, error) from error

    return Loss(name, "", apply, "chosen" if classifies else "number")
