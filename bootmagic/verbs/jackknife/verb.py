"""jackknife: accuracy by deletion, and which rows matter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted
from bootmagic.engine.arrangements import count_arrangements
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference import jackknife
from bootmagic.resampling.deletion import Deleted, SubsetDeletions, delete_each, pools_strata
from bootmagic.results.result import Influence, Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.traits import Traits, grows_with_size
from bootmagic.verbs import data_checks, exhibits, explaining
from bootmagic.verbs.bootstrap import diagnostics
from bootmagic.verbs.bootstrap.accuracy import influence_values
from bootmagic.verbs.bootstrap.plan import refuse_cluster_effects, require_enumerable
from bootmagic.verbs.bootstrap.recipe import check_weights
from bootmagic.verbs.declaration import (
    COMMON_OPTIONS,
    DEFAULT_B,
    DESIGN_OPTIONS,
    Verb,
    require_memory,
    require_two_units,
    verb,
)
from bootmagic.verbs.report import Finding, TermFinding, header, report

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


@verb
class Jackknife(Verb):
    """Bias and standard error by deleting each row, or cluster, in turn; and which rows matter
    most.
    """

    name = "jackknife"
    example = 'jackknife mean(y)/mean(z) data="patch"'
    options = (*COMMON_OPTIONS, *DESIGN_OPTIONS, "freq", "level", "d", "B")

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        options = request.options
        if (series := request.traits.series) is not None:
            raise BootError(
                "Deleting a row would break the series. Use bootstrap … scheme=stationary.",
                series.span,
            )
        check_weights(request)
        d = options.get("d", 1)
        self._delete = _Delete(
            options.get("level", (0.95,)), d, options.get("B", DEFAULT_B) if d > 1 else 0
        )
        if self._delete.subsets == "auto":
            raise options.error("B", "Under jackknife, B= is a number of subsets, or exact.")
        self.layout = request.layout()

    def _plots_offered(self) -> list[str]:
        terms = sum(len(group.problem.terms) for group in self.layout.groups)
        kinds = ["influence"] * (self._delete.d == 1) + [
            "forest",
            "hist",
            "qq",
            "ecdf",
            "box",
            "profile",
        ]
        return kinds if terms <= 4 else ["forest", *(kind for kind in kinds if kind != "forest")]

    def prepare(self) -> None:
        self.layout.check_groups(self._delete.check)

    def _design(self) -> str:
        names = self.layout.names
        unit = "cluster" if "cluster" in names else "case" if "freq" in names else "row"
        return self.layout.sentence(f"deleting {counted(self._delete.d, unit)} at a time")

    def explain(self) -> dict[str, str]:
        problem, delete = self.layout.groups[0].problem, self._delete
        if delete.d == 1:
            path, count = (
                explaining.deletion_path(problem),
                sum(sample.units for sample in problem.samples),
            )
        else:
            jobs = list(delete.jobs(problem))
            path = (
                "every subset in turn"
                if all(job.exhaustive for job, _, _ in jobs)
                else "random subsets"
            )
            count = sum(total for _, total, _ in jobs)
        cost = explaining.cost(count * len(self.layout.groups), problem.rows)
        return {
            "samples": self._design(),
            "scheme": "deletion",
            "algorithm": path,
            "evaluation": explaining.evaluation(problem),
            "cost": cost,
        }

    def run(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(self._delete, runner, stream)
        return report(
            self.name,
            self.layout,
            findings,
            self._design(),
            {"replicate_name": "value after deletion"},
        )


@dataclass
class _Delete:
    """Jackknife one group."""

    levels: tuple[float, ...]
    d: int
    subsets: int | str

    def check(self, problem: Problem) -> None:
        require_two_units(problem)
        refuse_cluster_effects(problem)
        for sample in problem.samples:
            if self.d > 1 and self.d >= sample.stratum_sizes.min():
                raise BootError(
                    f"d= must be below {sample.stratum_sizes.min():.0f}, the size of the smallest "
                    "sample or stratum."
                )
        if self.d > 1:
            require_memory(sum(total for _, total, _ in self.jobs(problem)) * len(problem.estimate))
        problem.estimate  # noqa: B018 (raises if it is undefined)

    def jobs(self, problem: Problem) -> Iterator[tuple[SubsetDeletions, int, float]]:
        """For each stratum: its job, the number of subsets, and its size."""
        for index, sample in enumerate(problem.samples):
            for units, size in zip(sample.groups, sample.stratum_sizes, strict=True):
                total = count_arrangements([int(size) - self.d, self.d])
                if isinstance(self.subsets, int):
                    exhaustive = total <= self.subsets and sample.base_counts is None
                    total = total if exhaustive else self.subsets
                elif exhaustive := sample.base_counts is None:
                    require_enumerable(total, "subsets")
                else:
                    raise BootError(
                        "Subsets of a table of counts are drawn at random. Give a number for B=."
                    )
                yield (
                    SubsetDeletions(
                        problem, index, units, self.d, exhaustive, _reweights(problem, index)
                    ),
                    total,
                    size,
                )

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        finding = (
            self._singly(problem, runner)
            if self.d == 1
            else self._in_subsets(problem, runner, stream)
        )
        finding.notes += self._notes(problem, finding)
        return finding

    def _singly(self, problem: Problem, runner: Runner) -> Finding:
        deletions = [
            delete_each(problem, index, runner, reweight=_reweights(problem, index))
            for index in range(len(problem.samples))
        ]
        labels, changes = (
            exhibits.unit_index(problem),
            np.concatenate([d.changes for d in deletions]),
        )
        _require_defined(
            changes, labels, next((d.cause for d in deletions if d.cause), "it is infinite")
        )
        summary = jackknife.summarize(
            (d.changes[units], counts, size) for d in deletions for units, counts, size in d.parts()
        )
        finding = Finding(self._terms(problem, summary, changes), index=labels)
        influence, names = influence_values(deletions), [term.name for term in problem.terms]
        finding.frames = {
            "pseudovalues": pd.DataFrame(_pseudovalues(problem, deletions), labels, header(names)),
            "influence": pd.DataFrame(influence, labels, header(names)),
        }
        for term, values in zip(finding.terms, influence.T, strict=True):
            term.influence = shown = exhibits.influence(labels, values)
            term.details["most_influential"] = _standing_out(shown)
        return finding

    def _in_subsets(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        parts, biases, variances, sizes = [], [], [], []
        for number, (job, total, size) in enumerate(self.jobs(problem)):
            output = runner.run(job, stream.child(number), total)
            changes, factor = output["changes"], (size - self.d) / self.d
            _require_defined(changes, None, next(iter(output.causes), "it is infinite"))
            parts.append(changes)
            biases.append(factor * changes.mean(axis=0))
            variances.append(factor * changes.var(axis=0))
            sizes.append([size])
        df = jackknife.welch_df(np.array(variances), np.array(sizes))
        summary = jackknife.JackknifeSummary(
            np.sum(biases, axis=0),
            np.sqrt(np.sum(variances, axis=0)),
            np.full(len(df), np.nan),
            df,
        )
        return Finding(self._terms(problem, summary, np.concatenate(parts)))

    def _terms(
        self, problem: Problem, summary: jackknife.JackknifeSummary, changes: Array
    ) -> list[TermFinding]:
        terms = []
        for number, (term, estimate) in enumerate(
            zip(problem.terms, problem.estimate, strict=True)
        ):
            bias, se, df = summary.bias[number], summary.se[number], summary.df[number]
            common = {
                "estimate": estimate,
                "bias": bias,
                "se": se,
                "corrected": estimate - bias,
                "method": "student",
            }
            reaches = (
                (level, se * scipy.special.stdtrit(df, (1 + level) / 2)) for level in self.levels
            )
            rows = [
                common | {"level": level, "lower": estimate - reach, "upper": estimate + reach}
                for level, reach in reaches
            ]
            details = {
                "n": problem.size,
                "B": len(changes),
                "failed": 0,
                "d": self.d,
                "df": df,
            }
            if self.d == 1:
                details["acceleration"] = np.nan_to_num(summary.acceleration[number])
            terms.append(TermFinding.of(term, rows, details, estimate + changes[:, number]))
        return terms

    def _notes(self, problem: Problem, finding: Finding) -> Iterator[Note]:
        enough = np.sqrt(min(sample.size for sample in problem.samples))
        for term, found in zip(problem.terms, finding.terms, strict=True):
            traits = Traits([term.statistic.node])
            if traits.extreme:
                yield Note(
                    "extreme",
                    f"{term.name} rests on the most extreme value, and deletion says little about "
                    "it. Use bootstrap with scheme=subsample or parametric.",
                )
            if traits.rough and not _asymptotically_smooth(traits) and self.d < enough:
                yield diagnostics.not_smooth(
                    term.name, "its jackknife", f"d={int(enough) + 1} or more, or bootstrap"
                )
            if not found.rows[0]["se"]:
                yield Note(
                    "constant",
                    f"No deletion changes {term.name}, so its interval is a point. That is no "
                    "certainty; compare bootstrap.",
                )
        if grows_with_size(problem):
            yield Note(
                "total",
                "The statistic depends on the number of rows, as a total does, so its bias and "
                "corrected value mean nothing. Jackknife a mean, or use bootstrap.",
            )
        yield from data_checks.too_little_data(problem, max(self.levels))
        yield from _unweighted_strata(problem)
        yield from data_checks.serial_dependence(problem, "use bootstrap with scheme=stationary")


def _reweights(problem: Problem, index: int) -> bool:
    """Strata have fixed sizes, so the rest of one makes up for a deletion, where weights allow."""
    return pools_strata(problem, index) and Traits.of(problem).whole_only is None


def _unweighted_strata(problem: Problem) -> Iterator[Note]:
    for index, sample in enumerate(problem.samples):
        size = sample.stratum_sizes.min()
        if pools_strata(problem, index) and not _reweights(problem, index) and size < 50:
            yield Note(
                "small_n",
                "The statistic takes no weights, so a deletion shrinks its stratum. If it pools "
                f"the strata, the se may be too low by up to {1 / size:.0%}. Give the function a "
                "weights parameter, or use bootstrap.",
            )


def _standing_out(rows: Influence) -> str:
    """Up to three labels, leaving out any that merely tie with the rest."""
    sizes = abs(rows["influence"])
    order = np.argsort(-sizes, kind="stable")
    rest = sizes[order[3]] * (1 + 1e-9) if len(order) > 3 else 0
    return ", ".join(rows["labels"][place] for place in order[:3] if sizes[place] > rest)


def _asymptotically_smooth(traits: Traits) -> bool:
    """Averages of ranks have kinks, but their jackknife is consistent."""
    rough = [node for node in traits.nodes if not node.smooth and node not in traits.calls]
    return all(statistic_name(node) in ("spearman", "auc", "anova", "chisq") for node in rough)


def _pseudovalues(problem: Problem, deletions: list[Deleted]) -> Array:
    parts = []
    for deleted in deletions:
        values = np.empty_like(deleted.changes)
        for units, _, size in deleted.parts():
            values[units] = problem.estimate - (size - 1) * deleted.changes[units]
        parts.append(values)
    return np.concatenate(parts)


def _require_defined(changes: Array, labels: pd.Index | None, cause: str) -> None:
    undefined = ~np.isfinite(changes).all(axis=1)
    if undefined.any():
        without = (
            "some subsets of the rows" if labels is None else f"{labels[int(np.argmax(undefined))]}"
        )
        raise BootError(
            "The jackknife needs the statistic after every deletion, but it fails without "
            f"{without}: {cause}. Use bootstrap, which can leave failures out."
        )
