"""coverage: does the interval keep its promise?"""

from dataclasses import dataclass

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.inference.limits import infer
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
        require_memory(spec.trials * len(self._sizes) * len(self._rows) * 3)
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
        work, shape = _Limits(self.spec.procedure, names), (3, len(self._rows), len(names))
        for size in self._sizes:
            try:
                job = Trials(self._sampling(size), work, shape)
                outputs[size] = runner.run(job, stream.child(size), self.spec.trials, keep=2)
            except KeyboardInterrupt:
                if not outputs:
                    raise
        shown = PlotData(replicate_name=f"estimate in each trial at n = {next(iter(outputs))}")
        return report(self.name, self.study, [self._findings(outputs)], self._sentence(), shown)

    def _findings(self, outputs: dict[int, Outcomes]) -> Findings:
        problem, tallies = (
            self._pilot.problem,
            [_tally(o.values, self._truth) for o in outputs.values()],
        )
        rows = [(size, *row) for size in outputs for row in self._rows]
        table = {
            n: np.array(own)[:, None]
            for n, own in zip(("n", "method", "level"), zip(*rows, strict=True), strict=True)
        }
        table |= {name: np.concatenate([own[name] for own in tallies]) for name in tallies[0]}
        estimates = [output.values[:, 0, 0] for output in outputs.values()]
        details = {
            "truth": self._truth,
            "trials": len(estimates[0]),
            "B": self.spec.procedure.resamples,
            "failed": sum(np.isnan(own).sum(axis=0) for own in estimates),
        }
        notes = (
            n for size, o in outputs.items() for n in failed_trials(size, o, "interval", "coverage")
        )
        table["truth"] = self._truth
        return Findings(
            cells_of(problem), table, details, estimates[0].T, problem.in_each_group(notes)
        )

    def plots_offered(self) -> list[str]:
        return ["coverage", "hist"]

    def _sentence(self) -> str:
        spec, samples = self.spec, self._population.samples
        unit, names = "cluster" if spec.structure.cluster else "row", spec.structure.names
        units = counted(sum(sample.design.units for sample in samples), unit)
        origin = (
            spec.simulation.name
            if spec.simulation
            else f"the {units} of the data, with replacement"
        )
        origin += f" within the strata of {names.strata}" if names.strata else ""
        sizes = (
            f"{listed(f'{n:,}' for n in self._sizes)} {unit}s{' each' if len(samples) > 1 else ''}"
        )
        scheme = spec.procedure.scheme.name
        return (
            f"{listed(s.name for s in samples)} ({sizes}), drawn {spec.trials:,} times from "
            f"{origin}, and then resampled{'' if scheme == 'cases' else f' by scheme={scheme}'}"
        )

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
    """For each trial, (3, rows of the table, terms): the estimate and the two limits."""

    procedure: Procedure
    names: list[str]  # of the terms

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Array:
        if [term.name for term in problem.terms] != self.names:
            raise BootError("The statistic had other terms, as a level was left out.")
        r, choices, *_ = draw(Plan(problem, self.procedure), runner, stream)
        intervals = [
            infer(r, own, self.procedure.distinct_levels, self.procedure.alternative)
            for own in choices
        ]
        lower, upper = np.hstack([[own.lower.value, own.upper.value] for own in intervals])
        values = np.array(np.broadcast_arrays(r.estimate, lower, upper))
        return np.moveaxis(values.reshape(3, len(lower), -1, len(self.names)), 2, 0)


def _tally(values: Array, truth: Array) -> Columns:
    _, lower, upper = values.swapaxes(0, 1)
    widths, slack = (
        np.ma.masked_where(np.isnan(lower) | np.isnan(upper), upper - lower),
        1e-12 * abs(truth),
    )
    trials = widths.count(axis=0)
    above, below = (
        np.sum(miss, axis=0) / trials for miss in (lower > truth + slack, upper < truth - slack)
    )
    covered = 1 - above - below
    return {
        "coverage": covered,
        "miss_above": above,
        "miss_below": below,
        "width": np.ma.median(widths, axis=0).filled(np.nan),
        "mc_coverage": np.sqrt(np.maximum(covered * (1 - covered), 0) / trials),
    }
