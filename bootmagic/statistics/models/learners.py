"""Models that are trained one resample at a time, and the decision tree."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.extras import require
from bootmagic.base.parameters import Parameter, cost_matrix, whole
from bootmagic.statistics.models.declaration import (
    Classified,
    Fitted,
    Model,
    ModelData,
    ModelNames,
    model,
)
from bootmagic.statistics.models.pruning import pruned_tree


class Attribute(Enum):
    """What can be read from a trained learner, by scikit-learn's name for it."""

    COEFFICIENTS = "coef_"
    IMPORTANCES = "feature_importances_"

    @property
    def word(self) -> str:
        return "coef" if self is Attribute.COEFFICIENTS else "importance"


@dataclass
class Trained(Fitted):
    """A learner's fits, with the object that it trained on each resample; None where it failed."""

    objects: list[Any] = field(default_factory=list)


class Learner(Model):
    """A model that is trained, and predicts, one resample at a time."""

    intercept = False
    parametric = False
    costly = True
    fractional = False

    _ready = False  # on the original data, which comes first, an exception is an error

    def _train(self, x: Array, y: Array, weights: Array, clusters: Array | None) -> Any:
        raise NotImplementedError

    def _estimate(self, trained: Any, x: Array) -> Array:
        """A regression's prediction for each row."""
        return trained.predict(x)

    def _decide(self, trained: Any, x: Array) -> Classified:
        """A classifier's prediction for each row."""
        raise NotImplementedError

    def read(self, trained: Any, attribute: Attribute) -> pd.Series:
        """The attribute's value for each input, by name."""
        raise NotImplementedError

    def fit(self, cases: ModelData) -> Trained:
        failures: dict[str, Array] = {}
        strict, self._ready = not self._ready, True

        def attempt(resample: int, work: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return work(*arguments)
            except Exception as error:
                if strict:
                    raise user_code_error("The estimator", error) from error
                cause = f"the estimator raised {type(error).__name__}: {error}"
                failures.setdefault(cause, np.zeros(cases.size, bool))[resample] = True
                return None

        objects = [
            attempt(i, self._train, *cases.one(i), cases.clusters_in(i)) for i in range(cases.size)
        ]

        def fill(outputs: tuple[Array, ...], work: Callable[..., Any], x: Array) -> None:
            def one(resample: int) -> None:
                own = x[resample % len(x)]
                rows = np.isfinite(own).all(axis=1)
                found = work(objects[resample], own[rows])
                for output, part in zip(outputs, found, strict=True):
                    output[resample, rows] = part

            for resample, trained in enumerate(objects):
                if trained is not None:
                    attempt(resample, one, resample)

        def classify(x: Array) -> Classified:
            shape, classes = (len(objects), x.shape[1]), len(np.asarray(self.classes))
            found = Classified(*(np.full(s, np.nan) for s in (shape, (*shape, classes), shape)))
            fill(found, self._decide, x)
            return found

        def predict(x: Array) -> Array:
            if self.classes is None:
                found = np.full((len(objects), x.shape[1]), np.nan)
                fill((found,), lambda trained, rows: [self._estimate(trained, rows)], x)
                return found
            if len(self.classes) > 2:
                raise BootError(
                    "A model of more than two classes predicts no number; use validate."
                )
            return classify(x).probabilities[:, :, -1]

        classifies = self.classes is not None
        return Trained(predict, None, failures, classify if classifies else None, objects=objects)


@model
class Tree(Learner):
    """A classification or regression tree (CART), pruned to the size that cross-validates best.

    A response of labels, or of 0 and 1, is classified; write C(y) to classify other numbers.
    costs has a row for each true class and a column for each predicted one. Needs the ml extra.
    """

    name = "tree"
    example = 'validate tree(lot ~ amount + hours) data="hormone" k=3'
    parameters = (
        Parameter("costs", cost_matrix, None),
        Parameter("min_leaf", whole(1), 5),
        Parameter("folds", whole(2), 5),
    )

    def __init__(
        self,
        original: ModelData,
        layout: ModelNames,
        costs: Array | None,
        min_leaf: int,
        folds: int,
    ) -> None:
        require("sklearn.tree", "ml", "tree")
        y = original.one(0)[1]
        if layout.classes is not None or np.isin(y, (0, 1)).all():
            self.classes = np.unique(y)
        if costs is not None and (self.classes is None or len(costs) != len(self.classes)):
            raise BootError("costs= needs a response of labels, and a row for each of its classes.")
        if self.classes is not None and costs is None:
            costs = 1 - np.eye(len(self.classes))
        self._costs, self._min_leaf, self._folds = costs, min_leaf, folds
        self._columns = layout.columns

    def _train(self, x: Array, y: Array, weights: Array, clusters: Array | None) -> Any:
        target = y if self.classes is None else np.searchsorted(self.classes, y)
        return pruned_tree(x, target, weights, clusters, self._costs, self._min_leaf, self._folds)

    def _decide(self, trained: Any, x: Array) -> Classified:
        assert self.classes is not None
        probabilities = trained.probabilities(x)
        return Classified(self.classes[trained.predict(x)], probabilities, probabilities[:, -1])

    def read(self, trained: Any, attribute: Attribute) -> pd.Series:
        if attribute is Attribute.COEFFICIENTS:
            raise BootError("A tree has no coefficients. Use importance(m).")
        return pd.Series(trained.importances(), self._columns)
