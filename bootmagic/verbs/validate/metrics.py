"""What metric= takes: a score of many predictions at once, built in or the user's own."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.notes import Note
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.declaration import BuiltIn, Predicted, Rows
from bootmagic.statistics.metrics import by_tally, positive_class, positive_note, totals
from bootmagic.verbs.validate.losses import LOSSES, Better, Prediction, Truth, asks_for_classes
from bootmagic.verbs.validate.scoring import Scorer

METRICS = {
    name: s.help.partition(" For positive=")[0] for name, s in STATISTICS.items() if s.scores
}
METRICS["r2"] = "The share of the test rows' variance that the predictions explain."

# The truth, one fit's predictions, and several sets of the rows' weights -> a value for each set.
_Apply = Callable[[Truth, Prediction, Array], Array]


@dataclass(frozen=True)
class Score:
    name: str
    apply: _Apply
    better: Better
    given: str = ""  # what a user's function is given; empty for a built-in
    assumed: Note | None = None

    @property
    def built_in(self) -> bool:
        return not self.given


def built_in(name: str, scorer: Scorer, positive: Any, average: str | None) -> Score:
    if name == "r2":
        scorer.require(Predicted.NUMBER, "metric", name)
        return Score(name, _r_squared, Better.HIGHER)
    metric = STATISTICS[name]
    assert metric.scores is not None
    better = Better.LOWER if metric.lower_is_better else Better.HIGHER
    scorer.require(metric.scores, "metric", name)
    takes = {parameter.name for parameter in metric.parameters}
    parameters = {"average": average or "binary"} if "average" in takes else {}
    classes = [] if scorer.truth.labels is None else scorer.truth.labels.tolist()
    if metric.scores is Predicted.PROBABILITY and positive is None:  # of any number of classes
        loss = LOSSES[name].apply
        return Score(name, lambda t, p, w: w @ loss(t, p)[0] / w.sum(axis=1), better)
    code, assumed = None, None
    if "positive" in takes and parameters.get("average", "binary") == "binary":
        span = scorer.fits[0].response.span
        code = classes.index(positive_class(metric, classes, positive, span))
        assumed = positive_note(classes, span.text) if positive is None else None
        classes = [0, 1]
    if metric.scores is Predicted.CLASS:
        parameters["classes"] = tuple(classes)  # type: ignore[assignment]
    return Score(name, _BuiltIn(metric, code, parameters), better, assumed=assumed)


@dataclass(frozen=True)
class _BuiltIn:
    metric: BuiltIn
    positive: int | None  # the code of the class that is set against the rest
    parameters: dict[str, Any]

    def __call__(self, truth: Truth, prediction: Prediction, weights: Array) -> Array:
        metric = by_tally(self.metric)
        rows = [
            Rows(np.asarray(v, float).reshape(1, -1), weights)
            for v in self._pair(truth, prediction)
        ]
        given: list[Any] = rows
        if metric.takes == "sums" and metric.summands is not None:
            given = [totals(metric.summands(*(r.values for r in rows), **self.parameters), rows[0])]
        values = metric.compute(*given, **self.parameters)[:, 0]
        # To leave out the folds in which a model predicts no positive would flatter it.
        return np.nan_to_num(values) if metric.name == "precision" else values

    def _pair(self, truth: Truth, prediction: Prediction) -> tuple[Any, Any]:
        kind, code = self.metric.scores, self.positive
        if kind is Predicted.NUMBER:
            return truth.number, prediction.number
        if code is None:
            return truth.codes, prediction.chosen
        if kind is Predicted.CLASS:
            return truth.codes == code, prediction.chosen == code
        probabilities = np.asarray(prediction.probabilities)
        if kind is Predicted.SCORE and probabilities.shape[2] == 2:
            return truth.codes == code, np.asarray(prediction.scores) * (1 if code else -1)
        return truth.codes == code, probabilities[:, :, code]


def _r_squared(truth: Truth, prediction: Prediction, weights: Array) -> Array:
    y = truth.number - truth.number[0]
    deviations = y - (weights @ y / weights.sum(axis=1))[:, None]
    total = np.sum(weights * deviations**2, axis=1)
    residual = weights @ (truth.number - np.ravel(prediction.number)) ** 2  # type: ignore[arg-type]
    return 1 - residual / np.where(total > 1e-24 * (weights @ y**2), total, np.nan)


@dataclass(frozen=True)
class _Call:
    """A user's function, with the form of the arguments that it gets."""

    function: Callable[..., Any]
    kind: Predicted
    named: bool  # classes are given as their labels, and not as numbers from 0

    def value(self, truth: Truth, prediction: Prediction, rows: Array) -> float:
        actual, predicted = truth.number, prediction.part(self.kind)[0]
        if self.kind is not Predicted.NUMBER:
            actual = np.asarray(truth.codes)
            labels = np.asarray(truth.labels) if self.named else np.arange(actual.max() + 1)
            if self.kind is Predicted.CLASS:
                predicted = predicted.astype(np.intp)
                predicted = labels[predicted] if self.named else predicted
            elif predicted.shape[1:] == (2,):
                predicted = predicted[:, 1]
            actual = labels[actual]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of undefined values, which are counted
            value = np.asarray(self.function(actual[rows], predicted[rows]), float)
        if value.size != 1 and value.shape != rows.shape:
            raise ValueError("a metric must give one number")
        return float(value.mean())

    def __call__(self, truth: Truth, prediction: Prediction, weights: Array) -> Array:
        def attempt(own: Array) -> float:
            try:
                return self.value(truth, prediction, np.repeat(np.arange(len(own)), own))
            except Exception:
                return np.nan

        return np.array([attempt(own) for own in weights.astype(np.intp)])


def from_function(function: Callable[..., Any], scorer: Scorer) -> Score:
    inner = getattr(function, "func", function)  # within functools.partial
    name = getattr(inner, "__name__", type(inner).__name__).replace("<lambda>", "function")
    better = Better.UNKNOWN
    if str(getattr(inner, "__module__", "")).startswith("sklearn.metrics"):
        if re.search("_(loss|error|deviance)$", name):
            better = Better.LOWER
        elif re.search("_(score|corrcoef)$", name):
            better = Better.HIGHER
    call = _form_for(function, name, scorer)
    words = {Predicted.CLASS: "classes", Predicted.NUMBER: "values", Predicted.SCORE: "scores"}
    return Score(name, call, better, words.get(call.kind, "probabilities"))


def _form_for(function: Callable[..., Any], name: str, scorer: Scorer) -> _Call:
    """Try the function on the first model's own predictions, in each form that all models have."""
    kinds = [Predicted.PROBABILITY, Predicted.SCORE, Predicted.CLASS]
    kinds = kinds if scorer.classifies else [Predicted.NUMBER, Predicted.CLASS]
    calls, errors = [], []
    for kind in filter(scorer.predicts, kinds):
        for named in (True, False) if kind is Predicted.CLASS else (False,):
            call = _Call(function, kind, named)
            try:
                _tried(call, scorer, scorer.apparent[0])
            except Exception as error:
                errors.append(error)
            else:
                calls.append(call)
    if not calls:
        raise user_code_error(name, errors[-1]) from errors[-1]
    if calls[0].kind is Predicted.CLASS and asks_for_classes(function) is False:
        raise BootError(f"{name} scores probabilities, which not every model here predicts.")
    of_classes = next((call for call in calls if call.kind is Predicted.CLASS), None)
    if of_classes and scorer.classifies and _wants_classes(calls[0], scorer):
        return of_classes
    return calls[0]


def _tried(call: _Call, scorer: Scorer, prediction: Prediction) -> float:
    """Its value on some of the rows. The predictions are blurred, as a fit's own may be 0 or 1."""
    rows = np.arange(scorer.sample.rows)[:: max(1, scorer.sample.rows // 5000)]
    if prediction.probabilities is not None:
        blurred = 0.98 * prediction.probabilities + 0.02 / prediction.probabilities.shape[2]
        prediction = replace(prediction, probabilities=blurred)
    return call.value(scorer.truth, prediction, rows)


def _wants_classes(call: _Call, scorer: Scorer) -> bool:
    """Whether a function that runs on probabilities too was written for classes."""
    asked, own = asks_for_classes(call.function), scorer.apparent[0]
    if call.kind is Predicted.CLASS or asked is False:
        return call.kind is Predicted.CLASS
    if call.kind is Predicted.SCORE:
        return bool(asked)
    probabilities = np.asarray(own.probabilities)
    value, shifted, squeezed = (
        _tried(call, scorer, replace(own, probabilities=p))
        for p in (probabilities, np.roll(probabilities, 1, axis=2), probabilities / 3)
    )
    if value == shifted == squeezed:  # it tests them for equality with the classes
        return True
    code = getattr(call.function, "__code__", None)
    takes_logs = re.search("log|brier", " ".join(getattr(code, "co_names", ())))
    return bool(asked) and value != squeezed and not takes_logs  # an AUC is blind to scale
