"""Models from scikit-learn, refitted one resample at a time."""

from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.extras import require
from bootmagic.base.parameters import Parameter, cost_matrix, whole
from bootmagic.statistics.models.declaration import Fitted, Model, ModelData, ModelNames, model
from bootmagic.statistics.models.pruning import pruned_tree


class Learner(Model):
    """A model that is trained on one resample at a time."""

    intercept = False
    parametric = False
    costly = True
    fractional = False

    _ready = False  # until the original data has been fitted, an exception is an error

    def _train(self, x: Array, y: Array, weights: Array) -> Any:
        raise NotImplementedError

    def _inputs(self, x: Array) -> Any:
        return x

    def _decide(self, trained: Any, x: Array) -> tuple[Array, Array]:
        """The predicted response, and the probability of each class that `trained` saw."""
        raise NotImplementedError

    def fit(self, cases: ModelData) -> Fitted:
        trained: list[Any] = []
        failures: dict[str, Array] = {}
        for resample in range(cases.size):
            try:
                trained.append(self._train(*cases.one(resample)))
            except Exception as error:
                if not self._ready:
                    raise user_code_error("The estimator", error) from error
                cause = f"the estimator raised {type(error).__name__}: {error}"
                failures.setdefault(cause, np.zeros(cases.size, bool))[resample] = True
                trained.append(None)
        self._ready = True
        classify = None if self.classes is None else lambda x: self._classify(trained, x)
        return Fitted(lambda x: self._predict(trained, x), None, failures, classify)

    def _predict(self, trained: list[Any], x: Array) -> Array:
        if self.classes is None:
            predictions = np.full((len(trained), x.shape[1]), np.nan)
            for index, one in enumerate(trained):
                if one is not None:
                    predictions[index] = np.ravel(one.predict(self._inputs(x[index % len(x)])))
            return predictions
        if len(self.classes) > 2:
            raise BootError("A model of more than two classes predicts no number; use validate.")
        return self._classify(trained, x)[1][:, :, -1]

    def _classify(self, trained: list[Any], x: Array) -> tuple[Array, Array]:
        assert self.classes is not None
        chosen = np.full((len(trained), x.shape[1]), np.nan)
        probabilities = np.full((*chosen.shape, len(self.classes)), np.nan)
        for index, one in enumerate(trained):
            if one is not None:
                chosen[index], probabilities[index] = self._decide(one, x[index % len(x)])
        return chosen, probabilities


def _spread_over(classes: Array, seen: Array, probabilities: Array) -> Array:
    """Probabilities for every class, where a resample lacked some."""
    full = np.zeros((len(probabilities), len(classes)))
    full[:, np.searchsorted(classes, seen)] = probabilities
    return full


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

    def _train(self, x: Array, y: Array, weights: Array) -> Any:
        target = y if self.classes is None else np.searchsorted(self.classes, y)
        return pruned_tree(x, target, weights, self._costs, self._min_leaf, self._folds)

    def _decide(self, trained: Any, x: Array) -> tuple[Array, Array]:
        assert self.classes is not None
        return self.classes[trained.predict(x)], trained.probabilities(x)


def _estimator(value: Any) -> Any:
    if isinstance(value, type) or not all(hasattr(value, m) for m in ("fit", "predict")):
        raise ValueError("a scikit-learn estimator or pipeline, such as Ridge(alpha=1)")
    return value


@model
class Estimator(Learner):
    """Any scikit-learn estimator or pipeline, cloned and refitted on each resample.

    It gets the formula's columns, without an intercept, as a DataFrame. Needs the ml extra.
    """

    name = "fit"
    example = (
        'validate fit(Ridge(alpha=1), amount ~ lot + hours) data="hormone"'
        "  # after: from sklearn.linear_model import Ridge"
    )
    leading = (Parameter("estimator", _estimator),)

    def __init__(self, original: ModelData, layout: ModelNames, estimator: Any) -> None:
        base = require("sklearn.base", "ml", "fit")
        try:
            self._template = base.clone(estimator)
        except Exception as error:
            raise user_code_error("Cloning the estimator", error) from error
        # An unseeded estimator would make the result differ from run to run.
        settings = self._template.get_params()
        unseeded = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
        self._template.set_params(**dict.fromkeys(unseeded, 0))
        self._columns = list(layout.columns)
        self._labels: Array | None = None
        if base.is_classifier(self._template):
            self.classes = np.unique(original.one(0)[1])
            named = layout.classes
            self._labels = (
                self.classes if named is None else np.array(named)[self.classes.astype(int)]
            )
        elif layout.classes is not None and len(layout.classes) > 2:
            raise BootError("The response holds labels, but this estimator is not a classifier.")

    def _inputs(self, x: Array) -> pd.DataFrame:
        return pd.DataFrame(x, columns=self._columns, copy=True)

    def _train(self, x: Array, y: Array, weights: Array) -> Any:
        from sklearn.base import clone

        rows = np.repeat(np.arange(len(y)), weights.astype(np.intp))
        if self._labels is not None:
            y = self._labels[np.searchsorted(np.asarray(self.classes), y)]
        return clone(self._template).fit(self._inputs(x[rows]), y[rows])

    def _decide(self, trained: Any, x: Array) -> tuple[Array, Array]:
        assert self.classes is not None
        inputs, labels = self._inputs(x), pd.Index(self._labels)
        chosen = self.classes[labels.get_indexer(trained.predict(inputs))]
        if not hasattr(trained, "predict_proba"):
            return chosen, np.full((len(x), len(labels)), np.nan)
        seen = self.classes[labels.get_indexer(trained.classes_)]
        return chosen, _spread_over(self.classes, seen, trained.predict_proba(inputs))
