"""test modes(x): Silverman's test."""

from dataclasses import dataclass

import numpy as np

from bootmagic.engine.chunks import Stream
from bootmagic.engine.progress import Progress
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import PValue
from bootmagic.resampling.bootstrap import Draws, run_in_rounds
from bootmagic.results.result import PlotData, Result
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs import explaining
from bootmagic.verbs.declaration import Verb
from bootmagic.verbs.findings import Cell, Exhibits, Findings
from bootmagic.verbs.report import report
from bootmagic.verbs.requirements import require_memory
from bootmagic.verbs.test.silverman import Silverman
from bootmagic.verbs.test.spec import TestSpec

_ACTION = "resampled with smoothing at the critical bandwidth"
_HYPOTHESIS = (
    "Null hypothesis: the density has at most that many modes. The estimate is the critical "
    "bandwidth; p is the share of smooth resamples with more modes."
)


class ModesTest(Verb[TestSpec]):
    name = "test"

    @property
    def _counting(self) -> "_Counting":
        spec = self.spec
        return _Counting(
            [int(n) for n in spec.nulls or (1,)], spec.given_resamples or 999, spec.alpha
        )

    def check(self, progress: Progress) -> None:
        if isinstance(self._counting.resamples, int):
            require_memory(self._counting.resamples * len(self._counting.nulls))
        self.study.check(self._counting.planned, progress)

    def result(self, runner: Runner, stream: Stream) -> Result:
        findings = self.over_groups(self._counting, runner, stream)
        shown = PlotData(hypothesis=_HYPOTHESIS, replicate_name="number of modes")
        return report(self.name, self.study, findings, self.study.sentence(_ACTION), shown)

    def plots_offered(self) -> list[str]:
        return ["density", "modes", "hist"]

    def explain(self) -> dict[str, str]:
        counting = self._counting
        return {
            "samples": self.study.sentence(_ACTION),
            "null hypothesis": "the density has at most null modes",
            "scheme": "smooth",
            "algorithm": "bin each resample and count the peaks of its density, by FFT",
            "cost": explaining.cost_of(
                counting.resamples, self.study.first, len(counting.nulls) * len(self.study)
            ),
        }


@dataclass
class _Counting:
    """Test one group."""

    nulls: list[int]
    resamples: int | str
    alpha: float

    def planned(self, problem: Problem) -> Silverman:
        rows, _ = problem.original.rows(problem.statistics[0].node.args[0])
        return problem.prepared(
            Silverman, lambda _: Silverman(rows.values[rows.weights_or_ones > 0], self.nulls)
        )

    def _p_values(self, output: Draws) -> PValue:
        size = len(output.replicates)
        p = (np.sum(output.replicates > self.nulls, axis=0) + 1) / (size + 1)
        return PValue(p, np.sqrt(p * (1 - p) / size), np.array(size + 1), 1)

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Findings:
        job, label = self.planned(problem), problem.statistics[0].label
        (group,) = problem.groups.numbers
        output = run_in_rounds(
            job, runner, stream, self.resamples, lambda o: self._p_values(o).decides(self.alpha)
        )
        p, size, nulls = self._p_values(output), len(output.replicates), np.array(self.nulls)
        names = [f"{label} ≤ {null}" for null in nulls] if len(nulls) > 1 else [label]
        return Findings(
            [Cell(group, name, label) for name in names],
            {
                "estimate": job.bandwidths,
                "null": nulls,
                "p_value": p.p,
                "mc_p": p.mc,
                "alternative": "greater",
                "B": size,
            },
            {"n": problem.sizes, "B": size, "failed": 0, "observed": nulls + 1, "centre": 0},
            output.replicates.T,
            exhibits={
                group: Exhibits(densities=job.densities(), panels={"modes": [job.modes(label)]})
            },
        )
