"""validate: how well does the model predict?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note, keep_small_groups
from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.results.result import Result
from bootmagic.statistics.graph.fits import Fit
from bootmagic.statistics.graph.nodes import Column, Node
from bootmagic.statistics.graph.problem import Problem, Statistic
from bootmagic.statistics.graph.sample import Sample
from bootmagic.verbs import data_checks, explaining
from bootmagic.verbs.declaration import (
    COMMON_OPTIONS,
    Verb,
    require_memory,
    require_two_units,
    verb,
)
from bootmagic.verbs.report import Finding, Row, TermFinding, report
from bootmagic.verbs.validate.methods import METHODS, Study, by_hat_values
from bootmagic.verbs.validate.scoring import Scorer

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


@verb
class Validate(Verb):
    """How well does the model predict new rows? Models share their splits and are ranked."""

    name = "validate"
    example = (
        'validate ols(amount ~ hours), ols(amount ~ lot + hours) data="hormone" method=loo,b632'
    )
    options = (
        *COMMON_OPTIONS,
        "by",
        "strata",
        "cluster",
        "method",
        "k",
        "folds",
        "repeats",
        "loss",
        "breakdown",
        "B",
    )

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        options = request.options
        request.statistics = _models(request)
        methods = _methods(request)
        uses = {METHODS[name].uses for name in methods}
        roles = {
            name: _grouping(request, name)
            for name in ("breakdown", "folds")
            if options.given(name) and (name != "folds" or "kfold" in methods)
        }
        random = "holdout" in methods or ("kfold" in methods and "folds" not in roles)
        resamples = options.get("B", 200) if "resamples" in uses else 0
        if not isinstance(resamples, int):
            raise options.error("B", "Under validate, B= is a number.")
        require_memory(resamples)
        if options.is_own("strata") and not (random or resamples):
            raise options.error(
                "strata", "strata= would have no effect: it shapes random folds and resamples."
            )
        k, repeats = (options.get("k"), options.get("repeats", 1)) if random else (None, 1)
        self._validating = _Validating(methods, options.get("loss"), k, repeats, resamples)
        self.layout = request.layout(roles)

    def _plots_offered(self) -> list[str]:
        return ["forest", "box"]

    def prepare(self) -> None:
        self.layout.check_groups(self._validating.scorer)

    def _design(self) -> str:
        return self.layout.sentence(
            "split as whole clusters" if "cluster" in self.layout.names else "split by row"
        )

    def explain(self) -> dict[str, str]:
        problem, own = self.layout.groups[0].problem, self._validating
        scorer, uses = own.scorer(problem), {METHODS[name].uses for name in own.methods}
        quick = by_hat_values(scorer) is not None
        fits = 1 + own.resamples + ("loo" in own.methods and not quick) * scorer.sample.units
        fits += own.repeats * (
            ("kfold" in own.methods) * (own.k or min(10, scorer.sample.units))
            + ("holdout" in own.methods)
        )
        steps = ["leave-one-out from the hat values"] * ("loo" in own.methods and quick)
        steps += ["refit on each split, shared by all the models"] * (fits > 1) + [
            "penalize the apparent error"
        ] * ("parameters" in uses)
        return {
            "samples": self._design(),
            "scheme": f"{listed(own.methods, most=12)}, with {scorer.loss.name} loss",
            "algorithm": listed(steps) or "score the fit on its own rows",
            "evaluation": explaining.evaluation(problem),
            "cost": (
                f"{counted(fits * len(scorer.fits) * len(self.layout.groups), 'fit')}, on up to "
                f"{counted(problem.rows, 'row')} each"
            ),
        }

    def run(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(self._validating, runner, stream)
        return report(
            self.name,
            self.layout,
            findings,
            self._design(),
            {"replicate_name": f"loss of each row ({self._validating.methods[0]})"},
        )


def _models(request: Request) -> list[Statistic]:
    models: list[Statistic] = []
    for term, node in zip(request.command.terms, request.nodes, strict=True):
        if not isinstance(node, Fit):
            raise BootError(
                "validate takes regression models, such as ols(y ~ x) or tree(y ~ x).",
                term.expression.span,
            )
        label = term.label or " ".join(term.expression.span.text.split())
        repeats = sum(
            model.label.startswith(label)
            for model in models
            if model.label in (label, f"{label} (2)")
        )
        models.append(Statistic(node, f"{label} ({repeats + 1})" if repeats else label))
    return models


def _methods(request: Request) -> tuple[str, ...]:
    options, fits = request.options, request.traits.fits
    loss = options.get(
        "loss", "squared" if all(fit.kind.errors != "bernoulli" for fit in fits) else "misclass"
    )
    reason = ""
    if uncounted := next((fit for fit in fits if not fit.kind.parametric), None):
        reason = f"counts parameters, and {uncounted.kind.name} has no such count"
    elif not isinstance(loss, str) or loss not in ("squared", "brier"):
        reason = "corrects squared error only"
    elif options.given("cluster"):
        reason = "takes the rows as independent"
    valid = [
        name for name, method in METHODS.items() if not (reason and method.uses == "parameters")
    ]
    asked = options.get("method", ("kfold",))
    for name in set(asked) - {"all", *valid}:
        raise options.error("method", f"method={name} {reason}. Use method=kfold or b632plus.")
    return tuple(
        dict.fromkeys(name for word in asked for name in (valid if word == "all" else [word]))
    )


def _grouping(request: Request, option: str) -> Node:
    node = request.bind_column(request.options.expression(option), option)
    return request.sources.as_labels(node) if isinstance(node, Column) else node


@dataclass
class _Validating:
    """Validate the models of one group."""

    methods: tuple[str, ...]
    loss: object
    k: int | None
    repeats: int
    resamples: int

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
        if self.k and self.k > sample.units:
            raise BootError(
                f"k= cannot exceed the {sample.units:,} "
                f"{'rows' if sample.clusters is None else 'clusters'}."
            )
        for name in {"adjusted", "cp", "bic"}.intersection(self.methods):
            if sample.rows <= most * (2 if name == "adjusted" else 1):
                raise BootError(
                    f"method={name} needs more rows for {most} parameters. Use method=loo."
                )
        _given_folds(problem)
        return scorer

    def _advice(self, study: Study) -> list[str]:
        once = (
            self.repeats == 1
            and study.given_folds is None
            and {"kfold", "holdout"} & set(study.runs)
        )
        return ["The se leaves out the luck of the split, which repeats= averages away."] * bool(
            once
        )

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        scorer = self.scorer(problem)
        study = Study(
            scorer, runner, stream, self.k, self.repeats, self.resamples, _given_folds(problem)
        )
        losses = {name: METHODS[name].losses(study) for name in self.methods}
        for name, values in losses.items():
            if np.sum(~np.isnan(values[:, 0])) < 1:
                raise BootError(f"method={name} left no row to score. Raise B=.")
        tables = [_ranked(name, values, scorer.sample) for name, values in losses.items()]
        details: Row = {
            "n": scorer.sample.rows,
            "loss": scorer.loss.name,
            "failed": sum(int(o["failed"].sum()) for o in study.runs.values()),
        }
        details |= {"B": self.resamples} if self.resamples else {}
        if "kfold" in study.runs:
            details |= {
                "k": len(study.runs["kfold"]["failed"]) // self.repeats,
                "repeats": self.repeats,
            }
        terms = [
            TermFinding(
                s.label,
                s.label,
                None,
                [table[i] for table in tables],
                details | ({"parameters": len(m.names)} if m.names else {}),
                losses[self.methods[0]][:, i],
            )
            for i, (s, m) in enumerate(zip(problem.statistics, scorer.models, strict=True))
        ]
        finding = Finding(
            terms,
            list(_notes(study, losses)),
            [f"The error is the mean loss, with loss={scorer.loss.name}.", *self._advice(study)],
            index=scorer.sample.labels.copy(deep=True),
        )
        if "breakdown" in scorer.sample.roles:
            finding.frames["breakdown"] = _breakdown(problem, losses)
        return finding


def _codes_and_names(problem: Problem, role: str) -> tuple[Array, list[object]]:
    node = problem.samples[0].roles[role]
    present, codes = np.unique(problem.original.value(node)[0], return_inverse=True)
    levels = getattr(node, "levels", None)
    return codes, list(present if levels is None else levels[present])


def _given_folds(problem: Problem) -> Array | None:
    sample = problem.samples[0]
    if "folds" not in sample.roles:
        return None
    codes, names = _codes_and_names(problem, "folds")
    units = np.arange(sample.rows) if sample.clusters is None else sample.clusters
    folds = np.empty(sample.units, np.intp)
    folds[units] = codes
    if len(names) < 2 or (folds[units] != codes).any():
        raise BootError(
            "folds= needs at least two folds, and may not split a cluster.",
            sample.roles["folds"].span,
        )
    return folds


def _mean_and_se(losses: Array, sample: Sample) -> tuple[Array, Array]:
    """The se treats the units' losses as independent, which understates it somewhat."""
    scored = ~np.isnan(losses[:, 0])
    mean = losses[scored].mean(axis=0)
    totals = sample.by_unit(np.where(scored[:, None], losses - mean, 0)[None])[0]
    units = np.count_nonzero(sample.by_unit(scored[None] * 1.0))
    return mean, np.sqrt(np.sum(totals**2, axis=0) * units / max(units - 1, 1)) / scored.sum()


def _ranked(method: str, losses: Array, sample: Sample) -> list[Row]:
    errors, ses = _mean_and_se(losses, sample)
    rows = [
        {"method": method, "error": error, "se": se} for error, se in zip(errors, ses, strict=True)
    ]
    if len(rows) > 1:
        gaps = _mean_and_se(losses - losses[:, [np.argmin(errors)]], sample)
        for row, gap, se in zip(rows, *gaps, strict=True):
            row |= {
                "rank": 1 + int(np.sum(errors < row["error"])),
                "difference": gap,
                "se_difference": se,
            }
    return rows


def _breakdown(problem: Problem, losses: dict[str, Array]) -> pd.DataFrame:
    sample, rows = problem.samples[0], []
    codes, names = _codes_and_names(problem, "breakdown")
    column = sample.roles["breakdown"].span.text
    column += " (group)" * (column in ("term", "method", "error", "se", "n"))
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


def _notes(study: Study, losses: dict[str, Array]) -> Iterator[Note]:
    for output in study.runs.values():
        if failed := int(output["failed"].sum()):
            cause = next(iter(output.causes), "its predictions were undefined")
            yield Note(
                "failed_replicates",
                f"A model failed in {failed:,} of {len(output['failed']):,} splits, which were "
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
    yield from data_checks.serial_dependence(
        study.scorer.problem, "give folds= whole stretches of time"
    )
