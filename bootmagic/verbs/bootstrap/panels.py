"""What the plots show of a bootstrap at work."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.engine.chunks import Stream, merge
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import stabilizing_scale
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.bootstrap import Draws
from bootmagic.resampling.schemes.measured import values_in
from bootmagic.results.panels import BiasPanel, SeriesPanel, StabilizerPanel
from bootmagic.statistics.graph.nodes import Column, Frame
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits
from bootmagic.verbs import panels
from bootmagic.verbs.bootstrap.plan import Plan

_SERIES_SHOWN, _MOST_TIMES = 3, 300
_FEWEST_RESAMPLES = 25


def offered(plan: Plan, asked: Collection[str], groups: int) -> list[str]:
    """The kinds to make. One that would take noticeable time must be asked for in plot=."""
    problem, few = plan.problem, groups <= panels.MOST_PANELS
    traits = Traits.of(problem)
    predicts_slowly = problem.rows > 1000 and not all(fit.kind.parametric for fit in traits.fits)
    quick = few and not (traits.costly or predicts_slowly)
    kinds = {
        "series": (few or "series" in asked) and plan.can.series and _measured(problem.samples[0]),
        "residuals": (quick or "residuals" in asked) and panels.models_with_residuals(problem),
        "tree": (few or "tree" in asked) and panels.tree_fits(problem),
        "stabilized": "stabilized" in plan.procedure.methods,
        "bias": "bias" in asked and plan.has_better_bias,
    }
    return [kind for kind, holds in kinds.items() if holds]


def made(
    kind: str, plan: Plan, r: Replicates, runner: Runner, stream: Stream
) -> Iterator[list[Any]]:
    """The panels of this kind, for each group. Only the bias is ever drawn for several at once."""
    if kind == "bias":
        yield from _biases(plan, r, runner, stream)
    elif kind == "series":
        yield list(_series(plan, stream))
    elif kind == "stabilized":
        yield list(_stabilizers(plan, r))
    else:
        yield list((panels.trees if kind == "tree" else panels.residuals)(plan.problem))


def _measured(sample: Sample) -> list[Column]:
    """The first column of numbers, if there is one."""
    return [c for c in sample.columns if c.levels is None and not isinstance(c, Frame)][:1]


def _series(plan: Plan, stream: Stream) -> Iterator[SeriesPanel]:
    for sampler in plan.samplers[:2]:
        if not (column := _measured(sample := sampler.sample)):
            continue
        drawn = sampler.redraw(stream.generator(), Draw(_SERIES_SHOWN))
        values = np.vstack([values_in(sample, own, column)[:, :, 0] for own in (Draw(), drawn)])
        joints = np.zeros(values.shape, bool)
        if drawn.rows is not None:
            joints[1:, 1:] = np.diff(drawn.rows) != 1
        name = sample.name if len(sample.columns) == 1 else column[0].name
        yield SeriesPanel(
            label=name + (f", the first {_MOST_TIMES}" if sample.rows > _MOST_TIMES else ""),
            values=values[:, :_MOST_TIMES].copy(),
            joints=joints[:, :_MOST_TIMES].copy(),
        )


def _stabilizers(plan: Plan, r: Replicates) -> Iterator[StabilizerPanel]:
    for term, (centres, ses, _) in zip(
        plan.problem.terms, () if r.pilot is None else r.pilot, strict=False
    ):
        usable = np.isfinite(centres) & np.isfinite(ses)
        if usable.sum() > 1 and ses[usable].any():
            centres, ses = centres[usable], ses[usable]
            grid = np.linspace(centres.min(), centres.max(), 200)
            smoothed, scale = stabilizing_scale(centres, ses, grid)
            yield StabilizerPanel(
                label=term.name,
                replicates=centres,
                ses=ses,
                grid=grid,
                smoothed=smoothed,
                scale=scale * (grid[1] - grid[0]),
            )


def _biases(plan: Plan, r: Replicates, runner: Runner, stream: Stream) -> Iterator[list[BiasPanel]]:
    """Both estimates at stages of a further run, as long as the one in the table."""
    total, terms = r.values.shape[1], plan.problem.terms
    sizes = np.unique(np.geomspace(min(_FEWEST_RESAMPLES, total), total, 16).astype(int) // 2 * 2)
    outputs, ordinary, better = list[Draws](), list[Array](), list[Array]()
    for stage, more in enumerate(np.diff(sizes, prepend=0).tolist()):
        outputs = [merge([*outputs, runner.run(plan.job, stream.child(stage), more)])]
        mean = np.ma.masked_invalid(outputs[0].replicates).mean(axis=0).filled(np.nan)
        ordinary.append(mean - r.estimate)
        better.append(mean - plan.job.at_mean_resample(outputs[0]))
    shape = (len(plan.problem.groups), len(terms), -1)
    for own in zip(
        *(np.transpose(part).reshape(shape) for part in (ordinary, better)), strict=True
    ):
        yield [
            BiasPanel(label=term.name, resamples=sizes, ordinary=one, better=other)
            for term, one, other in zip(terms, *own, strict=True)
        ]
