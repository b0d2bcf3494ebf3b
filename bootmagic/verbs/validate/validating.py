"""Validate the models of one group."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.engine.chunks import FIXED_STREAM, Stream
from bootmagic.engine.runner import Runner
from bootmagic.statistics.declaration import Predicted
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Role
from bootmagic.verbs.findings import Cell, Columns, Findings, GroupedFrame, where_any
from bootmagic.verbs.requirements import require_two_units
from bootmagic.verbs.validate import losses, metrics, notes
from bootmagic.verbs.validate.measures import MeanLoss, MeanMetric, Measure
from bootmagic.verbs.validate.methods import METHODS, Trial
from bootmagic.verbs.validate.metrics import Score
from bootmagic.verbs.validate.scoring import Scorer
from bootmagic.verbs.validate.splitting import Splitting, codes_of


class _Estimate(NamedTuple):
    measure: Measure
    method: str
    parts: Array


@dataclass
class Validating:
    methods: tuple[str, ...]
    splitting: Splitting
    resamples: int  # 0 if no method takes any
    loss: Any
    metrics: tuple[Any, ...]
    positive: Any
    average: str | None

    def scorer(self, problem: Problem) -> Scorer:
        return problem.prepared(Scorer, lambda _: self._checked_scorer(problem))

    def _checked_scorer(self, problem: Problem) -> Scorer:
        if len(problem.samples) > 1:
            raise BootError(
                "Models are compared on the same rows, but these describe different samples."
            )
        require_two_units(problem)
        scorer, k = Scorer(problem), self.splitting.k
        design, most = scorer.sample.design, max(model.parameter_count for model in scorer.models)
        if k and k > design.units and self.methods != ("forward",):
            raise BootError(f"k= cannot exceed the {design.units:,} {design.unit}s.")
        for name in {"adjusted", "cp", "bic"}.intersection(self.methods):
            if design.rows <= most * (2 if name == "adjusted" else 1):
                raise BootError(
                    f"method={name} needs more rows for {most} parameters. Use method=loo."
                )
        if self.splitting.folds is not None:
            self.splitting.given(scorer, FIXED_STREAM.generator())
        if "forward" in self.methods:
            self.splitting.forward(problem)
        return scorer

    def measures(self, problem: Problem) -> list[Measure]:
        return problem.prepared(Measure, lambda _: self._checked_measures(self.scorer(problem)))

    def _checked_measures(self, scorer: Scorer) -> list[Measure]:
        column = scorer.sample.roles.get(Role.BREAKDOWN)
        groups = None if column is None else codes_of(scorer.problem, column)
        shared = scorer.truth, scorer.sample.design, groups
        if self.metrics:
            return [MeanMetric(self._score(metric, scorer), *shared) for metric in self.metrics]
        measure = MeanLoss(self._loss(scorer), *shared)
        if not np.isfinite(np.sum(measure.of_all_rows(scorer.apparent) ** 2)):
            raise BootError(
                "The losses are not finite. A loss must give a number for each single row; for a "
                "score such as the AUC, use metric=. If it does, rescale the response."
            )
        return [measure]

    def _score(self, metric: Any, scorer: Scorer) -> Score:
        if callable(metric):
            return metrics.from_function(metric, scorer)
        return metrics.built_in(metric, scorer, self.positive, self.average)

    def _loss(self, scorer: Scorer) -> losses.Loss:
        if callable(self.loss):
            kind = Predicted.CLASS if scorer.classifies else Predicted.NUMBER
            loss = losses.from_function(self.loss, scorer.truth, scorer.apparent[0], kind)
        elif isinstance(self.loss, np.ndarray):
            loss = losses.from_costs(self.loss)
        else:
            loss = losses.LOSSES[self.loss or ("misclass" if scorer.classifies else "squared")]
        scorer.require(loss.needs, "loss", loss.name)
        return loss

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Findings:
        scorer, (group,) = self.scorer(problem), problem.groups.numbers
        trial = Trial(
            scorer,
            self.measures(problem),
            self.methods,
            self.splitting,
            self.resamples,
            runner,
            stream,
        )
        estimates = [
            _estimate(replace(trial, number=number), method)
            for number in range(len(trial.measures))
            for method in self.methods
        ]
        first = estimates[0].parts
        found = Findings(
            [Cell(group, statistic.label, statistic.label) for statistic in problem.statistics],
            self._table(estimates),
            self._details(trial),
            (first[:1] if self.metrics else first).T,
            notes.on_splits(trial) + notes.on_order(trial),
            list(self._caption(trial)),
            index=None if self.metrics else scorer.sample.labels.copy(deep=True),
        )
        if Role.BREAKDOWN in scorer.sample.roles:
            frame = self._breakdown(problem, estimates)
            found.frames["breakdown"] = GroupedFrame(frame, np.full(len(frame), group))
        return found

    def _keys(self, estimate: _Estimate) -> dict[str, str]:
        metric = {"metric": estimate.measure.rule.name} if self.metrics else {}
        return {"method": estimate.method, **metric}

    @property
    def _value(self) -> str:
        return "value" if self.metrics else "error"

    def _table(self, estimates: list[_Estimate]) -> Columns:
        """A row for each measure and method."""
        rows = []
        for estimate in estimates:
            value, se = estimate.measure.summary(estimate.parts)
            keys = {name: [word] for name, word in self._keys(estimate).items()}
            rows.append({**keys, self._value: value, "se": se, **_compared(estimate, value)})
        table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if np.isnan(table.get("rank", 0)).all():
            del table["rank"]
        return table

    def _details(self, trial: Trial) -> Columns:
        details: Columns = {"n": trial.scorer.sample.rows}
        if not self.metrics:
            details["loss"] = trial.measure.rule.name
        details["failed"] = sum(int(output.failed.sum()) for output in trial.runs.values())
        if self.resamples:
            details["B"] = self.resamples
        if folds := trial.runs.get("kfold") or trial.runs.get("forward"):
            at_random = "kfold" in trial.runs and self.splitting.folds is None
            repeats = self.splitting.repeats if at_random else 1
            details |= {"k": len(folds.failed) // repeats, "repeats": repeats}
        return details | where_any("parameters", trial.parameters > 0, trial.parameters)

    def _caption(self, trial: Trial) -> Iterator[str]:
        if not self.metrics:
            yield f"The error is the mean loss, with loss={trial.measure.rule.name}."
        elif {"kfold", "holdout", "forward"} & set(self.methods):
            yield "Over folds, a value is the mean of the folds' own."
        scores = [measure.rule for measure in trial.measures if isinstance(measure, MeanMetric)]
        yield from (f"{s.name} was given the predicted {s.given}." for s in scores if s.given)
        if len(trial.scorer.fits) > 1:
            if unknown := listed(s.name for s in scores if s.better is losses.Better.UNKNOWN):
                yield (
                    f"Whether a higher {unknown} is better is not known, so it ranks nothing, and "
                    "differences are from the first model."
                )
            yield (
                "Each se counts the luck of the test rows but not that of the training rows, so "
                "that of a difference is too low where a model is unstable."
            )
        once = self.splitting.repeats == 1 and self.splitting.folds is None
        if once and {"kfold", "holdout"} & set(trial.runs):
            yield "The se leaves out the luck of the split, which repeats= averages away."

    def _breakdown(self, problem: Problem, estimates: list[_Estimate]) -> pd.DataFrame:
        node, rows = problem.samples[0].roles[Role.BREAKDOWN], []
        present, sizes = np.unique(problem.original.value(node)[0], return_counts=True)
        levels, column = getattr(node, "levels", None), node.span.text
        if column in ("term", *self._keys(estimates[0]), self._value, "se", "n"):
            column += " (group)"
        for code, name in enumerate(present if levels is None else levels[present]):
            summaries = [own.measure.summary(own.parts, code) for own in estimates]
            for model, statistic in enumerate(problem.statistics):
                for estimate, (value, se) in zip(estimates, summaries, strict=True):
                    keys = {column: name, "term": statistic.label, **self._keys(estimate)}
                    rows.append(
                        {**keys, self._value: value[model], "se": se[model], "n": sizes[code]}
                    )
        return pd.DataFrame(rows)


def _estimate(trial: Trial, method: str) -> _Estimate:
    parts, measure = METHODS[method].estimate(trial), trial.measure
    if not np.isnan(measure.summary(parts)[0]).any():
        return _Estimate(measure, method, parts)
    if isinstance(measure, MeanLoss):
        raise BootError(f"method={method} left no row to score. Raise B=.")
    raise BootError(
        f"{measure.rule.name} is undefined on the test rows of every split of method={method}. "
        "Make the folds larger with a smaller k=, or pool them with method=loo."
    )


def _compared(estimate: _Estimate, values: Array) -> Columns:
    """Each model's rank, and how far it falls short of the best."""
    if len(values) == 1:
        return {}
    sign = int(estimate.measure.rule.better)
    errors = sign * values
    ranks = 1 + np.sum(errors + 1e-9 * abs(errors) < errors[:, None], axis=1)
    gaps = (sign or 1) * (estimate.parts - estimate.parts[:, [np.argmin(ranks)]])
    difference, se = estimate.measure.summary(gaps)
    ranks = ranks if sign else np.full(len(ranks), np.nan)
    return {"rank": ranks, "difference": difference + 0.0, "se_difference": se}
