"""Notes on where no interval keeps its level, from the rows and their influence."""

from collections.abc import Iterator, Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.notes import GroupNote, Note
from bootmagic.base.wording import counted
from bootmagic.inference.dependence import long_run
from bootmagic.inference.intervals import Ingredient
from bootmagic.inference.jackknife import JackknifeSummary
from bootmagic.resampling.influence import Jackknife
from bootmagic.resampling.schemes.blocks import Blocks
from bootmagic.statistics.graph.nodes import Node
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.support import smallest_sample
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs.bootstrap import shapes
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.data_checks import FEW_CLUSTERS
from bootmagic.verbs.findings import Cell
from bootmagic.verbs.replicate_notes import noted
from bootmagic.verbs.serial import spells

_SKEWED = 3.25  # of the influence values; those on the mean of exponential data have 2
_SKEWED_SQUARES = 4.25  # those on the variance even of normal data have 2.8
_FEW_CARRIERS = 15
_FEW_EFFECTIVE = 10  # clusters
_MAY_BE_ZERO = 2.5  # standard errors
_NOT_NORMAL = 6  # the 95th percentile of Jarque and Bera's statistic
_SETTLED_SHAPE = 5000  # rows
_IN_SPELLS = 2  # both a skewness, and the factor that dependence puts on the variance
_FEW_SPANS = 5  # independent values that a series is worth


def erratic_ses(plan: Plan, cells: Sequence[Cell], among: Array | bool = True) -> list[GroupNote]:
    """Where a kind of quantile is studentized all the same."""
    if not plan.inner or plan.can.new_values or Ingredient.SE not in plan.needed:
        return []
    traits = (Traits.of_node(term.statistic.node) for term in plan.problem.terms)
    erratic = np.ravel([shapes.has_erratic_se(plan.problem, own) for own in traits], "F")
    return noted(
        cells,
        among & erratic & plan.needed[Ingredient.SE],
        "not_smooth",
        lambda name, _: (
            f"The se of {name} within a resample rests on a few rows, so studentizing by it "
            "overstates the evidence. The default method, without ci=, se= or inner=, does better."
        ),
    )


class RowChecks:
    def __init__(self, plan: Plan, jackknife: Jackknife, cells: Sequence[Cell]) -> None:
        self._plan, self._problem = plan, plan.problem
        self._jackknife, self._cells = jackknife, cells
        self._traits = [Traits.of_node(term.statistic.node) for term in plan.problem.terms]

    @cached_property
    def summary(self) -> JackknifeSummary | None:
        """The jackknife's, where the scheme resamples units and deleting them costs little more."""
        plan, traits = self._plan, Traits.of(self._problem)
        if plan.can.acceleration != "jackknife" and Ingredient.LONG_RUN not in plan.needed:
            return None
        cheap = "auto" in plan.procedure.methods and all(fit.smooth for fit in traits.fits)
        return self._jackknife.summary if cheap or self._jackknife.found else None

    def notes(self, so_far: Sequence[GroupNote]) -> list[GroupNote]:
        notes, can = self._weak_denominators(), self._plan.can
        if can.resamples_rows and self.summary is not None:
            notes += self._long_tails()
        if can.acceleration == "jackknife":
            notes += self._uneven_clusters()
        if self.summary is not None:
            notes += self._of_series(self.summary) if can.series else []
            said = {group for group, note in notes if can.series and note.code == "few_carriers"}
            notes += [note for note in self._few_carriers(self.summary) if note[0] not in said]
            known = {group for group, note in so_far if note.code == "autocorrelated"}
            notes += [] if can.series else [n for n in self._spells() if n[0] not in known]
        return notes

    def _by_cell(self, by_term: Sequence[Array | bool]) -> Array:
        values = np.empty((len(self._problem.groups), len(by_term)), np.asarray(by_term[0]).dtype)
        for term, own in enumerate(by_term):
            values[:, term] = own
        return values.ravel()

    def _weak_denominators(self) -> list[GroupNote]:
        if not any(shapes.operations(Traits.of(self._problem), "/")):
            return []
        ses = self._by_cell([shapes.denominator_from_zero(self._problem, t) for t in self._traits])
        return noted(
            self._cells,
            (ses < _MAY_BE_ZERO) & ~self._plan.needed[Ingredient.RATES],
            "weak_denominator",
            lambda name, i: (
                f"A denominator of {name} is only {ses[i]:.1f} standard errors from 0, so it may "
                "be 0. The ratio may then be far larger than the interval shows, or of the other "
                "sign. Bootstrap the numerator and the denominator as two terms, or a difference."
            ),
        )

    @cached_property
    def _leverage(self) -> shapes.Leverage:
        each = (shapes.leverage(self._problem, traits) for traits in self._traits)
        return shapes.Leverage(*map(self._by_cell, zip(*each, strict=True)))

    def _uneven_clusters(self) -> list[GroupNote]:
        clusters = [s.design.units for s in self._problem.samples if s.design.clustered]
        if not clusters or min(clusters) < FEW_CLUSTERS:  # that has a note already
            return []
        effective, uneven = self._leverage
        due = np.flatnonzero(uneven & (effective < _FEW_EFFECTIVE))[:1]
        text = (
            "The clusters are so unequal in size or leverage that the effective number is {:.0f}. "
            "ci=satterthwaite allows for that; other intervals are too narrow, and so is the se."
        )
        return self._problem.in_each_group(
            Note("few_clusters", text.format(effective[cell])) for cell in due
        )

    def _skewness(self, summary: JackknifeSummary) -> Array:
        """Of the influence values."""
        sizes = self._by_cell([smallest_sample(self._problem, traits) for traits in self._traits])
        return 6 * summary.acceleration * np.sqrt(sizes)

    def _is_spread(self, traits: Traits) -> bool:
        built_in = any(statistic_name(summary) in ("var", "sd") for summary in traits.summaries)
        return built_in or shapes.is_smooth_spread(self._problem, traits.nodes[-1])

    def _few_carriers(self, summary: JackknifeSummary) -> list[GroupNote]:
        """A sample from a long tail usually lacks the values that would move the estimate most."""
        skewness = self._skewness(summary)
        due = (abs(skewness) > _SKEWED) & (summary.carriers < _FEW_CARRIERS)
        if not due.any():
            return []
        spreads = self._by_cell([self._is_spread(traits) for traits in self._traits])
        due &= ~spreads | (abs(skewness) > _SKEWED_SQUARES)
        due &= ~self._plan.needed[Ingredient.RATES] & ~self._of_long_tails
        due &= self._by_cell([traits.rough is None for traits in self._traits])
        if due.any() and Ingredient.JACKKNIFE in self._plan.needed:
            due &= ~self._leverage.uneven  # the interval allows for it
        unit = self._problem.samples[0].design.unit
        return noted(
            self._cells,
            due,
            "few_carriers",
            lambda name, i: (
                f"Most of the uncertainty of {name} comes from about "
                f"{counted(round(summary.carriers[i]), unit)} in one tail. A sample seldom shows "
                f"all of such a tail, so the truth lies {'above' if skewness[i] > 0 else 'below'} "
                "the interval more often than the level says. More data helps most; a median, a "
                "trimmed mean or logs are steadier, but answer another question."
            ),
        )

    @cached_property
    def _of_long_tails(self) -> Array:
        """The cells that take a third or a fourth moment of long-tailed data."""
        run = self._problem.original

        def due(traits: Traits) -> Array | bool:
            high = [s.args[0] for s in traits.summaries if s.statistic.degree > 2]
            if shapes.is_smooth_shape(self._problem, traits.nodes[-1]):
                high += traits.calls[0].inputs[:1]
            return np.any([_is_long_tailed(run, arg) for arg in high], axis=0) if high else False

        return self._by_cell([due(traits) for traits in self._traits])

    def _long_tails(self) -> list[GroupNote]:
        return noted(
            self._cells,
            self._of_long_tails,
            "few_carriers",
            lambda name, _: (
                f"{name} depends on the far tails, and these data have a long one, which a sample "
                "of this size seldom shows in full. The truth is often farther from 0 than the "
                "interval reaches. A measure of shape made from quantiles is steadier."
            ),
        )

    def _spells(self) -> Iterator[GroupNote]:
        for place, sample, factor in spells(self._jackknife):
            cell = self._cells[place]
            text = (
                f"The rows of {sample.name} that raise {cell.name} come in spells, but were "
                "treated as independent. If they are in time order, the interval is too narrow, "
                f"by a factor of {np.sqrt(factor):.1f} or more: use scheme=stationary. If they "
                "come in groups, use cluster=."
            )
            yield cell.group, Note("autocorrelated", text)

    def _of_series(self, summary: JackknifeSummary) -> list[GroupNote]:
        worth, variance = np.full(len(self._cells), np.inf), np.zeros(len(self._cells))
        for index, blocks in enumerate(self._plan.samplers):
            assert isinstance(blocks, Blocks)
            changes, stride = self._jackknife.in_order(index)
            found = long_run(np.nan_to_num(changes, posinf=0, neginf=0), blocks.length / stride)
            own = len(changes) * (1 - found.persistence) / (1 + found.persistence)
            worth = np.fmin(worth, np.where(found.persistence > 0.5, own, np.inf))
            variance += found.variance
        skewness = self._skewness(summary)
        bursts = (abs(skewness) > _IN_SPELLS) & (variance > _IN_SPELLS * summary.se**2)
        bursts &= self._by_cell([traits.rough is None for traits in self._traits])
        return noted(
            self._cells,
            worth < _FEW_SPANS,
            "small_n",
            lambda name, _: (
                f"For {name}, the series is so persistent that it is worth fewer than {_FEW_SPANS} "
                "independent values, and the interval may well be too narrow. If it trends or "
                "wanders, it has no fixed level to estimate: analyse its changes."
            ),
        ) + noted(
            self._cells,
            bursts,
            "few_carriers",
            lambda name, i: (
                f"A few wild spells weigh heavily on {name}. A stretch of the series seldom shows "
                f"the wildest, so the truth lies {'above' if skewness[i] > 0 else 'below'} the "
                "interval more often than the level says. Only a longer series helps."
            ),
        )


def _is_long_tailed(run: Evaluation, column: Node) -> Array:
    """For each group, whether it is more skewed or heavy-tailed than normal data would be."""
    values, weights = run.rows(column)[0]
    weights = np.ones(values.shape) if weights is None else weights
    size = weights.sum(axis=1)
    centred = values - np.average(values, 1, weights, keepdims=True)
    centred /= np.sqrt(np.average(centred**2, 1, weights, keepdims=True))
    skewness, kurtosis = (np.average(centred**power, 1, weights) for power in (3, 4))
    excess = size / 6 * (skewness**2 + np.maximum(kurtosis - 3, 0) ** 2 / 4)
    return (excess > _NOT_NORMAL) & (size < _SETTLED_SHAPE)
