"""The job that rearranges the data and evaluates the statistics."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.engine.chunks import Chunk, chunk_size_for
from bootmagic.resampling.bootstrap import Draws
from bootmagic.resampling.permutations.choosing import Chooser, families, samples_read
from bootmagic.resampling.permutations.exchange import exchangeable
from bootmagic.resampling.permutations.permutations import SignFlip
from bootmagic.statistics.graph.arms import OverAllArms
from bootmagic.statistics.graph.nodes import Constant, Node, rewrite, walk
from bootmagic.statistics.graph.problem import Evaluation, Problem, Statistic
from bootmagic.verbs.hypotheses.null import Null


def relabellings(
    problem: Problem, null: float | None, with_replacement: bool = False
) -> list["Relabelling"]:
    """One for each family of statistics. With `null`, signs may be flipped about that value."""
    problem = _pooled_held(problem)
    return [Relabelling(problem, own, null, with_replacement) for own in families(problem)]


def _pooled_held(problem: Problem) -> Problem:
    """With each `pooled` statistic as a constant. No reassignment of rows changes it, and left as
    it is it would tie every arm into each contrast.
    """
    roots = [statistic.node for statistic in problem.statistics]
    pooled = [node for node in walk(roots) if isinstance(node, OverAllArms)]
    if not pooled:
        return problem
    values = {node.statistic: problem.original.value(node)[0] for node in pooled}
    if any(len(value) > 1 for value in values.values()):
        raise BootError("Here pooled must give one number. Use test.", pooled[0].span)

    def held(node: Node) -> Node:
        if isinstance(node, OverAllArms):
            return Constant(node.span, (), float(values[node.statistic][0]))
        return node

    copies = rewrite(roots, held)
    return Problem([replace(s, node=copies[s.node]) for s in problem.statistics], problem.samples)


class Relabelling(Null):
    def __init__(
        self,
        whole: Problem,
        family: Sequence[Statistic],
        null: float | None,
        with_replacement: bool,
    ) -> None:
        self.about = whole
        if len(family) < len(whole.statistics):
            self.about = Problem(family, [whole.samples[i] for i in samples_read(whole, family)])
        problem = exchangeable(self.about)
        self._permutation = permutation = Chooser(problem, null, with_replacement).permutation()
        pooled = permutation.samples[0] is not problem.samples[0]
        self._problem = problem.with_samples(permutation.samples) if pooled else problem
        own = [n for n, term in enumerate(whole.terms) if any(term.statistic is s for s in family)]
        if [whole.terms[n].element for n in own] != [term.element for term in self._problem.terms]:
            raise BootError(
                "The statistic has other terms on the pooled rows than on the samples apart."
            )
        # Within one sample, no shuffle says anything about an intercept.
        self._places = [
            place
            for place, term in enumerate(whole.terms[n] for n in own)
            if term.element != "Intercept" or pooled or term.statistic.sides
        ]
        if not self._places:
            raise BootError("An intercept stays the same under every permutation. Use test.")
        self.terms, groups = [own[place] for place in self._places], len(whole.groups)
        self.observed = problem.estimate.reshape(groups, -1)[:, self._places].ravel()
        self.centres, self.flips = np.zeros(len(self.observed)), permutation.about is not None
        if pooled:
            self.without_effect = self._problem.original.terms()[:, self._places].ravel()
        self.notes: list[Note] = (
            [Note("other_null", permutation.caution)] if permutation.caution else []
        )
        if isinstance(permutation, SignFlip) and self.flips:
            self._check_flips(permutation, null or 0.0)
        self.count, self.hypothesis, self.action = (
            permutation.count,
            permutation.hypothesis,
            permutation.action,
        )
        self.threadable = not self._problem.calls_singly

    def _check_flips(self, flip: SignFlip, null: float) -> None:
        """Flips are about the values, so null= must mean the same for the statistic as for them."""
        problem, estimate = self._problem, self._problem.estimate

        def evaluate(change: Callable[[Array], Array]) -> Array:
            values = {node: change(mirror) for node, mirror in flip.mirrored.items()}
            return problem.evaluate([replace(problem.original.draws[0], values=values)])[0]

        self.centres = (estimate + evaluate(lambda mirror: mirror)) / 2
        slack = 1e-9 * (abs(null) + abs(estimate)) + 100 * problem.rounding
        lopsided = abs(self.centres - null) > slack
        astray = (abs(evaluate(lambda m: np.full_like(m, null)) - null) > slack) | (
            lopsided & bool(null)
        )
        for term in (problem.terms[place] for place in np.flatnonzero(astray)):
            raise BootError(
                f"Flipping values about {null:g} does not test whether {term.name} is {null:g}. "
                "Take a mean or median of the values to flip, as in mean(log(x) - 1), or use test.",
                term.statistic.node.span,
            )
        # A centre follows the values when they are moved far up, and far down.
        up, down = (evaluate(partial(_moved, null, step)) - estimate for step in (3, -3))
        unmoved = (abs(up) <= slack) & (abs(down) <= slack) & (estimate != 0)
        for place in np.flatnonzero(lopsided | (up * down > 0) | unmoved):
            text = (
                f"{problem.terms[place].name} is not a centre, so flipping signs tests only "
                f"whether the values are symmetric about {null:g}, not whether it is {null:g}. "
                "For that, use test with null=."
            )
            self.notes.append(Note("other_null", text))

    def settle(self, exact: bool) -> None:
        problem, self.exact = self._problem, exact
        quick, rows = not exact and self._permutation.speed_up(problem), problem.samples[0].rows
        if not quick:
            problem.require_one_group()
        # A subset takes a byte for each row and no gathering, so many more fit in a chunk.
        size = -(-rows // len(problem.groups) // 32) if quick else rows
        self.chunk_size = chunk_size_for(size, self.threadable)
        # NumPy's loops pay as much to start on a group as for some hundreds of its rows.
        self.kernel_rows = 2 * (rows + 500 * (len(problem.groups) - 1)) if quick else 0
        self.path = "enumerate every distinct arrangement" if exact else self._permutation.path

    def __call__(self, chunk: Chunk) -> Draws:
        run = Evaluation(
            self._problem, self._permutation.draws(chunk, chunk.numbers if self.exact else None)
        )
        terms = run.terms()
        return Draws(
            self._problem.by_cell(terms[:, self._places]), causes=run.explain_failures(terms)
        )


def _moved(null: float, step: float, mirror: Array) -> Array:
    return 2 * null - mirror + step * np.nanmax(abs(mirror - null))
