"""Validate the models of one group."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note, keep_small_groups
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Role, Sample
from bootmagic.verbs.findings import Cell, Columns, Findings, GroupedFrame, where_any
from bootmagic.verbs.requirements import require_two_units
from bootmagic.verbs.serial import serial_dependence
from bootmagic.verbs.validate.methods import METHODS, Trial
from bootmagic.verbs.validate.scoring import Scorer


@dataclass
class Validating:
    methods: tuple[str, ...]
    loss: object
    k: int | None
    repeats: int
    resamples: int  # 0 if no method takes any

    def scorer(self, problem: Problem) -> Scorer:
        return problem.prepared(Scorer, lambda _: self._checked_scorer(problem))

    def _checked_scorer(self, problem: Problem) -> Scorer:
        if len(problem.samples) > 1:
            raise BootError(
                "Models are compared on the same rows, but these describe different samples."
            )
        require_two_units(problem)
        scorer = Scorer(problem, self.loss)
        sample, most = scorer.sample, max(len(model.names) for model in scorer.models)
        if self.k and self.k > sample.design.units:
            raise BootError(f"k= cannot exceed the {sample.design.units:,} {sample.design.unit}s.")
        for name in {"adjusted", "cp", "bic"}.intersection(self.methods):
            if sample.rows <= most * (2 if name == "adjusted" else 1):
                raise BootError(
                    f"method={name} needs more rows for {most} parameters. Use method=loo."
                )
        _given_folds(problem)
        return scorer

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Findings:
        scorer, (group,) = self.scorer(problem), problem.groups.numbers
        trial = Trial(
            scorer, runner, stream, self.k, self.repeats, self.resamples, _given_folds(problem)
        )
        losses = {name: METHODS[name].losses(trial) for name in self.methods}
        for name, values in losses.items():
            if np.isnan(values[:, 0]).all():
                raise BootError(f"method={name} left no row to score. Raise B=.")
        found = Findings(
            [Cell(group, statistic.label, statistic.label) for statistic in problem.statistics],
            _ranked(losses, scorer.sample),
            self._details(trial),
            losses[self.methods[0]].T,
            problem.in_each_group(_notes(trial, losses)),
            [f"The error is the mean loss, with loss={scorer.loss.name}."],
            index=scorer.sample.labels.copy(deep=True),
        )
        found.notes += serial_dependence(problem, "give folds= whole stretches of time")
        if (
            self.repeats == 1
            and trial.given_folds is None
            and {"kfold", "holdout"} & set(trial.runs)
        ):
            found.method.append(
                "The se leaves out the luck of the split, which repeats= averages away."
            )
        if Role.BREAKDOWN in scorer.sample.roles:
            frame = _breakdown(problem, losses)
            found.frames["breakdown"] = GroupedFrame(frame, np.full(len(frame), group))
        return found

    def _details(self, trial: Trial) -> Columns:
        scorer, failed = (
            trial.scorer,
            sum(int(output.failed.sum()) for output in trial.runs.values()),
        )
        details: Columns = {"n": scorer.sample.rows, "loss": scorer.loss.name, "failed": failed}
        if self.resamples:
            details["B"] = self.resamples
        if "kfold" in trial.runs:
            details |= {
                "k": len(trial.runs["kfold"].failed) // self.repeats,
                "repeats": self.repeats,
            }
        return details | where_any("parameters", trial.parameters > 0, trial.parameters)


def _ranked(losses: dict[str, Array], sample: Sample) -> Columns:
    """A row for each method."""
    errors, ses = np.stack([_mean_and_se(own, sample) for own in losses.values()], axis=1)
    table: Columns = {"method": np.array(list(losses))[:, None], "error": errors, "se": ses}
    if errors.shape[1] > 1:
        best = zip(losses.values(), errors.argmin(axis=1), strict=True)
        gaps, ses = np.stack([_mean_and_se(own - own[:, [b]], sample) for own, b in best], axis=1)
        ranks = 1 + np.sum(errors[:, None] < errors[:, :, None], axis=2)
        table |= {"rank": ranks, "difference": gaps, "se_difference": ses}
    return table


def _codes_and_names(problem: Problem, role: Role) -> tuple[Array, list[object]]:
    node = problem.samples[0].roles[role]
    present, codes = np.unique(problem.original.value(node)[0], return_inverse=True)
    levels = getattr(node, "levels", None)
    return codes, list(present if levels is None else levels[present])


def _given_folds(problem: Problem) -> Array | None:
    sample = problem.samples[0]
    if Role.FOLDS not in sample.roles:
        return None
    codes, names = _codes_and_names(problem, Role.FOLDS)
    folds = sample.design.per_unit(codes)
    if len(names) < 2 or folds is None:
        raise BootError(
            "folds= needs at least two folds, and may not split a cluster.",
            sample.roles[Role.FOLDS].span,
        )
    return folds


def _mean_and_se(losses: Array, sample: Sample) -> tuple[Array, Array]:
    """The se treats the units' losses as independent, which understates it somewhat."""
    scored = ~np.isnan(losses[:, 0])
    mean = losses[scored].mean(axis=0)
    totals = sample.design.by_unit(np.where(scored[:, None], losses - mean, 0)[None])[0]
    units = np.count_nonzero(sample.design.by_unit(scored[None] * 1.0))
    return mean, np.sqrt(np.sum(totals**2, axis=0) * units / max(units - 1, 1)) / scored.sum()


def _breakdown(problem: Problem, losses: dict[str, Array]) -> pd.DataFrame:
    sample, rows = problem.samples[0], []
    codes, names = _codes_and_names(problem, Role.BREAKDOWN)
    column = sample.roles[Role.BREAKDOWN].span.text
    column += " (group)" if column in ("term", "method", "error", "se", "n") else ""
    for code, name in enumerate(names):
        parts = {
            method: _mean_and_se(np.where((codes == code)[:, None], values, np.nan), sample)
            for method, values in losses.items()
        }
        for model, statistic in enumerate(problem.statistics):
            for method, (error, se) in parts.items():
                rows.append(
                    {
                        column: name,
                        "term": statistic.label,
                        "method": method,
                        "error": error[model],
                        "se": se[model],
                        "n": int(np.sum(codes == code)),
                    }
                )
    return pd.DataFrame(rows)


def _notes(trial: Trial, losses: dict[str, Array]) -> Iterator[Note]:
    for output in trial.runs.values():
        if failed := int(output.failed.sum()):
            cause = next(iter(output.causes), "its predictions were undefined")
            yield Note(
                "failed_replicates",
                f"A model failed in {failed:,} of {len(output.failed):,} splits, which were "
                "left out for all the models, so the errors may be too low. The first cause: "
                f"{cause}. {keep_small_groups('training')}",
            )
    if any(
        np.isnan(values).any()
        for name, values in losses.items()
        if name in ("oob", "b632", "b632plus")
    ):
        yield Note(
            "small_B", "Some rows were in every usable resample and so were never scored. Raise B=."
        )
