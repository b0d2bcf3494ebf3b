"""Any scikit-learn estimator as a model: what it is given, and what can be read from it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.base.extras import require
from bootmagic.base.parameters import Parameter
from bootmagic.statistics.models.declaration import (
    Classified,
    LabelColumn,
    ModelData,
    ModelNames,
    model,
)
from bootmagic.statistics.models.inner_splits import InnerSplits, seed_parts
from bootmagic.statistics.models.learners import Attribute, Learner

_MOST_DUMMY_CELLS = 2 * 10**8
_Inputs = Callable[[Array], pd.DataFrame]


@dataclass(frozen=True)
class _Frames:
    """The ways to give rows of a model matrix, whose columns of labels hold codes, as a frame."""

    layout: ModelNames
    seen: dict[int, Array]  # the codes that occur in each column of labels

    def candidates(self) -> Iterator[_Inputs]:
        if self.layout.labelled:
            yield self.as_given
        yield self.dummies
        if self.layout.labelled or any(_plain(name) != name for name in self.layout.columns):
            yield self.dummies_as_coefficients

    def as_given(self, x: Array) -> pd.DataFrame:
        return self._with_labels(x, LabelColumn.values)

    def as_words(self, x: Array) -> pd.DataFrame:
        """With labels that cannot pass for numbers, as "1" and dates can."""

        def words(column: LabelColumn, codes: Array) -> pd.Series:
            kind = "category" if isinstance(column.dtype, pd.CategoricalDtype) else None
            return pd.Series([f"level {code}" for code in codes], dtype=kind)

        return self._with_labels(x, words)

    def _with_labels(self, x: Array, fill: Callable[[LabelColumn, Array], Any]) -> pd.DataFrame:
        frame = pd.DataFrame(x, columns=_plain_names(self.layout.columns), copy=True)
        for place, column in self.layout.labelled.items():
            frame.isetitem(place, fill(column, x[:, place].astype(np.intp)))
        return frame

    def dummies(self, x: Array) -> pd.DataFrame:
        return self.dummies_as_coefficients(x, _plain_names)

    def dummies_as_coefficients(self, x: Array, rename: Callable[..., Any] = list) -> pd.DataFrame:
        """Under the names that ols would give them, by which a pipeline may pick them."""
        if len(x) * sum(map(len, self.seen.values())) > _MOST_DUMMY_CELLS:
            raise BootError("Its labels have too many levels for dummies. Leave identifiers out.")
        names, parts = [], []
        for place, name in enumerate(self.layout.columns):
            if (column := self.layout.labelled.get(place)) is None:
                names.append(name)
                parts.append(x[:, [place]])
                continue
            codes, mark = (self.seen[place][1:], "T.") if column.reduced else (self.seen[place], "")
            names += [f"{name}[{mark}{level}]" for level in column.levels[codes]]
            parts.append(x[:, [place]] == codes)
        return pd.DataFrame(np.hstack(parts, dtype=float), columns=rename(tuple(names)), copy=False)


def _plain(name: str) -> str:
    """g[T.b] as g_b: XGBoost refuses brackets and <."""
    return re.sub(r"\[(T\.)?", "_", name).replace("]", "").replace("<", "lt")


def _plain_names(names: tuple[str, ...]) -> list[str]:
    plain: list[str] = []
    for name in names:
        own = _plain(name)
        while own != name and (own in names or own in plain):
            own += "_"
        plain.append(own)
    return plain


def _estimator(value: Any) -> Any:
    if isinstance(value, type) or not all(hasattr(value, m) for m in ("fit", "predict")):
        raise ValueError("a scikit-learn estimator or pipeline, such as Ridge(alpha=1)")
    return value


@model
class Estimator(Learner):
    """Any scikit-learn estimator or pipeline, cloned and refitted on each resample.

    It gets the formula's columns as a DataFrame: labels as they are if it can take them, and
    otherwise, or under C(), as dummies. Needs the ml extra.
    """

    name = "fit"
    example = (
        'validate fit(Ridge(alpha=1), amount ~ lot + hours) data="hormone"'
        "  # after: from sklearn.linear_model import Ridge"
    )
    leading = (Parameter("estimator", _estimator),)
    takes_labels = True

    def __init__(self, original: ModelData, layout: ModelNames, estimator: Any) -> None:
        base = require("sklearn.base", "ml", "fit")
        try:
            template = base.clone(estimator)
        except Exception as error:
            raise user_code_error("Cloning the estimator", error) from error
        seed_parts(template)
        self._splits = InnerSplits(template)
        x, y, _ = original.one(0)
        seen = {place: np.unique(x[:, place]).astype(np.intp) for place in layout.labelled}
        self._frames = _Frames(layout, seen)
        self._inputs: _Inputs | None = None
        self._labels: Array | None = None  # the classes, as the estimator is given them
        if base.is_classifier(template):
            self.classes = self._labels = np.unique(y)
            self._class_names = [f"{value:g}" for value in self.classes]
            if layout.classes is not None:
                self._labels = np.array(layout.classes)[self.classes.astype(int)]
                self._class_names = list(map(str, self._labels))
        elif layout.classes is not None and len(layout.classes) > 2:
            raise BootError("The response holds labels, but this estimator is not a classifier.")

    def _train(self, x: Array, y: Array, weights: Array, clusters: Array | None) -> Any:
        def train(inputs: _Inputs) -> Any:
            labels = self._labels
            target = y if labels is None else labels[np.searchsorted(np.asarray(self.classes), y)]
            return self._splits.fit(inputs(x), target, weights.astype(np.intp), clusters)

        return self._settle(train) if self._inputs is None else train(self._inputs)

    def _settle(self, train: Callable[[_Inputs], Any]) -> Any:
        """Find, on the original data, the first form of it that the estimator accepts."""
        errors: list[Exception] = []
        numbered = None if self._labels is None else np.arange(len(self._labels))
        same = numbered is None or np.array_equal(numbered, np.asarray(self._labels))
        for labels in [self._labels] if same else [self._labels, numbered]:
            self._labels = labels
            for inputs in self._ordered_candidates(train):
                try:
                    trained = train(inputs)
                except Exception as error:
                    errors.append(error)
                else:
                    self._inputs = inputs
                    return trained
        # That it cannot take text is expected, and so is not the reason to give.
        raise next((e for e in errors if "convert string" not in str(e)), errors[0])

    def _ordered_candidates(self, train: Callable[[_Inputs], Any]) -> list[_Inputs]:
        """Labels that would be mistaken for numbers are given as they are only as a last resort."""
        candidates = list(self._frames.candidates())
        if any(column.pass_for_numbers for column in self._frames.layout.labelled.values()):
            try:
                train(self._frames.as_words)
            except Exception:
                return [*candidates[1:], candidates[0]]
        return candidates

    def _frame(self, x: Array) -> pd.DataFrame:
        assert self._inputs is not None
        return self._inputs(x)

    def _estimate(self, trained: Any, x: Array) -> Array:
        return np.ravel(trained.predict(self._frame(x)))

    def _decide(self, trained: Any, x: Array) -> Classified:
        assert self.classes is not None
        inputs, labels = self._frame(x), pd.Index(self._labels)
        chosen = labels.get_indexer(np.ravel(trained.predict(inputs)))
        if (chosen < 0).any():
            raise ValueError("it predicted a class that the response does not have")
        probabilities = np.full((len(x), len(labels)), np.nan)
        if hasattr(trained, "predict_proba"):
            probabilities[:] = 0  # for the classes that the resample lacked
            probabilities[:, labels.get_indexer(trained.classes_)] = trained.predict_proba(inputs)
        scores = probabilities[:, -1]
        # Margins rank rows where there are no probabilities, or where those have rounded to 1.
        if len(labels) == 2 and hasattr(trained, "decision_function"):
            margins = np.ravel(trained.decision_function(inputs))
            scores = -margins if self._prefers_first(trained) else margins
        return Classified(self.classes[chosen], probabilities, scores)

    def _prefers_first(self, trained: Any) -> bool:
        """Whether its margins rise towards the first of two classes. scikit-learn sorts labels,
        whatever the order of their categories.
        """
        labels = self._labels
        return labels is not None and len(labels) == 2 and trained.classes_[-1] != labels[-1]

    def read(self, trained: Any, attribute: Attribute) -> pd.Series:
        columns = self._frame(np.zeros((1, len(self._frames.layout.columns)))).columns
        final, names, selects = _final_step(trained, np.array(columns, object))
        if not hasattr(final, attribute.value):
            other = next((a for a in Attribute if hasattr(final, a.value)), None)
            advice = f"Use {other.word}(m)." if other else "Take predict(m, x=…) of it."
            raise BootError(f"{type(final).__name__} has no {attribute.value}. {advice}")
        values = getattr(final, attribute.value)
        values = np.atleast_2d(values.toarray() if hasattr(values, "toarray") else values)
        if names is None or len(names) != values.shape[1]:
            names = np.array([f"x{place}" for place in range(values.shape[1])])
        table = pd.DataFrame(values, columns=names)
        if selects is not None:
            table = table.reindex(columns=selects, fill_value=0.0)
        if attribute is Attribute.COEFFICIENTS and getattr(final, "fit_intercept", False):
            table.insert(0, "Intercept", np.ravel(final.intercept_))
        if len(table) == 1:
            turned = attribute is Attribute.COEFFICIENTS and self._prefers_first(trained)
            return 0 - table.iloc[0] if turned else table.iloc[0]
        if self._labels is None or len(table) != len(final.classes_) or hasattr(final, "support_"):
            raise BootError(f"{type(final).__name__} has several sets of {attribute.value}.")
        classes = pd.Index(self._labels).get_indexer(final.classes_)
        keys = [f"{self._class_names[c]}: {name}" for c in classes for name in table]
        return pd.Series(table.to_numpy().ravel(), keys)


def _final_step(estimator: Any, names: Array | None) -> tuple[Any, Array | None, Array | None]:
    """The fitted estimator inside any searches and pipelines, and the names of its inputs.

    If a selector comes just before it, also the names of all that the selector was offered.
    """
    offered = None
    while True:
        if hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        elif hasattr(estimator, "steps"):
            *before, estimator = (step for _, step in estimator.steps)
            for step in (step for step in before if step not in (None, "passthrough")):
                given, names = names, _names_out(step, names)
                if hasattr(step, "get_support"):
                    offered = given if offered is None else offered
                elif names is None or not np.array_equal(np.asarray(given), names):
                    offered = None
        else:
            return estimator, names, offered


def _names_out(step: Any, names: Array | None) -> Array | None:
    try:
        return None if names is None else step.get_feature_names_out(names)
    except (AttributeError, ValueError):
        return None
