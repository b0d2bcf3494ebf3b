"""The job that rearranges the data and evaluates the statistics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.engine import arrangements
from bootmagic.engine.chunks import Chunk, chunk_size_for
from bootmagic.resampling.bootstrap import Draws
from bootmagic.resampling.permutations.choosing import Chooser, linked_samples
from bootmagic.resampling.permutations.exchange import exchangeable
from bootmagic.resampling.permutations.permutations import SignFlip
from bootmagic.statistics.graph.problem import Evaluation, Problem
from bootmagic.statistics.graph.sample import Draw
from bootmagic.verbs.hypotheses.null import Null


class Relabelling(Null):
    """With `null`, signs may be flipped about that value."""

    def __init__(
        self, problem: Problem, null: float | None, with_replacement: bool = False
    ) -> None:
        problem = exchangeable(problem, linked_samples(problem))
        self._permutations = [
            Chooser(problem, linked, null, with_replacement).permutation()
            for linked in linked_samples(problem)
        ]
        self.flips = any(permutation.flips for permutation in self._permutations)
        self._problem = self._with_pooled_samples(problem)
        # Within one sample, no shuffle says anything about an intercept.
        compares = len(problem.samples) > 1
        self.terms = [
            n
            for n, t in enumerate(problem.terms)
            if t.element != "Intercept" or compares or t.statistic.sides
        ]
        if not self.terms:
            raise BootError("An intercept stays the same under every permutation. Use test.")
        places = {term.name: place for place, term in enumerate(self._problem.terms)}
        if set(places) != {term.name for term in problem.terms}:
            raise BootError(
                "The statistic has other terms on the pooled rows than on the samples apart."
            )
        self._places = [places[problem.terms[term].name] for term in self.terms]
        self.observed = problem.estimate.reshape(len(problem.groups), -1)[:, self.terms].ravel()
        self.centres = np.zeros(len(self.observed))
        if self.flips:
            self.centres = self._centres_of_flips(problem, null or 0.0)
        self.count = arrangements.count_together(
            [permutation.count for permutation in self._permutations]
        )
        self.hypothesis = "; ".join(
            dict.fromkeys(permutation.hypothesis for permutation in self._permutations)
        )
        self.action = listed(
            dict.fromkeys(permutation.action for permutation in self._permutations)
        )
        self.threadable = not self._problem.calls_singly

    def _with_pooled_samples(self, problem: Problem) -> Problem:
        samples = {
            index: sample
            for permutation in self._permutations
            for index, sample in permutation.samples.items()
        }
        if all(samples[index] is sample for index, sample in enumerate(problem.samples)):
            return problem
        pooled = problem.with_samples([samples[index] for index in sorted(samples)])
        self.without_effect = pooled.original.terms().ravel()
        return pooled

    def _centres_of_flips(self, problem: Problem, null: float) -> Array:
        """Flips are about the values, so null= must mean the same for the statistic as for them."""

        def evaluate(change: Callable[[Array], Array]) -> Array:
            draws = list(problem.original.draws)
            for permutation in (
                permutation
                for permutation in self._permutations
                if isinstance(permutation, SignFlip)
            ):
                values = {node: change(mirror) for node, mirror in permutation.mirrored.items()}
                for index in permutation.samples if permutation.flips else ():
                    draws[index] = replace(draws[index], values=values)
            return problem.evaluate(draws)[0]

        centres = (problem.estimate + evaluate(lambda mirror: mirror)) / 2
        at_null = evaluate(lambda mirror: np.full_like(mirror, null))
        slack = 1e-9 * (abs(null) + abs(problem.estimate)) + 100 * problem.rounding
        astray = (abs(at_null - null) > slack) | ((abs(centres - null) > slack) & bool(null))
        flipped = {index for m in self._permutations if m.flips for index in m.samples}
        for term in (problem.terms[place] for place in np.flatnonzero(astray)):
            if problem.homes[term.statistic.node.anchor] in flipped:
                raise BootError(
                    f"Flipping values about {null:g} does not test whether {term.name} is "
                    f"{null:g}. Take a mean or median of the values to flip, as in mean(log(x) - "
                    "1), or use test.",
                    term.statistic.node.span,
                )
        return centres

    def settle(self, exact: bool) -> None:
        self.exact = exact
        quickened = [
            not exact and permutation.speed_up(self._problem) for permutation in self._permutations
        ]
        quick, rows = all(quickened), max(sample.rows for sample in self._problem.samples)
        if not quick:
            self._problem.require_one_group()
        longest = -(-rows // len(self._problem.groups))
        # A subset takes a byte for each row and no gathering, so many more fit in a chunk.
        self.chunk_size = chunk_size_for(-(-longest // 32) if quick else rows, self.threadable)
        self.kernel_rows = 2 * rows if quick else 0
        self.path = (
            "enumerate every distinct arrangement"
            if exact
            else listed(dict.fromkeys(m.path for m in self._permutations))
        )

    def __call__(self, chunk: Chunk) -> Draws:
        counts = [permutation.count for permutation in self._permutations]
        numbers = (
            arrangements.split_numbers(chunk.numbers, counts)
            if self.exact
            else [None] * len(counts)
        )
        draws: dict[int, Draw] = {}
        for permutation, own in zip(self._permutations, numbers, strict=True):
            draws |= permutation.draws(chunk, own)
        run = Evaluation(self._problem, [draws[index] for index in sorted(draws)])
        terms = run.terms()
        return Draws(
            self._problem.by_cell(terms[:, self._places]), causes=run.explain_failures(terms)
        )
