"""coverage: does the interval keep its promise?"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.notes import Note
from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.limits import Choice, infer
from bootmagic.inference.scales import SCALES
from bootmagic.resampling.deletion import delete_each, summarized
from bootmagic.results.result import PlotData, Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap.draw import draw
from bootmagic.verbs.bootstrap.plan import Plan
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.coverage.spec import CoverageSpec
from bootmagic.verbs.coverage.truth import truth
from bootmagic.verbs.declaration import Verb, verb
from bootmagic.verbs.findings import Columns, Findings, cells_of
from bootmagic.verbs.report import report
from bootmagic.verbs.requirements import require_memory
from bootmagic.verbs.trials import Outcomes, Sampling, Trials, failed_trials


class _Trial(NamedTuple):
    """What trials found. Each is (trials, rows of the table, terms)."""

    estimate: Array
    lower: Array
    upper: Array
    chosen: Array  # the interval that was built, as its place in `_kinds`
    se: Array
    jackknife_se: Array


@verb
class Coverage(Verb[CoverageSpec]):
    """Does the interval keep its promise? Simulate samples from a distribution, or from data= as
    the population, and count how often each interval misses the truth on either side.
    """

    name = "coverage"
    example = "coverage mean(x) from=exponential(1) n=15 ci=percentile,bca,t trials=300"
    takes = CoverageSpec

    def __init__(self, spec: CoverageSpec) -> None:
        super().__init__(spec)
        self._population, procedure = self.study.first, spec.procedure
        self.study.notes = [note for note in self.study.notes if note.code == "dropped_missing"]
        smallest = min(sample.design.size for sample in self._population.samples)
        self._sizes = list(dict.fromkeys(spec.sizes or (smallest,)))
        self._rows = [(m, level) for m in procedure.methods for level in procedure.distinct_levels]
        require_memory(spec.trials * len(self._sizes) * len(self._rows) * len(_Trial._fields))
        require_memory(procedure.resamples if isinstance(procedure.resamples, int) else 0)

    def _sampling(self, size: int) -> Sampling:
        return Sampling(self._population, self.spec.simulation, size)

    def check(self, progress: Progress) -> None:
        sampling, given = self._sampling(max(self._sizes)), self.spec.truth
        self._pilot = next(sampling.pilots(lambda trial: Plan(trial, self.spec.procedure)))
        terms = len(self._pilot.problem.terms)
        if given is not None and len(given) not in (1, terms):
            raise BootError(f"truth= takes one value for each term: {terms}, not {len(given)}.")
        self._truth = np.resize(given, terms) if given else truth(sampling, self._pilot.problem)

    def result(self, runner: Runner, stream: Stream) -> Result:
        names, outputs = [term.name for term in self._pilot.problem.terms], {}
        work = _Limits(self.spec.procedure, names, self.spec.wants_jackknife)
        shape = (len(_Trial._fields), len(self._rows), len(names))
        for size in self._sizes:
            try:
                job = Trials(self._sampling(size), work, shape)
                outputs[size] = runner.run(job, stream.child(size), self.spec.trials, keep=2)
            except KeyboardInterrupt:
                if not outputs:
                    raise
        trials = {size: _Trial(*output.values.swapaxes(0, 1)) for size, output in outputs.items()}
        covered = [_covered(own, self._truth) for own in trials.values()]
        shown = PlotData(
            replicate_name=f"estimate in each trial at n = {next(iter(outputs))}",
            covered=[
                own[:, row, term]
                for term in range(len(names))
                for own in covered
                for row in range(len(self._rows))
            ],
        )
        findings = self._findings(trials)
        findings.notes = self._pilot.problem.in_each_group(_notes(outputs))
        return report(self.name, self.study, [findings], self._sentence(), shown)

    def _findings(self, trials: dict[int, _Trial]) -> Findings:
        rows = [(size, *row) for size in trials for row in self._rows]
        table = {
            n: np.array(own)[:, None]
            for n, own in zip(("n", "method", "level"), zip(*rows, strict=True), strict=True)
        }
        tallies = [_tally(own, self._truth) for own in trials.values()]
        table |= {name: np.concatenate([own[name] for own in tallies]) for name in tallies[0]}
        table["truth"] = self._truth
        errors = [_standard_errors(own, self.spec.wants_jackknife) for own in trials.values()]
        if len(trials) > 1:  # the details have room for the first size only
            table |= {
                n: np.repeat([own[n] for own in errors], len(self._rows), 0) for n in errors[0]
            }
        estimates = [own.estimate[:, 0] for own in trials.values()]
        details = {
            "truth": self._truth,
            "trials": len(estimates[0]),
            "B": self.spec.procedure.resamples,
            "failed": sum(np.isnan(own).sum(axis=0) for own in estimates),
            **errors[0],
        }
        found = Findings(cells_of(self._pilot.problem), table, details, estimates[0].T)
        if "auto" in (methods := [method for method, _ in self._rows]):
            chosen = np.concatenate(
                [own.chosen[:, methods.index("auto")] for own in trials.values()]
            )
            details["auto"] = [_shares(own) for own in chosen.T]
            found.method = [f"ci=auto chose {_shares(chosen.ravel())}."]
        return found

    def plots_offered(self) -> list[str]:
        return ["coverage", "hist", "convergence"]

    def _sentence(self) -> str:
        scheme = self.spec.procedure.scheme.name
        drawn = self._sampling(0).sentence(self._sizes, self.spec.trials)
        return f"{drawn}, and then resampled{'' if scheme == 'cases' else f' by scheme={scheme}'}"

    def explain(self) -> dict[str, str]:
        steps = self._pilot.explain(self._pilot.resamples)
        trials = counted(self.spec.trials * len(self._sizes), "trial")
        return {
            "samples": self._sentence(),
            "truth": listed(f"{value:.6g}" for value in self._truth),
            **steps,
            "cost": f"{trials}, each of {steps['cost']}",
        }


@dataclass
class _Limits:
    """For each trial, (fields of `_Trial`, rows of the table, terms)."""

    procedure: Procedure
    names: list[str]  # of the terms
    jackknife: bool

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Array:
        if [term.name for term in problem.terms] != self.names:
            raise BootError("The statistic had other terms, as a level was left out.")
        r, choices, *_ = draw(Plan(problem, self.procedure), runner, stream)
        levels, places = (
            self.procedure.distinct_levels,
            {kind: n for n, kind in enumerate(_kinds())},
        )
        intervals = [infer(r, own, levels, self.procedure.alternative) for own in choices]
        lower, upper = np.hstack([[own.lower.value, own.upper.value] for own in intervals])
        chosen = [[places[Choice(c.method, c.scale)] for c in own.choices] for own in intervals]
        jackknife_se = np.full(len(r), np.nan)
        if self.jackknife:
            samples = range(len(problem.samples))
            jackknife_se = summarized([delete_each(problem, i, runner, True) for i in samples]).se
        found = _Trial(
            r.estimate, lower, upper, np.repeat(chosen, len(levels), 0), r.se, jackknife_se
        )
        values = np.array(np.broadcast_arrays(*found))
        return np.moveaxis(values.reshape(len(found), len(lower), -1, len(self.names)), 2, 0)


def _kinds() -> list[Choice]:
    return [Choice(method, scale) for method in INTERVALS for scale in (None, *SCALES.values())]


def _shares(chosen: Array) -> str:
    """The intervals that were built, the commonest first."""
    counts, kinds = Counter(chosen[np.isfinite(chosen)].astype(int).tolist()), _kinds()
    if len(counts) == 1:
        return str(kinds[next(iter(counts))])
    return listed(f"{kinds[n]} ({count / counts.total():.1%})" for n, count in counts.most_common())


def _notes(outputs: dict[int, Outcomes]) -> Iterator[Note]:
    for size, output in outputs.items():
        failed = failed_trials(size, output, "interval")
        if 2 * sum(output.causes.values()) > len(output.values):
            raise BootError(failed)
        if failed:
            advice = "They are left out, which may flatter the coverage; try a larger n=."
            yield Note("failed_replicates", f"{failed} {advice}")


def _standard_errors(found: _Trial, jackknife: bool) -> Columns:
    """The spread of the estimates over the trials, and how well each trial estimated it."""
    columns = {"true_se": np.ma.masked_invalid(found.estimate[:, 0]).std(axis=0, ddof=1)}
    for name in ("se", "jackknife_se") if jackknife else ("se",):
        values = np.ma.masked_invalid(getattr(found, name)[:, 0])
        columns |= {f"mean_{name}": values.mean(axis=0), f"sd_{name}": values.std(axis=0, ddof=1)}
    return {name: values.filled(np.nan) for name, values in columns.items()}


def _misses(found: _Trial, truth: Array) -> tuple[Array, Array]:
    """Whether each interval lies wholly above the truth, and wholly below it."""
    slack = 1e-12 * abs(truth)
    return found.lower > truth + slack, found.upper < truth - slack


def _covered(found: _Trial, truth: Array) -> Array:
    """1 or 0, and NaN where there was no interval."""
    above, below = _misses(found, truth)
    failed = np.isnan(found.lower) | np.isnan(found.upper)
    return np.where(failed, np.nan, ~(above | below)).astype(np.float16)


def _tally(found: _Trial, truth: Array) -> Columns:
    widths = np.ma.masked_where(np.isnan(_covered(found, truth)), found.upper - found.lower)
    trials = widths.count(axis=0)
    above, below = (np.sum(miss, axis=0) / trials for miss in _misses(found, truth))
    covered = 1 - above - below
    return {
        "coverage": covered,
        "miss_above": above,
        "miss_below": below,
        "width": np.ma.median(widths, axis=0).filled(np.nan),
        "mc_coverage": np.sqrt(np.maximum(covered * (1 - covered), 0) / trials),
    }
