"""From a statement's options and a sample's columns to its splits."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError, option_error, user_code_error
from bootmagic.design.splits import Folds, Forward, Listed, balanced_folds
from bootmagic.statistics.data.sources import Sources
from bootmagic.statistics.graph.metrics import values_at_hand
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.models.inner_splits import is_unseeded
from bootmagic.verbs.validate.scoring import Scorer


@dataclass(frozen=True)
class Splitting:
    k: int | None
    repeats: int
    folds: Any  # a column's node, a scikit-learn splitter, or None
    classes: tuple[Node, ...]  # of strata=, where they cut across the clusters
    time: Column | None

    def random(self, problem: Problem, rng: Generator, k: int, holdout: bool = False) -> Folds:
        design = problem.samples[0].design
        k = self.k or min(k, design.units)
        if self.classes:
            classes = codes_of(problem, *self.classes)
            folds = [balanced_folds(rng, design, classes, k) for _ in range(self.repeats)]
            folds = [rng.permutation(k)[own] for own in folds]
        else:
            folds = [design.random_folds(rng, k) for _ in range(self.repeats)]
        return Folds(design.per_row(np.array(folds)), 1 if holdout else k)

    def forward(self, problem: Problem) -> Forward:
        sample = problem.samples[0]
        times = None if self.time is None else sample.columns[self.time]
        if times is not None and (times < 0).any():
            row = sample.labels[int(np.argmin(times))]
            raise option_error(
                "method", f"method=forward needs every date, but row {row} has none."
            )
        splits = Forward.of(sample.design, times, self.k or 10)
        if len(splits) < (self.k or 1):
            raise option_error(
                "k", f"method=forward needs {(self.k or 1) + 1} different times, or a smaller k=."
            )
        return splits

    def given(self, scorer: Scorer, rng: Generator) -> Folds | Listed:
        """The splits of folds=."""
        if self.has_splitter:
            return self._from_splitter(scorer, rng)
        codes = codes_of(scorer.problem, self.folds)
        if not codes.any() or scorer.sample.design.per_unit(codes) is None:
            raise BootError(
                "folds= needs at least two folds, and may not split a cluster.", self.folds.span
            )
        return Folds(codes[None], int(codes.max()) + 1)

    def _from_splitter(self, scorer: Scorer, rng: Generator) -> Listed:
        splitter, sample, truth = copy.deepcopy(self.folds), scorer.sample, scorer.truth
        name, clusters = type(splitter).__name__, sample.design.clusters
        if is_unseeded(splitter):
            splitter.random_state = int(rng.integers(2**31))
        x = pd.DataFrame({"row": np.arange(sample.rows)}, sample.labels)
        y = truth.number if truth.codes is None else truth.codes
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The groups parameter is ignored")
                made = splitter.split(x, y.copy(), None if clusters is None else clusters.copy())
                pairs = [(x.row.to_numpy()[train], x.row.to_numpy()[test]) for train, test in made]
        except Exception as error:
            if clusters is None and "groups" in str(error):
                raise option_error("folds", f"{name} needs groups: give cluster=.") from None
            raise user_code_error(name, error) from error
        if not (pairs and all(len(side) for pair in pairs for side in pair)):
            raise option_error("folds", f"{name} must give splits with rows on both sides.")
        for train, test in pairs:
            # A panel's clusters run through time, and so may lie on both sides of a forward split.
            if clusters is None or train.max() < test.min():
                continue
            if np.isin(clusters[test], clusters[train]).any():
                raise option_error(
                    "folds",
                    f"{name} puts rows of one cluster on both sides of a split. Use GroupKFold or "
                    "StratifiedGroupKFold, or drop folds=.",
                )
        return Listed(pairs, sample.rows)

    @property
    def has_splitter(self) -> bool:
        return hasattr(self.folds, "split")

    @property
    def shuffles(self) -> bool:
        """Whether folds= is a splitter that deals rows out at random."""
        return bool(getattr(self.folds, "shuffle", hasattr(self.folds, "random_state")))


def codes_of(problem: Problem, *nodes: Node) -> Array:
    """Codes from 0 for the combinations of some columns' values."""
    values = [problem.original.value(node)[0] for node in nodes]
    return np.unique(values, axis=1, return_inverse=True)[1].ravel()


def time_column(sources: Sources, column: Column) -> Column | None:
    """The rank of each row's date, beside a column of dated data; −1 where there is none."""
    origin = sources.origins[column]
    times = origin.table.times if origin.table else origin.index
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return None
    ranks = pd.factorize(times, sort=True)[0].astype(float)
    node = replace(column, label=(column.label, "time"), levels=None, dtype=float)
    values = replace(origin.values, values=ranks, missing=None, levels=None)
    sources.origins[node] = replace(origin, values=values)
    return node


def crosses(sources: Sources, strata: tuple[Node, ...], clusters: tuple[Node, ...]) -> bool:
    """Whether some cluster has rows of several strata."""
    nodes = [sources.as_labels(n) if isinstance(n, Column) else n for n in (*clusters, *strata)]
    columns = [values_at_hand(sources, node) for node in nodes]
    if len(set(map(len, columns))) > 1:
        return False
    rows = pd.DataFrame(dict(enumerate(columns))).dropna().drop_duplicates()
    return bool(rows.duplicated(list(range(len(clusters)))).any())
