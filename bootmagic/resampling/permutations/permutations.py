"""The ways to rearrange data under a null hypothesis. Each acts on one or more samples."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bootmagic.base.arrays import Array, take_each
from bootmagic.base.errors import BootError
from bootmagic.design.permutations import Arrangements, random_tables
from bootmagic.engine.arrangements import COUNTLESS
from bootmagic.engine.chunks import Chunk
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits
from bootmagic.statistics.ranking import Ties

_UNDEFINED = np.finfo(float).min / 2  # stands for NaN, as a level apart from any value


class Permutation:
    """A way to rearrange one or more samples, which the null hypothesis makes equally likely."""

    hypothesis: str
    action: str
    path = "rearrange rows in batches"
    count = COUNTLESS
    about: float | None = None  # the value that it reflects about, if it flips signs
    caution = ""  # how its null hypothesis differs from what the statistic suggests
    samples: list[Sample]  # that its draws refer to

    def draws(self, chunk: Chunk, numbers: Array | None) -> list[Draw]:
        """For each sample: the arrangements with these numbers, or with None random ones."""
        raise NotImplementedError

    def speed_up(self, problem: Problem) -> bool:
        """Take a shortcut for random draws, if `problem`, which holds its samples, has one."""
        return False


class Shuffle(Permutation):
    """Move some nodes' values together among the rows, or among whole clusters. Those `held` stay
    in their rows, though they are computed from one that moves.
    """

    def __init__(
        self,
        problem: Problem,
        nodes: Sequence[Node],
        strata: Array | None,
        with_replacement: bool,
        hypothesis: str = "",
        held: Iterable[Node] = (),
    ) -> None:
        sample = self._sample = problem.samples[0]
        self.samples, self._replace = [sample], with_replacement
        values = [problem.original.value(node)[0] for node in nodes]
        keys = np.nan_to_num(values, nan=_UNDEFINED)
        _, examples, codes = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        self._levels = {node: own[examples] for node, own in zip(nodes, values, strict=True)}
        self._held = {node: problem.original.value(node) for node in held}
        self._ties = {
            ranks: problem.original.value(ranks)
            for summary in Traits.of(problem).summaries
            for ranks in summary.ranks.values()
            if len(ranks.args) == 1 and self._moves(ranks.args[0])
        }
        self._examples = examples
        codes, name = codes.ravel(), nodes[0].span.text
        self._clusters = sample.design.clusters
        if self._clusters is not None:
            codes, strata = (
                self._per_cluster(codes, name),
                None if strata is None else self._per_cluster(strata, "A filter"),
            )
        self._labels = Arrangements(codes, strata)
        if sample.design.freq is None and not with_replacement:
            self.count = self._labels.count
        elif sample.design.freq is not None and (
            sample.design.clustered or sample.rows * len(examples) > 10**6
        ):
            raise BootError(
                "freq= can be shuffled only in a small table without clusters. Use compare=, or "
                "test."
            )
        self.hypothesis = hypothesis or f"{name} is unrelated to the rest of its row"
        among = " among whole clusters" if sample.design.clustered else ""
        self.action = (
            f"with {name} "
            f"{'resampled apart from the rest' if with_replacement else 'shuffled'}{among}"
        )

    def _moves(self, node: Node) -> bool:
        """Whether its values move as they are, so that their ranks can move with them."""
        follows = node.fixed and all(n in self._levels for n in node.below if isinstance(n, Column))
        return node in self._levels or (follows and node.below.isdisjoint(self._held))

    def _per_cluster(self, codes: Array, name: str) -> Array:
        if (own := self._sample.design.per_unit(codes)) is None:
            raise BootError(
                f"{name} varies within clusters, so it cannot move between them whole. To shuffle "
                "within each, use strata= in place of cluster=. A mean or a coefficient can be "
                "tested by cluster with test."
            )
        return own

    def draws(self, chunk: Chunk, numbers: Array | None) -> list[Draw]:
        sample, rng, size = self._sample, chunk.rng, chunk.size
        if sample.design.freq is not None:
            draw, codes = self._tables(rng, size, sample.design.freq)
        elif self._replace:
            codes = self._labels.labels[self._labels.design.draw_units(rng, size)]
            # Copies of a cluster would have to share one label, so clusters stay as they are.
            draw = Draw(
                size,
                self._labels.design.draw_units(rng, size) if not sample.design.clustered else None,
            )
        else:
            draw, codes = Draw(size), self._labels.arranged(rng, size, numbers)
        codes = codes if self._clusters is None else codes[:, self._clusters]
        draw.values = {node: levels[codes] for node, levels in self._levels.items()}
        same_values = draw.rows is None and self._clusters is None and not self._replace
        for ranks, ties in self._ties.items():
            moved = ties.codes[0, self._examples].take(codes)
            draw.known[ranks] = Ties(moved, ties.levels, ties.sizes if same_values else None)
        for node, values in self._held.items():
            draw.values[node] = values if draw.rows is None else take_each(values, draw.rows)
        return [draw]

    def _tables(self, rng: Generator, size: int, freq: Array) -> tuple[Draw, Array]:
        """Each row's cases are spread over all the levels."""
        levels = len(next(iter(self._levels.values())))
        counts = np.zeros((size, len(freq), levels))
        for group in self._labels.design.stratum_units:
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
        sample: Sample,
        own: dict[Node, Array],
        mirrored: dict[Node, Array],
        hypothesis: str,
        action: str,
    ) -> None:
        self.samples, self._sample, self._own, self.mirrored = [sample], sample, own, mirrored
        self.hypothesis = hypothesis
        self.action = f"{action}, a whole cluster at a time" if sample.design.clustered else action
        if sample.design.strata is not None:
            raise BootError(
                "Each row is flipped or swapped by itself, so strata= would have no effect."
            )
        if sample.design.base_counts is None:
            self.count = min(2 ** min(sample.design.units, 64), COUNTLESS)

    def draws(self, chunk: Chunk, numbers: Array | None) -> list[Draw]:
        sample, rng, size = self._sample, chunk.rng, chunk.size
        if sample.design.base_counts is not None:
            heads = rng.binomial(
                sample.design.base_counts.astype(np.int64), 0.5, (size, sample.rows)
            )
            values = {
                node: np.hstack([self._own[node], other]) for node, other in self.mirrored.items()
            }
            weights = np.hstack([sample.design.base_counts - heads, heads])
            return [Draw(size, np.tile(np.arange(sample.rows), (1, 2)), None, weights, values)]
        if numbers is None:
            turned = rng.integers(2, size=(size, sample.design.units), dtype=bool)
        else:
            turned = (numbers[:, None] >> np.arange(sample.design.units) & 1).astype(bool)
        turned = sample.design.per_row(turned)
        values = {
            node: np.where(turned, other, self._own[node]) for node, other in self.mirrored.items()
        }
        return [replace(sample.whole(), size=size, values=values)]
