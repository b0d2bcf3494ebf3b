"""Work out what a statistic's null hypothesis lets us rearrange, and refuse to guess."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.design.crossed import recoded
from bootmagic.resampling.permutations.arms import ExchangeArms
from bootmagic.resampling.permutations.permutations import Permutation, Shuffle, SignFlip
from bootmagic.resampling.permutations.reassign import Reassign
from bootmagic.resampling.permutations.swaps import (
    compares_associations,
    mirrored_pair,
    on_common_scale,
    summarised,
)
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.statistics.graph.fits import Coefficients, Fit
from bootmagic.statistics.graph.nodes import (
    Constant,
    Frame,
    Node,
    Operation,
    condition_of,
    is_binary,
    is_logical,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.sample import Role
from bootmagic.statistics.graph.traits import Traits


def families(problem: Problem) -> list[list[Statistic]]:
    """The statistics, in sets that share one null hypothesis and so are rearranged together.

    A contrast is about its own two arms, or its own two columns, whatever holds of the others.
    """
    found: dict[object, list[Statistic]] = {}
    for statistic in problem.statistics:
        traits, moved = Traits.of_node(statistic.node), tuple(samples_read(problem, [statistic]))
        roles, within = problem.samples[moved[0]].roles, frozenset[object]()
        if Role.SHUFFLE in roles:
            within = frozenset(_conditions(traits))
        elif Role.COMPARE in roles:
            within = frozenset(_arms(traits, roles[Role.COMPARE]))
        elif len(moved) == 1 and (compares_associations(traits) or not _sides(traits)):
            within = frozenset(columns_of(mirrored_pair(traits.aggregates) or ()))
        found.setdefault((moved, within), []).append(statistic)
    return list(found.values())


def samples_read(problem: Problem, statistics: Sequence[Statistic]) -> list[int]:
    return sorted({problem.homes[column] for column in columns_of(s.node for s in statistics)})


def _conditions(traits: Traits) -> set[Node | None]:
    return {
        condition_of(arg)
        for aggregate in traits.aggregates
        for arg in aggregate.inputs[: 1 if isinstance(aggregate, Fit) else None]
    }


def _arms(traits: Traits, level: Node) -> list[int]:
    """The codes of the levels of compare= that the statistics filter on."""
    tests = (node.args[1] for node in traits.nodes if node.args[:1] == (level,))
    return sorted({test.value for test in tests if isinstance(test, Constant)})


class Chooser:
    """For a problem whose statistics are one family."""

    def __init__(self, problem: Problem, null: float | None, with_replacement: bool) -> None:
        self._problem, self._null, self._replace = problem, null, with_replacement
        self._sample, self._all = problem.samples[0], Traits.of(problem)
        self._each = [Traits.of_node(statistic.node) for statistic in problem.statistics]

    def permutation(self) -> Permutation:
        problem, roles = self._problem, self._sample.roles
        if len(problem.samples) > 1:
            if any(Role.SHUFFLE in sample.roles for sample in problem.samples):
                raise BootError(
                    "Independent samples are reassigned whole, so shuffle= would have no effect. "
                    "If they are matched row by row, add paired=true."
                )
            return Reassign(problem.samples, self._replace)
        problem.require_one_group()
        if Role.SHUFFLE in roles:
            return self._named(roles[Role.SHUFFLE])
        if Role.COMPARE in roles and not self._replace:
            return self._between_arms(roles[Role.COMPARE])
        if any(map(compares_associations, self._each)):
            if self._replace or self._all.fits:
                raise self._no_swap()
            return self._swap()
        if any(map(_sides, self._each)):
            return self._association()
        if self._replace and _conditions(self._all) == {None}:
            raise BootError(
                "under=pooled needs two or more samples, or an association such as corr. Use "
                "under=shift."
            )
        if self._replace:
            raise self._ambiguous("the statistic compares groups of rows")
        return self._flips_or_swaps()

    def _between_arms(self, level: Node) -> Permutation:
        arms = _arms(self._all, level)
        if self._sample.design.clustered:
            return ExchangeArms(self._problem, level, arms)
        codes = self._problem.original.value(level)[0]
        strata = self._strata_holding(codes, ~np.isin(codes, arms))
        return Shuffle(self._problem, [level], strata, False)

    def _strata_holding(self, labels: Array, still: Array) -> Array | None:
        """The design's strata, cut so that the rows which are to stay `still` keep their labels."""
        strata = self._sample.design.strata
        if not still.any():
            return strata
        apart = np.where(still, 1 + recoded(labels), 0)
        return recoded(apart if strata is None else apart + strata * len(labels) * 2)

    def _no_swap(self) -> BootError:
        instead = "under=shift" if self._replace else "test"
        if self._all.fits:
            instead += ", or validate to compare how well models predict"
        return BootError(
            "No rearrangement of the data leaves these two sides equal while keeping the rest as "
            f"it is, so there is no permutation test of this contrast. Use {instead}.",
            self._all.nodes[-1].span,
        )

    def _ambiguous(self, why: str) -> BootError:
        columns = [c.name for c in self._sample.columns if not isinstance(c, Frame)]
        conditions = (condition_of(arg) for own in self._all.aggregates for arg in own.inputs)
        filters = [c.name for node in conditions if node for c in columns_of([node])]
        example = next(iter(filters or columns[::-1]), "group")
        return BootError(
            f"The null hypothesis is ambiguous: {why}. To test that one column is unrelated to "
            f"all the rest, name it, as in shuffle={example}. To test the statistic's own value, "
            f"use {'under=shift' if self._replace else 'test'}.",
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
        run, conditions = self._problem.original, _conditions(self._all)
        labels, still = run.value(same[0])[0], np.zeros(self._sample.rows, bool)
        if len(conditions) > 1 and None not in conditions:  # labels that no side takes stay out
            taken = np.any([run.value(node)[0] != 0 for node in conditions if node], axis=0)
            still = ~np.isin(labels, labels[taken])
        shuffle = Shuffle(self._problem, same, self._strata_holding(labels, still), self._replace)
        pairs = (mirrored_pair(traits.aggregates) for traits in self._each)
        if len(conditions) == 1 and any(
            pair and not {*same}.isdisjoint(pair[0].below | pair[1].below) for pair in pairs
        ):
            shuffle.caution = (
                f"Shuffling {column.span.text} tests whether it is unrelated to everything else in "
                "its row, not whether the statistic's two sides are equal. For that, drop shuffle=."
            )
        return shuffle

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
            raise self._ambiguous("the statistic combines models")

    def _flips_or_swaps(self) -> Permutation:
        most = 2 if self._sample.design.paired else 1
        whole_rows = any(isinstance(node, Frame) for node in self._all.nodes)
        unclear = (len(t.calls) == 1 and len(t.calls[0].inputs) > most for t in self._each)
        if whole_rows or any(unclear):
            raise self._ambiguous(
                "your function may treat its columns as an association, as pairs to swap (say "
                "paired=true) or as independent samples (say paired=false)"
            )
        if len(conditions := _conditions(self._all)) > 1:
            # Filters on different columns, such as two predictions, have no one label to shuffle.
            labels = set.intersection(*(set(columns_of([node])) for node in conditions if node))
            if labels:
                raise self._ambiguous("the statistic compares groups of rows")
            raise self._no_swap()
        inputs = [summarised(traits.aggregates) for traits in self._each]
        if all(len(own) == 1 for own in inputs):
            return self._flips([node for own in inputs for node in own])
        return self._swap()

    def _swap(self) -> Permutation:
        pairs = [mirrored_pair(traits.aggregates) for traits in self._each]
        partners = {a: b for pair in pairs if pair for a, b in (pair, pair[::-1])}
        agreed = all(p and (partners[p[0]], partners[p[1]]) == p[::-1] for p in pairs)
        if not agreed or len(_conditions(self._all)) > 1:
            contrast = any(
                isinstance(t.nodes[-1], Operation) and t.nodes[-1].function.name == "-"
                for t in self._each
            )
            if contrast or any(map(compares_associations, self._each)):
                raise self._no_swap()
            raise self._ambiguous("it is not one column, nor two that are summarised alike")
        values, names = dict[Node, Array](), []
        for pair in {frozenset(pair): pair for pair in pairs if pair}.values():
            own, scale = on_common_scale(self._problem, pair)
            values |= own
            names.append(
                f"{pair[0].span.text} and {pair[1].span.text}" + (f", {scale}," if scale else "")
            )
        mirrored = {node: values[other] for node, other in partners.items()}
        hypothesis = f"{listed(names)} are exchangeable within a row"
        return SignFlip(self._sample, values, mirrored, hypothesis, "swapped within rows")

    def _flips(self, nodes: list[Node]) -> Permutation:
        null, run = self._null or 0.0, self._problem.original
        for traits, node in zip(self._each, nodes, strict=True):
            centres = (
                s.statistic.location or s.statistic.name in ("sum", "skew")
                for s in traits.summaries
            )
            if not (traits.calls or any(centres)):
                raise BootError(
                    "Flipping signs tests a centre of symmetry, which this statistic does not "
                    "measure. Use test, with null=.",
                    traits.nodes[-1].span,
                )
            proportion = is_logical(node) or (0 < null < 1 and is_binary(run.value(node)))
            if proportion and null != 0.5:
                raise BootError(
                    "A proportion can be flipped only about null=0.5, which is the sign test. "
                    "For other values use test.",
                    node.span,
                )
        values = {node: run.value(node) for node in nodes}
        mirrored = {node: 2 * null - own for node, own in values.items()}
        names = listed(dict.fromkeys(node.span.text for node in nodes))
        hypothesis = f"{names} is symmetric about {null:g}"
        action = f"with signs flipped about {null:g}"
        flip = SignFlip(self._sample, values, mirrored, hypothesis, action)
        flip.about = null
        return flip


def _sides(traits: Traits) -> list[tuple[Node, ...]]:
    """For each association in a statistic, the sides that could be shuffled."""
    paired = [s for s in traits.summaries if s.statistic.association or s.statistic.ordered]
    return [
        *(tuple(map(unfiltered, s.args)) for s in paired),
        *((fit.response,) for fit in traits.fits),
    ]


def _unrelated(side: Node, traits: Traits, options: list[set[Node]]) -> str:
    others = [node.span.text for own in options for node in own - {side}]
    others += [fit.matrix.span.text for fit in traits.fits]
    if not others:
        return f"the order of {side.span.text} is random"
    return f"{side.span.text} is unrelated to {listed(dict.fromkeys(others))}"
