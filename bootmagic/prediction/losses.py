"""The cost of each prediction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootmagic.arrays import Array
from bootmagic.language.errors import BootError, user_code_error
from bootmagic.registry import Registry

_SMALLEST_CHANCE = 1e-15


@dataclass
class Forecast:
    """Predictions for a batch of fits, by row. NaN marks a failed fit."""

    number: (
        Array | None
    )  # on the response's own scale; for two classes, the later one's probability
    chosen: Array | None = None  # the predicted class, numbered from 0
    chances: Array | None = None  # (batch, rows, classes)

    @property
    def failed(self) -> Array:
        return np.isnan(np.asarray(self.number if self.chosen is None else self.chosen))

    def rolled(self, shift: int) -> Forecast:
        parts = (self.number, self.chosen, self.chances)
        return Forecast(*(None if part is None else np.roll(part, shift, axis=1) for part in parts))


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
    apply: Callable[[Truth, Forecast], Array]
    needs: str  # the part of a forecast that it scores
    example: str = ""


LOSSES: Registry[Loss] = Registry("loss")


def _log_loss(truth: Truth, forecast: Forecast) -> Array:
    own = np.asarray(forecast.chances)[:, np.arange(len(truth.number)), truth.codes]
    return -np.log(np.maximum(own, _SMALLEST_CHANCE))


def _brier(truth: Truth, forecast: Forecast) -> Array:
    chances = np.asarray(forecast.chances)
    classes = chances.shape[2]
    return np.sum((chances - np.eye(classes)[truth.codes]) ** 2, axis=2) / (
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
    Loss("logloss", "Minus the log of the true class's probability.", _log_loss, "chances"),
    Loss(
        "brier",
        "The squared error of the probability; for more than two classes, summed over them.",
        _brier,
        "chances",
    ),
]:
    LOSSES.add(_loss)


def from_costs(costs: Array) -> Loss:
    def apply(truth: Truth, forecast: Forecast) -> Array:
        if len(costs) != len(np.asarray(truth.labels)):
            raise BootError(
                f"The cost matrix needs a row for each of the {len(np.asarray(truth.labels))} "
                "classes."
            )
        return costs[truth.codes, np.nan_to_num(np.asarray(forecast.chosen)).astype(np.intp)]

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

    def apply(truth: Truth, forecast: Forecast) -> Array:
        actual, predicted = (
            truth.number,
            np.nan_to_num(np.asarray(forecast.chosen if classifies else forecast.number)),
        )
        if classifies and truth.labels is not None:
            actual, predicted = truth.labels[truth.codes], truth.labels[predicted.astype(np.intp)]
        try:
            return np.array([once(actual, row) for row in predicted])
        except Exception as error:
            raise user_code_error(name, error) from error

    return Loss(name, "", apply, "chosen" if classifies else "number")
