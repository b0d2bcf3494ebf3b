"""Work out what a statistic's null hypothesis lets us rearrange, and refuse to guess."""

from __future__ import annotations

from collections.abc import Sequence

from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.resampling.permutations.permutations import Permutation, Shuffle, SignFlip
from bootmagic.resampling.permutations.reassign import Reassign
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.graph.fits import Coefficients
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Frame,
    Node,
    condition_of,
    is_logical,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Role
from bootmagic.statistics.graph.summary import Summary
from bootmagic.statistics.graph.traits import Traits


def linked_samples(problem: Problem) -> list[list[int]]:
    """Sets of samples that some statistic compares; different sets are rearranged apart."""
    sets: list[set[int]] = []
    for statistic in problem.statistics:
        own = {problem.homes[column] for column in columns_of([statistic.node])}
        sets = [other for other in sets if not other & own] + [
            own.union(*(o for o in sets if o & own))
        ]
    return sorted(sorted(linked) for linked in sets)


class Chooser:
    def __init__(
        self, problem: Problem, linked: list[int], null: float | None, with_replacement: bool
    ) -> None:
        self._problem, self._linked, self._null, self._replace = (
            problem,
            linked,
            null,
            with_replacement,
        )
        self._index, self._sample = linked[0], problem.samples[linked[0]]
        own = [
            s.node for s in problem.statistics if problem.homes[columns_of([s.node])[0]] in linked
        ]
        self._each, self._all = [Traits([node]) for node in own], Traits(own)

    def permutation(self) -> Permutation:
        sample, roles = self._sample, self._sample.roles
        if len(self._linked) > 1:
            if any(Role.SHUFFLE in self._problem.samples[index].roles for index in self._linked):
                raise BootError(
                    "Independent samples are reassigned whole, so shuffle= would have no effect. "
                    "If they are matched row by row, add paired=true."
                )
            return Reassign(
                {index: self._problem.samples[index] for index in self._linked}, self._replace
            )
        self._problem.require_one_group()
        if Role.SHUFFLE in roles:
            return self._named(roles[Role.SHUFFLE])
        if Role.COMPARE in roles and not self._replace:
            return Shuffle(
                self._problem,
                self._index,
                [roles[Role.COMPARE]],
                sample.design.clusters,
                False,
                within_clusters=True,
            )
        if (
            self._all.fits
            or self._all.series
            or any(s.statistic.association for s in self._all.summaries)
        ):
            return self._association()
        if self._replace and not any(
            map(condition_of, (a for r in self._all.aggregates for a in r.inputs))
        ):
            raise BootError(
                "under=pooled needs two or more samples, or an association such as corr. Use "
                "under=shift."
            )
        if self._replace:
            raise self._ambiguous("the statistic compares groups of rows")
        return self._flips_or_swaps()

    def _ambiguous(self, why: str) -> BootError:
        columns = [c.name for c in self._sample.columns if not isinstance(c, Frame)]
        filters = [
            c.name
            for r in self._all.aggregates
            for a in r.inputs
            if (f := condition_of(a))
            for c in columns_of([f])
        ]
        example = next(iter(filters or columns[::-1]), "group")
        return BootError(
            f"The null hypothesis is ambiguous: {why}. Name the column to shuffle, as in "
            f"shuffle={example}" + ("; or use test." if not self._replace else "."),
            self._all.nodes[-1].span,
        )

    def _named(self, column: Node) -> Permutation:
        same = [c for c in self._sample.columns if c.identity == column.anchor.identity]
        seen = any(c in self._all.nodes for c in same) or any(
            isinstance(c, Frame) and c.source == column.anchor.source for c in self._all.nodes
        )
        if not seen:
            raise BootError(
                f"The statistic does not use {column.span.text}, so shuffling it would change "
                "nothing. To compare its groups, use compare=.",
                column.span,
            )
        return Shuffle(self._problem, self._index, same, self._sample.design.strata, self._replace)

    def _association(self) -> Permutation:
        sides = [_sides(traits) for traits in self._each]
        if not all(sides):
            raise self._ambiguous("some statistics are associations and some are not")
        options = [set(pair) for own in sides for pair in own]
        common = [side for side in sides[0][0][::-1] if all(side in own for own in options)]
        conditions = {condition_of(aggregate.args[0]) for aggregate in self._all.aggregates}
        if not common or len(conditions) > 1:
            raise self._ambiguous("the associations share no side, or keep different rows")
        self._check_models()
        side, strata = common[0], self._sample.design.strata
        if (condition := conditions.pop()) is not None:  # rows that the filter leaves out stay out
            kept = self._problem.original.value(condition)[0] != 0
            strata = kept + 2 * (0 if strata is None else strata)
        others = {other for own in options for other in own - {side}}
        others |= {fit.matrix for fit in self._all.fits if fit.matrix.names}
        staying = set(columns_of(others))
        behind = [c for c in columns_of([side]) if c not in staying and c is not side]
        return Shuffle(
            self._problem,
            self._index,
            [side, *behind],
            strata,
            self._replace,
            hypothesis=_unrelated(side, self._all, options),
            held=[other for other in others if side in other.below],
        )

    def _check_models(self) -> None:
        """Shuffling the response tests all the predictors at once, which is not about any one."""
        run = self._problem.original
        for fit in (fit for fit in self._all.fits if not fit.plain):
            raise BootError(
                "Rows that differ in their fixed effects, weights or offsets cannot exchange "
                "responses. Use test; or shuffle= a predictor that was assigned at random.",
                fit.span,
            )
        for node in (node for node in self._all.nodes if isinstance(node, Coefficients)):
            if len([name for name in node.labels(run) if name != "Intercept"]) > 1:
                raise self._ambiguous(
                    "shuffling the response would test all the predictors at once, and residuals "
                    "are permuted only for plain coefficients of a linear model, without freq="
                )
        if any(len(traits.fits) > 1 for traits in self._each):
            raise self._ambiguous("the statistic compares models")

    def _flips_or_swaps(self) -> Permutation:
        several = any(
            len(call.inputs) > (2 if self._sample.design.paired else 1) for call in self._all.calls
        )
        if several or any(isinstance(node, Frame) for node in self._all.nodes):
            raise self._ambiguous(
                "your function may treat its columns as an association, as pairs to swap (say "
                "paired=true) or as independent samples (say paired=false)"
            )
        inputs = [_summarised(traits.aggregates) for traits in self._each]
        if len({condition_of(arg) for r in self._all.aggregates for arg in r.inputs}) > 1:
            raise self._ambiguous("the statistic compares groups of rows")
        if all(len(own) == 1 for own in inputs):
            return self._flips([node for own in inputs for node in own])
        pairs = [_mirrored_pair(own) for own in inputs]
        partners = {a: b for pair in pairs if pair for a, b in (pair, pair[::-1])}
        if not all(
            pair and partners[pair[0]] is pair[1] and partners[pair[1]] is pair[0] for pair in pairs
        ):
            raise self._ambiguous("it is not one column, nor two that are summarised alike")
        names = listed(
            dict.fromkeys(f"{a.span.text} and {b.span.text}" for a, b in filter(None, pairs))
        )
        mirrored = {node: self._problem.original.value(other) for node, other in partners.items()}
        return SignFlip(
            self._problem,
            self._index,
            mirrored,
            f"{names} are exchangeable within a row",
            "swapped within rows",
        )

    def _flips(self, nodes: list[Node]) -> Permutation:
        null = self._null or 0.0
        for traits, node in zip(self._each, nodes, strict=True):
            if not (
                traits.calls
                or any(
                    s.statistic.location or s.statistic.name in ("sum", "skew")
                    for s in traits.summaries
                )
            ):
                raise BootError(
                    "Flipping signs tests a centre of symmetry, which this statistic does not "
                    "measure. Use test, with null=.",
                    traits.nodes[-1].span,
                )
            if is_logical(node) and null != 0.5:
                raise BootError(
                    "A proportion can be flipped only about null=0.5, which is the sign test. "
                    "For other values use test.",
                    node.span,
                )
        mirrored = {node: 2 * null - self._problem.original.value(node) for node in nodes}
        names = listed(dict.fromkeys(node.span.text for node in nodes))
        return SignFlip(
            self._problem,
            self._index,
            mirrored,
            f"{names} is symmetric about {null:g}",
            f"with signs flipped about {null:g}",
            flips=True,
        )


def _sides(traits: Traits) -> list[tuple[Node, ...]]:
    """For each association in a statistic, the sides that could be shuffled."""
    paired = [s for s in traits.summaries if s.statistic.association or s.statistic.ordered]
    return [
        *(tuple(map(unfiltered, s.args)) for s in paired),
        *((fit.response,) for fit in traits.fits),
    ]


def _unrelated(side: Node, traits: Traits, options: list[set[Node]]) -> str:
    others = [node.span.text for own in options for node in own - {side}] + [
        fit.matrix.span.text for fit in traits.fits
    ]
    if not others:
        return f"the order of {side.span.text} is random"
    return f"{side.span.text} is unrelated to {listed(dict.fromkeys(others))}"


def _summarised(aggregates: Sequence[Aggregate]) -> dict[Node, set[str]]:
    """Each row-wise term that is summarised, with what is computed of it."""
    found: dict[Node, set[str]] = {}
    for aggregate in aggregates:
        name = (
            aggregate.statistic.name
            if isinstance(aggregate, Summary)
            else getattr(aggregate, "name", "")
        )
        for arg in aggregate.inputs if name != "count" else ():
            found.setdefault(unfiltered(arg), set()).add(name)
    return found


def _mirrored_pair(inputs: dict[Node, set[str]]) -> tuple[Node, Node] | None:
    """Two terms of different columns, or else two columns, that are summarised in the same way."""
    by_columns: dict[frozenset[Node], list[Node]] = {}
    for node in inputs:
        by_columns.setdefault(frozenset(columns_of([node])), []).append(node)
    if len(by_columns) != 2:
        return None
    (left, ours), (right, theirs) = by_columns.items()
    if left & right or [inputs[node] for node in ours] != [inputs[node] for node in theirs]:
        return None
    if len(ours) == 1:
        return ours[0], theirs[0]
    return (next(iter(left)), next(iter(right))) if len(left) == len(right) == 1 else None
