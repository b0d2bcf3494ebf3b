"""The splits that an estimator makes of its own training rows, to tune or to stop itself.

A resample repeats rows. If copies fell on both sides of such a split, the estimator would be
scored on rows that it was fitted to, and would choose too little smoothing.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array

# These hand every row to their parts, so that the parts' splits can be made beforehand.
_PASS_ROWS_ON = {
    "Pipeline",
    "ColumnTransformer",
    "FeatureUnion",
    "TransformedTargetRegressor",
    "VotingClassifier",
    "VotingRegressor",
}


def is_unseeded(value: Any) -> bool:
    """Whether it is an estimator, or a splitter that shuffles, without a random state."""
    random = hasattr(value, "fit") or getattr(value, "shuffle", hasattr(value, "split"))
    return bool(random) and getattr(value, "random_state", 0) is None


def seed_parts(value: Any) -> None:
    """Fix the random state of every unseeded estimator and splitter in a private copy."""
    if isinstance(value, type):
        return
    if is_unseeded(value):
        value.random_state = 0
    if hasattr(value, "get_params"):
        value = value.get_params(deep=False)
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            seed_parts(part)


def takes_groups(splitter: Any) -> bool:
    """Whether a scikit-learn splitter keeps the rows of a group together."""
    return any("Group" in kind.__name__ for kind in type(splitter).__mro__)


class InnerSplits:
    """Fits copies of an estimator so that its own splits keep copies, and clusters, together."""

    def __init__(self, template: Any) -> None:
        self._template = template
        self._searches: dict[str, Any] = {}  # the parts whose cv= can be set, by parameter prefix
        self._leaks: list[Any] = []
        parts = dict(_parts(template))
        for prefix, part in parts.items():
            around = (p for key, p in parts.items() if prefix.startswith(key) and key != prefix)
            reachable = all(type(outer).__name__ in _PASS_ROWS_ON for outer in around)
            if _has_splitter(part) and reachable and type(part).__name__ != "TargetEncoder":
                self._searches[prefix] = part
            elif _has_splitter(part) or _stops_early(part):
                self._leaks.append(part)

    def fit(self, x: Any, y: Array, counts: Array, clusters: Array | None) -> Any:
        """Fit to a DataFrame's distinct rows, each taken `counts` times."""
        from sklearn.base import clone

        estimator, rows = clone(self._template), np.repeat(np.arange(len(y)), counts)
        copied = len(rows) > len(y)
        if copied and _leaves_one_out(estimator):  # it leaves a weighted row out whole
            return estimator.fit(x, y, sample_weight=counts)
        for prefix, part in self._searches.items():
            if copied or (clusters is not None and not _leaves_one_out(part)):
                splits = self._splits(part, y, clusters)
                copies = [tuple(np.flatnonzero(np.isin(rows, side)) for side in s) for s in splits]
                estimator.set_params(**{f"{prefix}cv": copies})
        if copied and self._leaks:
            warnings.warn(
                f"{type(self._leaks[0]).__name__} holds out some of its training rows, and in a "
                "resample their copies stay in, so it will tend to overfit. Fix what it tunes, or "
                "use validate with method=kfold.",
                stacklevel=1,
            )
        return estimator.fit(x.iloc[rows].reset_index(drop=True) if copied else x, y[rows])

    def _splits(self, part: Any, y: Array, clusters: Array | None) -> Iterator[Any]:
        """The part's own splits, made of the distinct rows."""
        from sklearn import base, model_selection

        classifies = base.is_classifier(self._template)
        cv = min(10, len(y)) if _leaves_one_out(part) else part.cv
        splitter = model_selection.check_cv(cv, y, classifier=classifies)
        if clusters is not None and not hasattr(cv, "split"):
            folds = min(splitter.get_n_splits(), len(np.unique(clusters)))
            kind = "StratifiedGroupKFold" if classifies else "GroupKFold"
            splitter = getattr(model_selection, kind)(folds)
        groups = clusters if takes_groups(splitter) else None
        return splitter.split(np.zeros((len(y), 1)), y, groups)


def _parts(estimator: Any) -> Iterator[tuple[str, Any]]:
    """The estimator and those inside it, each with the prefix of its parameters."""
    yield "", estimator
    for name, value in estimator.get_params().items():
        if hasattr(value, "get_params") and not isinstance(value, type):
            yield f"{name}__", value


def _has_splitter(part: Any) -> bool:
    cv = part.get_params(deep=False).get("cv", "")
    return not isinstance(cv, str) and (cv is None or isinstance(cv, int) or hasattr(cv, "split"))


def _leaves_one_out(part: Any) -> bool:
    return type(part).__name__ in ("RidgeCV", "RidgeClassifierCV") and part.cv is None


def _stops_early(part: Any) -> bool:
    settings = part.get_params(deep=False)
    if "early_stopping" in settings:
        return settings["early_stopping"] is True
    return "validation_fraction" in settings and settings.get("n_iter_no_change") is not None
