"""Jackknife a block of groups."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bootmagic.base.arrays import Array, positions_by_code
from bootmagic.base.errors import BootError
from bootmagic.base.notes import GroupNote, Note
from bootmagic.design.survey import SurveyDesign
from bootmagic.engine.arrangements import count_arrangements
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.jackknife import JackknifeSummary, welch_df
from bootmagic.resampling.deletion import (
    Deleted,
    SubsetDeletions,
    delete_each,
    pools_strata,
    summarized,
)
from bootmagic.results.result import Influence
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.summary import statistic_name
from bootmagic.statistics.graph.traits import Traits, grows_with_size
from bootmagic.verbs import exhibits
from bootmagic.verbs.data_checks import too_little_data
from bootmagic.verbs.findings import Findings, GroupedFrame, cells_of
from bootmagic.verbs.jackknife.crossed import is_crossed, multiway, one_way
from bootmagic.verbs.remedies import SUBSAMPLE
from bootmagic.verbs.replicate_notes import not_smooth, noted
from bootmagic.verbs.report import header
from bootmagic.verbs.requirements import (
    refuse_cluster_effects,
    require_enumerable,
    require_memory,
    require_two_units,
)
from bootmagic.verbs.serial import serial_dependence


@dataclass
class Delete:
    levels: tuple[float, ...]
    d: int
    subsets: int | str

    def check(self, problem: Problem) -> None:
        if self.d > 1:
            problem.require_one_group()
        require_two_units(problem)
        refuse_cluster_effects(problem)
        if self.d > 1:
            for sample in problem.samples:
                if self.d >= (least := sample.design.stratum_sizes.min()):
                    raise BootError(
                        f"d= must be below {least:.0f}, the size of the smallest sample or stratum."
                    )
            require_memory(sum(total for _, total, _ in self.jobs(problem)) * len(problem.estimate))
        problem.estimate  # noqa: B018 (raises if it is undefined)

    def jobs(self, problem: Problem) -> Iterator[tuple[SubsetDeletions, int, float]]:
        """For each stratum: its job, the number of subsets, and its size."""
        for index, sample in enumerate(problem.samples):
            design, reweight = sample.design, _reweights(problem, index)
            for units, size in zip(design.stratum_units, design.stratum_sizes, strict=True):
                total, exhaustive = self._subsets_of(int(size), design.base_counts is not None)
                job = SubsetDeletions(problem, index, units, self.d, exhaustive, reweight)
                yield job, total, size

    def _subsets_of(self, size: int, counted: bool) -> tuple[int, bool]:
        """How many subsets of a stratum to delete, and whether that is all of them."""
        total = count_arrangements([size - self.d, self.d])
        if isinstance(self.subsets, int):
            if counted or total > self.subsets:
                return self.subsets, False
            require_enumerable(total, "subsets", f"B={self.subsets:,}")
        elif counted:
            message = "Subsets of a table of counts are drawn at random. Give a number for B=."
            raise BootError(message)
        else:
            require_enumerable(total, "subsets")
        return total, True

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Findings:
        if is_crossed(problem):  # what is shown of single units is of the first factor
            found = self._singly(next(one_way(problem))[1], runner, multiway(problem, runner))
        elif self.d == 1:
            found = self._singly(problem, runner)
        else:
            found = self._in_subsets(problem, runner, stream)
        found.notes += self._notes(problem, found)
        return found

    def _singly(
        self, problem: Problem, runner: Runner, summary: JackknifeSummary | None = None
    ) -> Findings:
        samples = range(len(problem.samples))
        deletions = [
            delete_each(problem, i, runner, reweight=_reweights(problem, i)) for i in samples
        ]
        labels, groups = exhibits.units_of(problem)
        changes = exhibits.by_unit(problem, (d.changes for d in deletions))
        _require_defined(changes, labels, (d.cause for d in deletions))
        summary = summary or summarized(deletions)
        if _of_survey(problem):
            df = max(sum(sample.design.df[0] for sample in problem.samples), 1)
            summary.df = np.full(len(summary.df), float(df))
        found = self._findings(problem, summary, changes, groups)
        influence = exhibits.by_unit(problem, (deleted.influence() for deleted in deletions))
        pseudovalues = exhibits.by_unit(problem, (_pseudovalues(problem, d) for d in deletions))
        names = [term.name for term in problem.terms]
        numbers = np.take(problem.groups.numbers, groups)
        for name, values in (("pseudovalues", pseudovalues), ("influence", influence)):
            found.frames[name] = GroupedFrame(pd.DataFrame(values, labels, header(names)), numbers)
        exhibits.add_influence(found.exhibits, problem, influence)
        shown = (rows for own in found.exhibits.values() for rows in own.influence.values())
        found.details["acceleration"] = np.nan_to_num(summary.acceleration)
        found.details["most_influential"], found.index = list(map(_standing_out, shown)), labels
        return found

    def _in_subsets(self, problem: Problem, runner: Runner, stream: Stream) -> Findings:
        parts, biases, variances, sizes = [], [], [], []
        for number, (job, total, size) in enumerate(self.jobs(problem)):
            output = runner.run(job, stream.child(number), total)
            changes, factor = output.changes, (size - self.d) / self.d
            _require_defined(changes, None, output.causes)
            parts.append(changes)
            biases.append(factor * changes.mean(axis=0))
            variances.append(factor * changes.var(axis=0))
            sizes.append([size])
        df, changes = welch_df(np.array(variances), np.array(sizes)), np.concatenate(parts)
        summary = JackknifeSummary(
            np.sum(biases, 0), np.sqrt(np.sum(variances, 0)), df * np.nan, df
        )
        return self._findings(problem, summary, changes, np.zeros(len(changes), int))

    def _findings(
        self, problem: Problem, summary: JackknifeSummary, changes: Array, groups: Array
    ) -> Findings:
        """`changes` is (deletions, terms), and `groups` has the group of each deletion."""
        estimate, levels = problem.estimate, np.array(self.levels)[:, None]
        reach = summary.se * scipy.special.stdtrit(summary.df, (1 + levels) / 2)
        table = {
            "estimate": estimate,
            "bias": summary.bias,
            "se": summary.se,
            "corrected": estimate - summary.bias,
            "method": "student",
            "level": levels,
            "lower": estimate - reach,
            "upper": estimate + reach,
        }
        sizes, deletions = problem.per_cell(problem.sizes), problem.per_cell(np.bincount(groups))
        details = {"n": sizes, "B": deletions, "failed": 0, "d": self.d, "df": summary.df}
        values = changes + estimate.reshape(len(problem.groups), -1)[groups]
        replicates = [own for rows in positions_by_code(groups) for own in values[rows].T]
        return Findings(cells_of(problem), table, details, replicates)

    def _notes(self, problem: Problem, found: Findings) -> Iterator[GroupNote]:
        traits = [Traits.of_node(term.statistic.node) for term in problem.terms]
        extreme, rough = np.tile(
            [(bool(t.extreme), _is_rough(t)) for t in traits], (len(problem.groups), 1)
        ).T
        enough = problem.per_cell(
            np.sqrt(np.min([s.design.sizes for s in problem.samples], axis=0))
        )
        yield from noted(
            found.cells,
            extreme,
            "extreme",
            lambda name, _: (
                f"{name} rests on the most extreme value, and deletion says little about it."
            ),
            SUBSAMPLE,
        )
        yield from noted(
            found.cells,
            rough & (self.d < enough),
            "not_smooth",
            lambda name, i: not_smooth(
                name,
                "its jackknife",
                "bootstrap"
                if _of_survey(problem) or is_crossed(problem)
                else f"d={int(enough[i]) + 1} or more, or bootstrap",
            ),
        )
        yield from noted(
            found.cells,
            found.table["se"] == 0,
            "constant",
            lambda name, _: (
                f"No deletion changes {name}, so its interval is a point. That is no "
                "certainty; compare bootstrap."
            ),
        )
        grows = grows_with_size(problem)
        yield from noted(
            found.cells,
            (abs(found.table["bias"]) > found.table["se"]) & ~(rough | extreme | grows),
            "large_bias",
            lambda name, _: (
                f"The bias of {name} exceeds its standard error, so an interval that is centred "
                "on the estimate is not to be trusted. Compare bootstrap."
            ),
        )
        if grows and not _of_survey(problem):
            text = (
                "The statistic depends on the number of rows, as a total does, so its bias and "
                "corrected value mean nothing. Jackknife a mean, or use bootstrap."
            )
            yield from problem.in_each_group([Note("total", text)])
        yield from too_little_data(problem, max(self.levels))
        yield from problem.in_each_group(_unweighted_strata(problem))
        yield from serial_dependence(problem, "use bootstrap with scheme=stationary")


def _of_survey(problem: Problem) -> bool:
    return any(isinstance(sample.design, SurveyDesign) for sample in problem.samples)


def _reweights(problem: Problem, index: int) -> bool:
    """Strata have fixed sizes, so the rest of one makes up for a deletion, where weights allow."""
    return pools_strata(problem, index) and Traits.of(problem).whole_only is None


def _unweighted_strata(problem: Problem) -> Iterator[Note]:
    for index, sample in enumerate(problem.samples):
        size = sample.design.stratum_sizes.min()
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


def _is_rough(traits: Traits) -> bool:
    """Averages of ranks have kinks, but their jackknife is consistent."""
    rough = [node for node in traits.nodes if not node.smooth and node not in traits.calls]
    return any(
        statistic_name(node)
        not in ("spearman", "auc", "cliffs_delta", "average_precision", "anova", "chisq")
        for node in rough
    )


def _pseudovalues(problem: Problem, deleted: Deleted) -> Array:
    values = np.empty_like(deleted.changes)
    for units, _, size in deleted.parts():
        values[units] = problem.estimate - (size - 1) * deleted.changes[units]
    return values


def _require_defined(changes: Array, labels: pd.Index | None, causes: Iterable[str]) -> None:
    undefined = ~np.isfinite(changes).all(axis=1)
    if undefined.any():
        cause = next(filter(None, causes), "it is infinite")
        without = "some subsets of the rows" if labels is None else labels[undefined][0]
        raise BootError(
            "The jackknife needs the statistic after every deletion, but it fails without "
            f"{without}: {cause}. Use bootstrap, which can leave failures out."
        )
