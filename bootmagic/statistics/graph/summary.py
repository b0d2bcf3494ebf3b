"""A built-in statistic applied to rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array, middles, repeated, require_alike, thinned
from bootmagic.base.caching import cached_property
from bootmagic.statistics.declaration import NOT_NEGATIVE, Bounds, BuiltIn, Rows
from bootmagic.statistics.graph.nodes import Aggregate, Node, condition_of, unfiltered
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.graph.ranks import Ranks, end_to_end
from bootmagic.statistics.graph.sample import Linear
from bootmagic.statistics.moments import Centring, Moments, Product, products
from bootmagic.statistics.presorted import OfRanks, Reader, UnitRows, Windows
from bootmagic.statistics.ranking import Ranked, Sorted

# The columns' centres, the statistic's keywords, and the factor on its weights.
_Basis = tuple[list[Centring], dict[str, Any], float]


@dataclass(frozen=True, eq=False)
class Summary(Aggregate):
    statistic: BuiltIn
    parameters: Mapping[str, Any]

    @property
    def smooth(self) -> bool:
        return self.statistic.smooth

    @property
    def fractional(self) -> bool:
        return not self.statistic.ordered

    @property
    def summable(self) -> bool:
        return self.statistic.takes == "moments"

    @property
    def linearizable(self) -> bool:
        return self.summable or self.statistic.influence is not None

    @property
    def _pools(self) -> bool:
        return bool(self.statistic.ranked) and not self.statistic.joint

    @cached_property
    def ranks(self) -> dict[int, Ranks]:
        """For the place of each input that the statistic sorts."""
        own, values = self.statistic, tuple(map(unfiltered, self.args))
        if self._pools:
            return {1: Ranks(self.span, values, own.exact_ties)}
        places = map(own.columns.index, own.ranked)
        return {place: Ranks(self.span, (values[place],), own.exact_ties) for place in places}

    @cached_property
    def probabilities(self) -> tuple[float, ...]:
        """The quantiles that it is a function of; none if it needs more than quantiles."""
        asked: list[float] = []

        def record(p: float) -> Array:
            asked.append(p)
            return np.zeros((1, 1))

        if self.statistic.takes == "quantiles":
            self.from_quantiles(record)
        return tuple(asked)

    def from_quantiles(self, quantile: Callable[[float], Array]) -> Array:
        return self.statistic.compute(quantile, **self.parameters)

    def compute(self, run: Evaluation) -> Array:
        inputs, undefined = self._inputs(run)
        inputs = inputs if self.summable else self._ranked(run, inputs)
        if self.statistic.takes == "quantiles":
            if self.args[0] not in run.sorted:
                run.sorted[self.args[0]] = Sorted.of(inputs[0])
            value = self._of_sorted(run.sorted[self.args[0]])
        else:
            value = self.statistic.compute(*self._given(run, inputs), **self._keywords(run))
        return value if undefined is None else np.where(undefined, np.nan, value)

    def reader(self, original: Evaluation) -> Reader | None:
        """A function of counts of units that gives its value, if it can use rows sorted once."""
        if not self.ranks:
            return None
        design, inputs = (
            original.sample(self).design,
            self._ranked(original, self._inputs(original)[0]),
        )
        once = design.weights_for(np.ones((1, design.units))) * self._weight_scale(original)
        weights = end_to_end([once * kept for kept in self._filters(original)])[0]
        kept = np.flatnonzero(inputs[0].weights_or_ones[0] * weights > 0)
        if not len(kept):
            return None
        units = design.per_row(np.arange(design.units)[None])[0]
        rows = UnitRows(units[kept % design.rows], weights[kept], design.counts[0])
        own, columns = self.statistic, [column.values[0, kept] for column in inputs]
        if own.presorted:
            return own.presorted(rows, *columns, **self._keywords(original))
        if self.probabilities:
            return Windows(rows, columns[0], self.probabilities, self._of_sorted)
        compute = partial(own.compute, **self._keywords(original))
        return OfRanks(rows, columns, list(self.ranks), compute, own.exact_ties)

    def _filters(self, run: Evaluation) -> list[Any]:
        """1 for the rows that it reads, in each of the columns that it puts end to end."""
        conditions = map(condition_of, self.args[: 1 + self._pools])
        return [run.value(condition) if condition else 1.0 for condition in conditions]

    def _of_sorted(self, ordered: Sorted) -> Array:
        return self.from_quantiles(ordered.quantile)

    def _inputs(self, run: Evaluation) -> tuple[list[Rows], Array | None]:
        inputs = [run.rows(arg) for arg in self.args]
        faults = [fault for _, fault in inputs if fault is not None]
        return [rows for rows, _ in inputs], reduce(np.logical_or, faults) if faults else None

    def _ranked(self, run: Evaluation, inputs: list[Rows]) -> list[Rows]:
        """The inputs as a statistic of rows takes them."""
        if self._pools:
            values = end_to_end([rows.values for rows in inputs])
            first = 1.0 * (np.arange(values.shape[1]) < inputs[0].values.shape[1])[None]
            weighted = any(rows.weights is not None for rows in inputs)
            weights = end_to_end([rows.weights_or_ones for rows in inputs]) if weighted else None
            inputs = [Rows(first, weights), Rows(values, weights)]
        if (scale := self._weight_scale(run)) != 1:
            inputs = [Rows(rows.values, rows.weights_or_ones * scale) for rows in inputs]
        ties = {place: ranks.known(run) for place, ranks in self.ranks.items()}
        return [Ranked.of(rows, ties.get(place)) for place, rows in enumerate(inputs)]

    def _weight_scale(self, run: Evaluation) -> float:
        """Statistics read weights as counts, whereas only a total may depend on the scale of
        sampling weights. For the rest, the rows that it reads count once on average; and for order
        statistics at least once, so that no quantile blurs several light rows.
        """
        if run.sample(self).design.weights is None:
            return 1.0

        def scale(original: Evaluation) -> float:
            weights = np.asarray(original.weights(self.args[0]))
            if self.statistic.total or not (weights > 0).any():
                return original.sample(self).design.weight_scale
            ordered = not (self.smooth or self.statistic.upper_tail)
            return 1 / float((np.min if ordered else np.mean)(weights[weights > 0]))

        return run.problem.prepared((self, "weight scale"), scale)

    def _centres(self, run: Evaluation, inputs: list[Rows]) -> list[Centring]:
        if self not in run.centres:
            run.centres[self] = [_centring(rows, run.is_original) for rows in inputs]
        return run.centres[self]

    def _given(self, run: Evaluation, inputs: list[Rows]) -> list[Any]:
        if not self.summable:
            return inputs
        centres = self._centres(run, inputs)
        sums = _add_up(self._products(inputs, centres), inputs[0])
        sums = sums if (scale := self._weight_scale(run)) == 1 else sums * scale
        return [Moments(sums, centres, self.statistic.degree)]

    def _keywords(self, run: Evaluation) -> dict[str, Any]:
        find = self.statistic.reference
        if find is None:
            return dict(self.parameters)
        # Under compare= the levels' copies of this node share the first one's reference.
        copies = (
            r for r in run.problem.aggregates if isinstance(r, Summary) and r.span == self.span
        )
        first = next((copy for copy in copies if copy.statistic is self.statistic), self)

        def reference(original: Evaluation) -> Any:
            return find(*first._given(original, first._inputs(original)[0]), **self.parameters)

        return {**self.parameters, "reference": run.problem.prepared(first, reference)}

    def _products(self, inputs: list[Rows], centres: list[Centring]) -> Iterator[Array | None]:
        centred = [
            rows.values - centre if unit == 1 else (rows.values - centre) / unit
            for rows, (centre, unit) in zip(inputs, centres, strict=True)
        ]
        for product in products(len(inputs), self.statistic.degree):
            yield reduce(np.multiply, [centred[column] for column in product]) if product else None

    def basis(self, run: Evaluation) -> _Basis:
        return (
            self._centres(run, self._inputs(run)[0]),
            self._keywords(run),
            self._weight_scale(run),
        )

    def summand_keys(self, basis: _Basis) -> list[Hashable]:
        condition = condition_of(self.args[0])

        def key(product: Product) -> Hashable:
            factors = tuple(unfiltered(self.args[column]) for column in product)
            return (condition, factors) if factors or condition else None

        return [key(product) for product in products(len(self.args), self.statistic.degree)]

    def summands(self, run: Evaluation, basis: _Basis) -> Iterator[Array | None]:
        return masked(self._products(self._inputs(run)[0], basis[0]), run, self)

    def from_sums(self, sums: Array, basis: _Basis) -> Array:
        centres, keywords, scale = basis
        sums = sums if scale == 1 else sums * scale
        if len(centres[0].centre) > 1:
            centres = [Centring(repeated(centre, len(sums)), unit) for centre, unit in centres]
        return self.statistic.compute(Moments(sums, centres, self.statistic.degree), **keywords)

    def reference_from(self, sums: Array, basis: _Basis) -> Any:
        assert self.statistic.reference is not None
        moments = Moments(sums, basis[0], self.statistic.degree)
        return self.statistic.reference(moments, **self.parameters)

    def linear(self, run: Evaluation, index: int | None = None) -> Linear:
        """`index`: the sample whose rows are wanted, where it may read two."""
        if self.statistic.influence is not None:
            inputs = self._ranked(run, self._inputs(run)[0])
            whole = self.statistic.influence(*inputs, **self._keywords(run))
            parts = np.hsplit(whole, [run.value(self.args[0]).shape[1]] if self._pools else 1)
            scale, influence = self._weight_scale(run), np.zeros(1)
            for arg, own, kept in zip(self.args, parts, self._filters(run), strict=False):
                if index in (None, run.problem.homes[arg.anchor]):
                    influence = influence + own * np.asarray(kept * scale)[..., None]
            return Linear(run.value(self), lambda value: {self: value}, influence)
        basis = self.basis(run)
        unmasked = Rows(run.value(self.args[0]), run.draw(self).weights)
        summands = list(self.summands(run, basis))
        ones = np.ones((1, unmasked.values.shape[1]))
        features = np.broadcast_arrays(*(ones if part is None else part for part in summands))
        return Linear(
            _add_up(iter(summands), unmasked),
            lambda sums: {self: self.from_sums(sums, basis)},
            np.stack(features, axis=2),
        )

    def labels(self, original: Evaluation) -> list[str] | None:
        if self.statistic.labels is None:
            return None
        names = self.statistic.labels([arg.span.text for arg in self.args], **self.parameters)
        return names if len(names) > 1 else None

    def bounds(self, original: Evaluation) -> Bounds:
        if self.statistic.location:
            return original.bounds(self.args[0])
        if self.statistic.total and original.bounds(self.args[0])[0] >= 0:
            return NOT_NEGATIVE
        return self.statistic.bounds

    def why_undefined(self) -> str:
        reason = self.statistic.undefined
        return super().why_undefined() + (f" ({reason})" if reason else "")


def statistic_name(node: Node) -> str:
    """The name of the built-in statistic that the node applies, if it does."""
    return node.statistic.name if isinstance(node, Summary) else ""


def masked(
    summands: Iterator[Array | None], run: Evaluation, aggregate: Aggregate
) -> Iterator[Any]:
    """Summands that are 0 in the rows which the reader's filter leaves out."""
    condition = condition_of(aggregate.args[0])
    if condition is None:
        return summands
    kept = run.value(condition)
    return (kept if summand is None else summand * kept for summand in summands)


def _centring(rows: Rows, original: bool) -> Centring:
    """Values that resamples share are centred on a median, one for each group, so that an outlier
    does not swamp the sums of the resamples that lack it. Only data of extreme magnitude is
    rescaled, by a power of two, which rounds nothing.
    """
    (values, weights), some = rows, slice(None) if original else slice(1)
    if original or len(values) == 1:
        centre = middles(values, None if weights is None else weights != 0)
    else:
        centre = _means(rows)
    sizes = abs(thinned(values[some], 64, axis=1) - centre[some]).max(axis=1)
    require_alike(sizes)
    size = max(sizes.tolist())
    extreme = 0 < size < 1e-20 or 1e20 < size < math.inf
    return Centring(centre, 2.0 ** math.floor(math.log2(size)) if extreme else 1.0)


def _means(rows: Rows) -> Array:
    values, weights = rows
    if weights is None:
        return values.mean(axis=1, keepdims=True)
    total = weights.sum(axis=1, keepdims=True)
    return np.sum(values * weights, axis=1, keepdims=True) / np.where(total == 0, 1, total)


def _add_up(summands: Iterator[Array | None], rows: Rows) -> Array:
    weights = rows.weights

    def total(summand: Array | None) -> Any:
        if summand is None:
            return [rows.values.shape[1]] if weights is None else weights.sum(1)
        if weights is None:
            return summand.sum(axis=1)
        return weights @ summand[0] if len(summand) == 1 else np.sum(summand * weights, axis=1)

    totals = [total(summand) for summand in summands]
    sums = np.empty((max(map(len, totals)), len(totals)))
    for column, own in enumerate(totals):
        sums[:, column] = own
    return sums
