"""The ways to rearrange data under a null hypothesis. Each acts on one or more samples."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bootmagic.base.arrays import Array, positions_by_code, take_each, tally
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.engine import arrangements, kernels
from bootmagic.engine.arrangements import COUNTLESS
from bootmagic.engine.counts import random_subsets
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.statistics.graph.nodes import Frame, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample

_MANY_UNITS = 200


class Labels:
    """Labels of units, to be rearranged within strata."""

    def __init__(self, labels: Array, strata: Array | None) -> None:
        self.labels = labels
        self.groups = [np.arange(len(labels))] if strata is None else positions_by_code(strata)
        self._kinds = [np.unique(labels[group], return_counts=True) for group in self.groups]
        self._counts = [arrangements.count_arrangements(sizes.tolist()) for _, sizes in self._kinds]
        self.count = arrangements.count_together(self._counts)
        self._strata = strata

    def arranged(self, rng: Generator, size: int, numbers: Array | None) -> Array:
        """The arrangements with these numbers, or with None random ones."""
        if numbers is None and self._strata is None:
            return rng.permuted(np.tile(self.labels, (size, 1)), axis=1)
        result = np.empty((size, len(self.labels)), np.intp)
        if numbers is None:
            order = np.argsort(np.asarray(self._strata) + rng.random(result.shape), axis=1)
            result[:, np.concatenate(self.groups)] = self.labels[order]
            return result
        parts = zip(
            self.groups, self._kinds, arrangements.split_numbers(numbers, self._counts), strict=True
        )
        for group, (kinds, sizes), own in parts:
            result[:, group] = kinds[arrangements.arrangements(own, sizes.tolist())]
        return result


class Permutation:
    hypothesis: str
    action: str
    path = "rearrange rows in batches"
    count = COUNTLESS
    flips = False  # it reflects values about the null
    samples: dict[int, Sample]  # that its draws refer to, by their place in the problem

    def draws(self, rng: Generator, size: int, numbers: Array | None) -> dict[int, Draw]:
        raise NotImplementedError

    def speed_up(self, problem: Problem) -> bool:
        """Take a shortcut for random draws, if `problem`, which holds its samples, has one."""
        return False


class Reassign(Permutation):
    """Deal the pooled units out to the samples again, with or without replacement."""

    def __init__(self, samples: dict[int, Sample], with_replacement: bool) -> None:
        parts = list(samples.values())
        self._replace, self._pool = with_replacement, _pooled(parts)
        self.samples = {
            index: replace(
                self._pool,
                columns=dict(zip(sample.columns, self._pool.columns.values(), strict=True)),
                roles=sample.roles,
            )
            for index, sample in samples.items()
        }
        owners = np.repeat(np.arange(len(parts)), [sample.units for sample in parts])
        self._labels = Labels(owners, self._pool.unit_strata)
        self._sums: list[Sums] = []
        self._whole: Array | None = None
        if self._pool.base_counts is None and not with_replacement:
            self.count = self._labels.count
        self.hypothesis = f"{listed(s.name for s in parts)} come from one distribution"
        units = "rows" if self._pool.clusters is None else "whole clusters"
        self.action = (
            f"with {units} drawn from their pool"
            if with_replacement
            else f"with {units} reassigned among them"
        )

    def speed_up(self, problem: Problem) -> bool:
        pool = self._pool
        if (
            len(self.samples) != 2
            or self._replace
            or pool.strata is not None
            or pool.base_counts is not None
            or pool.units < _MANY_UNITS
        ):
            return False
        tables = [Sums.of(problem, index) for index in self.samples]
        complete = [
            t
            for t, i in zip(tables, self.samples, strict=True)
            if t and len(t.aggregates) == len(problem.aggregates_of(i))
        ]
        if len(complete) == 2:
            self._sums, self.path = complete, "reduce sums over random subsets"
            self._whole = _common_total(*complete)
        return bool(self._sums)

    def draws(self, rng: Generator, size: int, numbers: Array | None) -> dict[int, Draw]:
        if self._sums:
            draws = self._summed(rng, size)
        elif self._replace or self._pool.base_counts is not None:
            draws = self._drawn(rng, size)
        else:
            draws = self._dealt(self._labels.arranged(rng, size, numbers))
        return dict(zip(self.samples, draws, strict=True))

    def _dealt(self, owners: Array) -> list[Draw]:
        held = [owners == place for place in range(len(self.samples))]
        if self._pool.clusters is not None:
            return [self._pool.counted(mask.astype(float)) for mask in held]
        starts = np.arange(0, owners.size, owners.shape[1])[:, None]
        places = (np.flatnonzero(mask).reshape(len(owners), -1) for mask in held)
        return [Draw(len(owners), own - starts) for own in places]

    def _summed(self, rng: Generator, size: int) -> list[Draw]:
        units = self._pool.units
        first = random_subsets(rng, size, units, int(np.sum(self._labels.labels == 0)))
        one, other = self._sums
        totals = _totals(one, first)
        rest = _totals(other, ~first) if self._whole is None else self._whole - totals
        return [one.draw([totals]), other.draw([rest])]

    def _drawn(self, rng: Generator, size: int) -> list[Draw]:
        pool, base = self._pool, self._pool.counts_of(None)[0]
        counts = np.zeros((len(self.samples), size, pool.units))
        for group in self._labels.groups:
            wanted = np.bincount(self._labels.labels[group], base[group], len(counts)).astype(
                np.int64
            )
            if not self._replace:
                counts[:, :, group] = random_tables(rng, wanted, base[group], size).swapaxes(0, 1)
                continue
            for own, total in zip(counts, wanted, strict=True):
                if pool.base_counts is None:
                    own[:, group] = tally(rng.integers(len(group), size=(size, total)), len(group))
                else:
                    own[:, group] = rng.multinomial(total, base[group] / base[group].sum(), size)
        return [pool.counted(own) for own in counts]


def _totals(table: Sums, masks: Array) -> Array:
    totals = np.zeros((len(masks), table.width + 1))
    kernels.best().add_counted(masks.view(np.uint8), table.values, 0, masks.shape[1], totals)
    return totals


def _common_total(one: Sums, other: Sums) -> Array | None:
    """The pool's totals, if one sample's can safely be taken from them to give the other's."""
    sizes = abs(one.values)
    typical = np.quantile(sizes, 0.99, axis=1)
    if not np.array_equal(one.values, other.values) or (sizes.max(axis=1) > 1e4 * typical).any():
        return None
    return np.append(one.values.shape[1], one.values.sum(axis=1))


def random_tables(rng: Generator, heights: Array, widths: Array, size: int) -> Array:
    """Tables of counts with these margins, as shuffling the cases would give them."""
    if heights.sum() >= 10**9:
        raise BootError("A table of 10⁹ cases or more cannot be permuted. Use test.")
    left = np.tile(widths.astype(np.int64), (size, 1))
    tables = np.zeros((size, len(heights), len(widths)))
    for row, height in enumerate(heights.astype(np.int64)):
        wanted, beyond = np.full(size, height), left.sum(axis=1)
        for column in range(len(widths)):
            beyond = beyond - left[:, column]
            taken = rng.hypergeometric(left[:, column], beyond, wanted)
            tables[:, row, column], wanted = taken, wanted - taken
            left[:, column] -= taken
    return tables


def _pooled(samples: Sequence[Sample]) -> Sample:
    first = samples[0]
    for sample in samples[1:]:
        _check_alike(first, sample)
    columns = [
        np.concatenate(parts) for parts in zip(*(s.columns.values() for s in samples), strict=True)
    ]
    pool = Sample(
        listed(s.name for s in samples),
        dict(zip(first.columns, columns, strict=True)),
        pd.RangeIndex(len(columns[0])),
    )
    if first.freq is not None:
        pool.freq = np.concatenate([np.asarray(sample.freq) for sample in samples])
    if first.strata is not None:
        names = np.concatenate([np.asarray(s.stratum_names, object)[s.strata] for s in samples])
        pool.strata = pd.factorize(names)[0]
    if first.clusters is not None:
        offsets = np.cumsum([0, *(sample.units for sample in samples)])
        pool.clusters = np.concatenate(
            [s.clusters + offset for s, offset in zip(samples, offsets, strict=False)]
        )
        pool.cluster_labels, pool.cluster_source = pd.RangeIndex(offsets[-1]), first.cluster_source
    return pool


def _check_alike(first: Sample, other: Sample) -> None:
    def shape(sample: Sample) -> list[object]:
        columns = [
            id(c.table) if isinstance(c, Frame) else None if c.levels is None else list(c.levels)
            for c in sample.columns
        ]
        return [columns, *(part is None for part in (sample.strata, sample.clusters, sample.freq))]

    if shape(first) != shape(other):
        raise BootError(
            f"{first.name} and {other.name} do not have matching columns, so their rows cannot be "
            "pooled. Put them in one frame with a column of groups, and use compare=."
        )


class Shuffle(Permutation):
    """Move some nodes' values together among the rows, or among whole clusters. Those `held` stay
    in their rows, though they are computed from one that moves.
    """

    def __init__(
        self,
        problem: Problem,
        index: int,
        nodes: Sequence[Node],
        strata: Array | None,
        with_replacement: bool,
        within_clusters: bool = False,
        hypothesis: str = "",
        held: Iterable[Node] = (),
    ) -> None:
        sample = self._sample = problem.samples[index]
        self.samples, self._index, self._replace = {index: sample}, index, with_replacement
        values = [problem.original.value(node)[0] for node in nodes]
        _, examples, codes = np.unique(
            np.nan_to_num(values), axis=1, return_index=True, return_inverse=True
        )
        self._levels = {node: own[examples] for node, own in zip(nodes, values, strict=True)}
        self._held = {node: problem.original.value(node) for node in held}
        codes, name = codes.ravel(), nodes[0].span.text
        self._clusters = None if within_clusters else sample.clusters
        if self._clusters is not None:
            codes, strata = (
                self._per_cluster(codes, name),
                None if strata is None else self._per_cluster(strata, "A filter"),
            )
        self._labels = Labels(codes, strata)
        if sample.freq is None and not with_replacement:
            self.count = self._labels.count
        elif sample.freq is not None and (
            sample.clusters is not None or sample.rows * len(examples) > 10**6
        ):
            raise BootError(
                "freq= can be shuffled only in a small table without clusters. Use compare=, or "
                "test."
            )
        self.hypothesis = hypothesis or f"{name} is unrelated to the rest of its row"
        among = (
            " among whole clusters"
            if self._clusters is not None
            else " within clusters" * within_clusters
        )
        self.action = (
            f"with {name} "
            f"{'resampled apart from the rest' if with_replacement else 'shuffled'}{among}"
        )

    def _per_cluster(self, codes: Array, name: str) -> Array:
        own = np.empty(self._sample.units, np.intp)
        own[self._clusters] = codes
        if (own[self._clusters] != codes).any():
            raise BootError(
                f"{name} varies within clusters, so it cannot move between them whole. To shuffle "
                "within each, use strata= in place of cluster=. A mean or a coefficient can be "
                "tested by cluster with test."
            )
        return own

    def draws(self, rng: Generator, size: int, numbers: Array | None) -> dict[int, Draw]:
        sample = self._sample
        if sample.freq is not None:
            draw, codes = self._tables(rng, size, sample.freq)
        elif self._replace:
            codes = self._labels.labels[self._picks(rng, size)]
            # Copies of a cluster would have to share one label, so clusters stay as they are.
            draw = Draw(size, self._picks(rng, size) if sample.clusters is None else None)
        else:
            draw, codes = Draw(size), self._labels.arranged(rng, size, numbers)
        codes = codes if self._clusters is None else codes[:, self._clusters]
        draw.values = {node: levels[codes] for node, levels in self._levels.items()}
        for node, values in self._held.items():
            draw.values[node] = values if draw.rows is None else take_each(values, draw.rows)
        return {self._index: draw}

    def _picks(self, rng: Generator, size: int) -> Array:
        picks = np.empty((size, len(self._labels.labels)), np.intp)
        for group in self._labels.groups:
            picks[:, group] = rng.choice(group, (size, len(group)))
        return picks

    def _tables(self, rng: Generator, size: int, freq: Array) -> tuple[Draw, Array]:
        """Each row's cases are spread over all the levels."""
        levels = len(next(iter(self._levels.values())))
        counts = np.zeros((size, len(freq), levels))
        for group in self._labels.groups:
            totals = np.bincount(self._labels.labels[group], freq[group], levels)
            if self._replace:
                probabilities = np.outer(freq[group], totals).ravel() / totals.sum() ** 2
                counts[:, group] = rng.multinomial(int(totals.sum()), probabilities, size).reshape(
                    size, -1, levels
                )
            else:
                counts[:, group] = random_tables(rng, freq[group], totals, size)
        rows, codes = np.divmod(np.arange(counts[0].size)[None], levels)
        return Draw(size, rows, weights=counts.reshape(size, -1)), codes


class SignFlip(Permutation):
    """Toss a coin for each unit between its own values and their mirror image."""

    def __init__(
        self,
        problem: Problem,
        index: int,
        mirrored: dict[Node, Array],
        hypothesis: str,
        action: str,
        flips: bool = False,
    ) -> None:
        sample = self._sample = problem.samples[index]
        self.samples, self._index = {index: sample}, index
        self.hypothesis, self.action, self.mirrored = hypothesis, action, mirrored
        self.flips = flips
        self._own = {node: problem.original.value(node) for node in mirrored}
        self.action += ", a whole cluster at a time" * (sample.clusters is not None)
        if sample.strata is not None:
            raise BootError(
                "Each row is flipped or swapped by itself, so strata= would have no effect."
            )
        if sample.base_counts is None:
            self.count = min(2 ** min(sample.units, 64), COUNTLESS)

    def draws(self, rng: Generator, size: int, numbers: Array | None) -> dict[int, Draw]:
        sample = self._sample
        if sample.base_counts is not None:
            heads = rng.binomial(sample.base_counts.astype(np.int64), 0.5, (size, sample.rows))
            values = {
                node: np.hstack([self._own[node], other]) for node, other in self.mirrored.items()
            }
            weights = np.hstack([sample.base_counts - heads, heads])
            return {
                self._index: Draw(
                    size, np.tile(np.arange(sample.rows), (1, 2)), None, weights, values
                )
            }
        if numbers is None:
            turned = rng.integers(2, size=(size, sample.units), dtype=bool)
        else:
            turned = (numbers[:, None] >> np.arange(sample.units) & 1).astype(bool)
        turned = turned if sample.clusters is None else turned[:, sample.clusters]
        values = {
            node: np.where(turned, other, self._own[node]) for node, other in self.mirrored.items()
        }
        return {self._index: replace(sample.whole(), size=size, values=values)}
