"""What ABC and parametric BCa need to know of a statistic's derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.engine.chunks import FIXED_STREAM, Chunk, Output
from bootmagic.engine.runner import Runner
from bootmagic.inference.replicates import Quadratic
from bootmagic.resampling.linearization import unit_effects
from bootmagic.resampling.perturbations import Perturbations
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.schemes.scores import Scores
from bootmagic.resampling.shortcuts.planner import batch_size
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Role
from bootmagic.statistics.graph.traits import Traits

_Block = tuple[int, Scores]  # a sample's number, and the scores of one of its strata


def _quadratics(
    problem: Problem,
    se: Array,
    acceleration: Array,
    bias: Array,
    along: Callable[[int, Array], Array],
    step: float,
) -> list[Quadratic]:
    """`along(term, distances)` follows the direction in which that term changes fastest."""

    def one(term: int) -> Quadratic:
        if not se[term] > 0:
            return Quadratic(0.0, 0.0, 0.0, lambda at: problem.estimate[term] + 0 * at)
        down, up = along(term, np.array([-step, step])) - problem.estimate[term]
        return Quadratic(
            acceleration[term],
            bias[term] / se[term],
            (up + down) / (2 * se[term] * step**2),
            lambda distances: along(term, distances),
        )

    return [one(term) for term in range(len(se))]


def of_weights(problem: Problem, runner: Runner) -> list[Quadratic]:
    """DiCiccio and Efron's (1992) derivatives at the data's own weights."""
    smooth = Traits.of(problem).smooth
    slopes, variance, third, bias = [], 0.0, 0.0, 0.0
    for index, sample in enumerate(problem.samples):
        # A small step sees only the kinks of a median; a whole row at least sees its neighbours.
        step = 0.001 if smooth else 1 / (sample.design.size + 1)
        up, down = (
            runner.run(Perturbations(problem, index, h), FIXED_STREAM, sample.design.units).changes
            for h in (step, -step)
        )
        strata = sample.design.unit_strata
        sizes = sample.design.stratum_sizes[0 if strata is None else strata][..., None]
        slope, counts = (up - down) / (2 * step * sizes), sample.design.counts[0]
        slopes.append(slope)
        variance, third = variance + counts @ slope**2, third + counts @ slope**3
        bias = bias + counts @ ((up + down) / (step * sizes) ** 2) / 2
    se = np.sqrt(variance)

    def along(term: int, distances: Array) -> Array:
        draws = [
            sample.counted(
                sample.design.counts * (1 + distances[:, None] * slope[:, term] / se[term])
            )
            for sample, slope in zip(problem.samples, slopes, strict=True)
        ]
        return problem.evaluate(draws)[:, term]

    return _quadratics(
        problem, se, third / (6 * se**3), np.asarray(bias), along, 0.01 if smooth else 1.0
    )


def score_blocks(samplers: Sequence[Sampler]) -> list[_Block] | None:
    per_sample = [sampler.scores() for sampler in samplers]
    if any(scores is None for scores in per_sample):
        return None
    return [(index, block) for index, blocks in enumerate(per_sample) for block in blocks or ()]


def _split(blocks: list[_Block], coordinates: Array) -> list[Array]:
    return np.split(coordinates, np.cumsum([block.dimension for _, block in blocks])[:-1])


def _skewness_over_six(blocks: list[_Block], slopes: Array) -> Array:
    third = sum(
        b.third_cumulant(part) for (_, b), part in zip(blocks, _split(blocks, slopes), strict=True)
    )
    return third / (6 * np.sum(slopes**2, axis=0) ** 1.5)


@dataclass
class _Scored(Output):
    scores: Array
    replicates: Array


class _WithScores:
    def __init__(self, problem: Problem, samplers: list[Sampler], blocks: list[_Block]) -> None:
        self.problem, self.samplers, self.blocks = problem, samplers, blocks
        self.chunk_size, self.threadable = batch_size(problem, samplers), not problem.calls_singly

    def __call__(self, chunk: Chunk) -> _Scored:
        draws = [sampler.draw(chunk) for sampler in self.samplers]
        scores = np.hstack([block.total(draws[index]) for index, block in self.blocks])
        return _Scored(scores, self.problem.evaluate(draws))


def parametric_acceleration(problem: Problem, samplers: list[Sampler], runner: Runner) -> Array:
    """A sixth of the skewness of each term's linear part in the scores.

    That part is found by regression on a fixed simulation, so neither B nor the seed moves it.
    """
    blocks = score_blocks(samplers)
    if not blocks:
        return np.full(len(problem.terms), np.nan)
    size = max(500 if problem.calls_singly else 2000, 20 * sum(b.dimension for _, b in blocks))
    output = runner.run(_WithScores(problem, samplers, blocks), FIXED_STREAM, size)
    design = np.column_stack([output.scores, np.ones(size)])
    slopes = []
    for values in (output.replicates - problem.estimate).T:
        usable = np.isfinite(values) & np.isfinite(design).all(axis=1)
        slopes.append(np.linalg.lstsq(design[usable], values[usable], rcond=None)[0][:-1])
    return _skewness_over_six(blocks, np.array(slopes).T)


def sufficient_terms(problem: Problem, samplers: Sequence[Sampler]) -> Array:
    """Which terms depend on the data through the fitted model's sufficient statistics alone."""
    blocks = score_blocks(samplers)
    sufficient = np.full(len(problem.terms), bool(blocks) and Traits.of(problem).linearizable)
    if not blocks or not sufficient.any():
        return sufficient
    for index, sample in enumerate(problem.samples):
        spans = [block.per_row for i, block in blocks if i == index]
        twin = next((block.twin for i, block in blocks if i == index), None)
        aggregates = problem.aggregates_of(index)
        if any(span is None for span in spans):  # a regression: true of what its own fit gives
            if aggregates == [sample.roles[Role.MODEL]]:
                continue
            if twin is None or not all(isinstance(node, Fit) for node in aggregates):
                return sufficient & False
        effects = unit_effects(problem.original, index)[0]
        if twin is not None:
            change = problem.changing(index, twin).terms()[0] - problem.estimate
            sufficient &= abs(change) <= 1e-6 * np.linalg.norm(effects, axis=0)
            continue
        constants = [
            np.isin(np.arange(sample.rows), group)[:, None] for group in sample.design.stratum_units
        ]
        design = np.hstack(
            [*(s / abs(s).max(axis=0).clip(1e-300) for s in spans if s is not None), *constants]
        )
        rest = effects - design @ np.linalg.lstsq(design, effects, rcond=None)[0]
        sufficient &= np.linalg.norm(rest, axis=0) <= 1e-4 * np.linalg.norm(effects, axis=0)
    return sufficient


def of_scores(problem: Problem, samplers: Sequence[Sampler]) -> list[Quadratic]:
    """The exponential-family form: derivatives in the expected sufficient statistics."""
    blocks = score_blocks(samplers) or []

    def at(points: Array) -> Array:
        draws = [Draw(len(points)) for _ in problem.samples]
        for (index, block), part in zip(blocks, _split(blocks, points.T), strict=True):
            draw, so_far = block.shifted(part.T), draws[index].counts
            if so_far is not None and draw.counts is not None:  # another stratum of the same sample
                draw = problem.samples[index].counted(so_far + draw.counts - 1)
            draws[index] = draw
        return problem.evaluate(draws)

    step = 0.01
    axes = step * np.eye(sum(block.dimension for _, block in blocks))
    up, down = at(axes) - problem.estimate, at(-axes) - problem.estimate
    slopes = (up - down) / (2 * step)
    se = np.sqrt(np.sum(slopes**2, axis=0))

    def along(term: int, distances: Array) -> Array:
        return at(distances[:, None] * slopes[:, term] / se[term])[:, term]

    bias = np.sum(up + down, axis=0) / (2 * step**2)
    return _quadratics(problem, se, _skewness_over_six(blocks, slopes), bias, along, step)
