"""Statistics together with their samples, and their evaluation on a batch of resamples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from bootmagic.base.arrays import EPSILON, Array, repeated, take_each
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, UnbatchableError, located
from bootmagic.base.notes import GroupNote, Note
from bootmagic.statistics.declaration import ANY_VALUE, Bounds, Rows
from bootmagic.statistics.graph.nodes import Aggregate, Column, Node, condition_of, unfiltered, walk
from bootmagic.statistics.graph.sample import Draw, Sample

T = TypeVar("T")


@dataclass(frozen=True)
class Statistic:
    """One statistic of a statement. A vector gives a term for each element."""

    node: Node
    label: str
    suffix: str = ""  # the contrast, under compare=; the q of a quantreg with several
    sides: tuple[tuple[str, Node], ...] = ()  # its reference level, then the other
    of_sides: str = ""  # what the sides are, if not the statistic itself in each level
    bare: bool = False  # its elements' names need no label before them


@dataclass(frozen=True)
class Term:
    name: str
    statistic: Statistic
    element: str | None = None


class Problem:
    """Statistics and their samples, for one or more groups of by=.

    A *cell* is one term in one group. Cells run by group and then by term.
    """

    def __init__(self, statistics: Sequence[Statistic], samples: Sequence[Sample]) -> None:
        self.statistics = list(statistics)
        self.samples = list(samples)
        self.nodes = walk(statistic.node for statistic in statistics)
        self.aggregates = [node for node in self.nodes if isinstance(node, Aggregate)]
        self.homes = {c: index for index, sample in enumerate(samples) for c in sample.columns}
        self.groups = samples[0].design.groups
        self._prepared: dict[object, Any] = {}

    @cached_property
    def original(self) -> Evaluation:
        return Evaluation(self, [sample.whole() for sample in self.samples], is_original=True)

    def prepared(self, key: object, prepare: Callable[[Evaluation], T]) -> T:
        """Something worked out once from the original data, such as a model's basis."""
        if key not in self._prepared:
            self._prepared[key] = prepare(self.original)
        return self._prepared[key]

    def with_samples(self, samples: Sequence[Sample], reference: bool = False) -> Problem:
        """The same statistics on other data; with `reference`, set up as they are for this data."""
        other = Problem(self.statistics, samples)
        if reference:
            other._prepared = self._prepared
        return other

    @cached_property
    def estimate(self) -> Array:
        """For each cell."""
        return self.finite_terms(self.original)

    def finite_terms(self, run: Evaluation) -> Array:
        """The terms on the data itself, where one that is undefined is an error."""
        values = run.terms().ravel()
        if np.isfinite(values).all():
            return values
        term = self.terms[int(np.argmin(np.isfinite(values))) % len(self.terms)]
        node = run.first_undefined(term.statistic.node, np.isfinite)
        cause = next(iter(run.causes), node.why_undefined())
        raise BootError(f"{term.name} has no finite value on this data: {cause}.", node.span)

    @cached_property
    def terms(self) -> list[Term]:
        terms = [term for statistic in self.statistics for term in self._terms_of(statistic)]
        seen: Counter[str] = Counter()
        for index, term in enumerate(terms):
            seen[term.name] += 1
            if seen[term.name] > 1:
                terms[index] = Term(
                    f"{term.name} ({seen[term.name]})", term.statistic, term.element
                )
        return terms

    def _terms_of(self, statistic: Statistic) -> list[Term]:
        label, suffix = statistic.label, statistic.suffix
        width = self.original.value(statistic.node).shape[1]
        elements = statistic.node.labels(self.original)
        if elements is None and width == 1:
            return [Term(label + suffix, statistic)]
        return [
            Term(
                (element if statistic.bare else f"{label}[{element}]") + suffix, statistic, element
            )
            for element in elements or map(str, range(width))
        ]

    def aggregates_of(self, sample: int) -> list[Aggregate]:
        return self._aggregates_by_sample[sample]

    @cached_property
    def _aggregates_by_sample(self) -> list[list[Aggregate]]:
        homes = [
            {self.homes[arg.anchor] for arg in aggregate.inputs} for aggregate in self.aggregates
        ]
        pairs = list(zip(self.aggregates, homes, strict=True))
        return [[r for r, own in pairs if index in own] for index in range(len(self.samples))]

    def reads_alone(self, aggregate: Aggregate) -> bool:
        """Whether it reads one sample only, through terms that can be computed once."""
        homes = {self.homes[arg.anchor] for arg in aggregate.inputs}
        return len(homes) == 1 and all(arg.fixed for arg in aggregate.inputs)

    @cached_property
    def rounding(self) -> Array:
        """For each group, the rounding error of the largest value in its data."""
        largest = np.zeros(len(self.groups))
        for sample in self.samples:
            for values in (v for v in sample.columns.values() if v.dtype.kind == "f"):
                values = sample.design.groups.padded(values)
                largest = np.maximum(largest, np.maximum(values.max(axis=1), -values.min(axis=1)))
        return EPSILON * largest

    @property
    def sizes(self) -> Array:
        """For each group, the units that one resample draws."""
        return reduce(np.add, (sample.design.sizes for sample in self.samples))

    @property
    def rows(self) -> int:
        return sum(sample.rows for sample in self.samples)

    @cached_property
    def calls_singly(self) -> bool:
        """Whether a function with an `axis` is nevertheless called once for each resample."""
        return any(aggregate.loops(self.original) for aggregate in self.aggregates)

    def changing(self, index: int, draw: Draw) -> Evaluation:
        """Evaluate with one sample resampled and the others as they are."""
        draws = [draw if i == index else whole for i, whole in enumerate(self.original.draws)]
        run = Evaluation(self, draws)
        columns = self.samples[index].columns
        for aggregate in self.aggregates:
            if aggregate.below.isdisjoint(columns):
                value = self.original.value(aggregate)
                run.values[aggregate] = repeated(value, run.size) if len(self.groups) > 1 else value
        return run

    def evaluate(self, draws: Sequence[Draw]) -> Array:
        """(batch, terms)."""
        return Evaluation(self, draws).terms()

    def by_cell(self, values: Array) -> Array:
        """From (batch, terms) to (each group's resamples, cells)."""
        groups, terms = len(self.groups), values.shape[1]
        if groups == 1:
            return values
        return values.reshape(groups, -1, terms).swapaxes(1, 2).reshape(groups * terms, -1).T

    def per_cell(self, per_group: Array) -> Array:
        return per_group.repeat(len(self.terms))

    def of_groups(self, start: int, stop: int) -> Problem:
        return self.with_samples([sample.of_groups(start, stop) for sample in self.samples])

    def in_each_group(self, notes: Iterable[Note]) -> list[GroupNote]:
        return [(number, note) for note in notes for number in self.groups.numbers]

    def require_one_group(self) -> None:
        if len(self.groups) > 1:
            raise UnbatchableError

    def bounds(self, node: Node) -> list[Bounds]:
        """For each group, the range that the node can take given the signs of its columns."""
        if len(self.groups) == 1:
            return [self.original.bounds(node)]
        columns = [part for part in node.below if isinstance(part, Column)]
        kinds = list(
            zip(*(column.bounds_by_group(self.original) for column in columns), strict=True)
        )
        found = {}
        for kind in set(kinds):
            run = Evaluation(self, self.original.draws, is_original=True)
            run.known_bounds.update(zip(columns, kind, strict=True))
            found[kind] = run.bounds(node)
        return [found[kind] for kind in kinds]


class Evaluation:
    """The values of a problem's nodes on one batch, each computed when first asked for."""

    def __init__(self, problem: Problem, draws: Sequence[Draw], is_original: bool = False) -> None:
        self.problem = problem
        self.draws = list(draws)
        self.is_original = is_original
        self.size = max(draw.size for draw in draws)
        self.causes: Counter[str] = Counter()  # why replicates failed
        self.values: dict[Node, Any] = {}
        self.rng: np.random.Generator | None = None  # for nodes that add noise of their own
        self.centres: dict[Node, Any] = {}  # of the columns that each reader takes moments of
        self.sorted: dict[Node, Any] = {}  # the columns that quantiles are taken of
        self.known_bounds: dict[Node, Bounds] = {}
        for draw in draws:
            self.values.update(draw.values)
            self.values.update(draw.known)

    def sample(self, node: Node) -> Sample:
        return self.problem.samples[self.problem.homes[node.anchor]]

    def draw(self, node: Node) -> Draw:
        return self.draws[self.problem.homes[node.anchor]]

    def unchanged(self, node: Node) -> bool:
        """Whether each row has the value that it has in the original data."""
        return node.fixed and node.below.isdisjoint(self.draw(node).values)

    def value(self, node: Node) -> Any:
        if node not in self.values:
            if self.is_original:
                with located(node.span):
                    self.values[node] = node.compute(self)
            elif self.unchanged(node) and len(self.problem.groups) == 1:
                values, rows = self.problem.original.value(node), self.draw(node).rows
                self.values[node] = values if rows is None else take_each(values, rows)
            else:
                self.values[node] = node.compute(self)
        return self.values[node]

    def bounds(self, node: Node) -> Bounds:
        if node not in self.known_bounds:
            self.known_bounds[node] = node.bounds(self)
        return self.known_bounds[node]

    def assume_any_values(self) -> None:
        """These rows are only part of the data, so their signs say nothing about its bounds."""
        self.known_bounds = dict.fromkeys(self.problem.homes, ANY_VALUE)

    def labels(self, node: Node) -> list[str] | None:
        return self.problem.prepared((node, "labels"), node.labels)

    def terms(self) -> Array:
        """(batch, terms)."""
        parts = [self.value(statistic.node) for statistic in self.problem.statistics]
        parts = [p if len(p) == self.size else p.repeat(self.size // len(p), axis=0) for p in parts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def weights(self, node: Node) -> Array | None:
        """The weight of each position, which is 0 where a filter leaves it out."""
        weights, condition = self.draw(node).weights, condition_of(node)
        if condition is None:
            return weights
        return self.value(condition) if weights is None else weights * self.value(condition)

    def rows(self, node: Node) -> tuple[Rows, Array | None]:
        """A reader's finite input, and which resamples hold a row where it is undefined."""
        values, weights = self.value(unfiltered(node)), self.weights(node)
        checked = not self.is_original and self.unchanged(node) and condition_of(node) is None
        if checked or isinstance(node, Column) or (_finite(values) and _finite(weights)):
            return Rows(values, weights), None
        finite = np.isfinite(values)
        faulty = ~finite if weights is None else (~finite & (weights != 0)) | np.isnan(weights)
        if self.is_original and faulty.any():
            raise self.row_error(node, int(np.argmax(faulty[0])))
        weights = None if weights is None else np.nan_to_num(weights)
        return Rows(np.where(finite, values, 0), weights), faulty.any(axis=1, keepdims=True)

    def row_error(self, node: Node, row: int) -> BootError:
        self.problem.require_one_group()
        parts = [part for part in walk([node]) if part.per_row]
        culprit = next(p for p in parts if not np.isfinite(self.value(p)[0, row]).all())
        sample = self.sample(node)
        given = ", ".join(
            f"{part.name} is {sample.columns[part][row]:g}"
            for part in walk([culprit])
            if isinstance(part, Column) and part.levels is None and part in sample.columns
        )
        where = f"row {sample.labels[row]}" + (f", where {given}" if given else "")
        return BootError(f"{culprit.span.text} has no finite value in {where}.", culprit.span)

    def first_undefined(self, root: Node, defined: Callable[[Array], Array]) -> Node:
        for node in walk([root]):
            value = self.values.get(node)
            if not node.per_row and isinstance(value, np.ndarray) and not defined(value).all():
                return node
        return root

    def explain_failures(self, terms: Array) -> Counter[str]:
        """The causes of this batch's NaN replicates, with their counts."""
        if not self.causes and (failed := np.isnan(terms)).any():
            root = self.problem.terms[int(np.argmax(failed.any(axis=0)))].statistic.node
            node = self.first_undefined(root, lambda value: ~np.isnan(value))
            self.causes[node.why_undefined()] = int(failed.any(axis=1).sum())
        return self.causes


def _finite(values: Array | None) -> bool:
    return values is None or math.isfinite(values.sum())
