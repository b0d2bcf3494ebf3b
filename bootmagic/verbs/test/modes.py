"""test modes(x): Silverman's test."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.engine.chunks import Output, Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.pvalues import PValue
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap.outcome import run_in_rounds
from bootmagic.verbs.declaration import require_memory
from bootmagic.verbs.report import Finding, TermFinding
from bootmagic.verbs.test.silverman import Silverman

if TYPE_CHECKING:
    from bootmagic.language.compiler.request import Request


class Modes:
    """Silverman's test of one group."""

    ACTION = "resampled with smoothing at the critical bandwidth"

    def __init__(self, request: Request) -> None:
        options = request.options
        if len(request.statistics) > 1 or any(
            map(options.given, ("compare", "strata", "cluster", "freq", "weights"))
        ):
            raise BootError(
                "modes(x) is tested alone, on independent rows; only by= can be added to it.",
                request.statistics[0].node.span,
            )
        nulls = options.get("null", (1,))
        if not all(null >= 1 and null % 1 == 0 for null in nulls):
            raise options.error(
                "null", "For modes, null= lists numbers of modes, such as null=1,2,3."
            )
        self.nulls, self.resamples = [int(null) for null in nulls], options.get("B", 999)
        self._alpha = (
            1 - (options.get("level", (0.95,)) if self.resamples == "auto" else (0.95,))[0]
        )
        if isinstance(self.resamples, int):
            require_memory(self.resamples * len(nulls))

    def planned(self, problem: Problem) -> Silverman:
        rows, _ = problem.original.rows(problem.statistics[0].node.args[0])
        return problem.prepared(
            Silverman, lambda _: Silverman(rows.values[rows.weights_or_ones > 0], self.nulls)
        )

    def _p_values(self, output: Output) -> list[PValue]:
        size = len(output["replicates"])
        shares = (np.sum(output["replicates"] > self.nulls, axis=0) + 1) / (size + 1)
        return [PValue(float(p), math.sqrt(p * (1 - p) / size), size + 1, 1) for p in shares]

    def __call__(self, problem: Problem, runner: Runner, stream: Stream) -> Finding:
        job, label = self.planned(problem), problem.statistics[0].label
        output = run_in_rounds(
            job,
            runner,
            stream,
            self.resamples,
            lambda so_far: all(p.decides(self._alpha) for p in self._p_values(so_far)),
        )
        terms = []
        for null, h, p, counts in zip(
            self.nulls, job.bandwidths, self._p_values(output), output["replicates"].T, strict=True
        ):
            row = {
                "estimate": h,
                "null": null,
                "p_value": p.p,
                "mc_p": p.mc,
                "alternative": "greater",
                "B": len(counts),
            }
            details = {
                "n": problem.size,
                "B": len(counts),
                "failed": 0,
                "observed": null + 1,
                "centre": 0,
            }
            terms.append(
                TermFinding(
                    f"{label} ≤ {null}" if len(self.nulls) > 1 else label,
                    label,
                    None,
                    [row],
                    details,
                    counts,
                )
            )
        return Finding(terms, densities=job.densities())
