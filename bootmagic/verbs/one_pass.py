"""bootstrap, where data= is a Dask DataFrame."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bootmagic.analysis import diagnostics
from bootmagic.analysis.automatic import Choice
from bootmagic.analysis.outcome import Interval, limits_for, require_most_defined
from bootmagic.analysis.partitioned import OnePass, Totals
from bootmagic.analysis.recipe import Recipe
from bootmagic.compiler.layout import Layout
from bootmagic.compiler.partitioned import PartitionedTable
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.replicates import Replicates
from bootmagic.inference.scales import SCALES
from bootmagic.language.errors import BootError
from bootmagic.notes import Note, dropped_missing
from bootmagic.result import Result
from bootmagic.verbs.report import Finding, Row, TermFinding, report
from bootmagic.wording import counted

if TYPE_CHECKING:
    from bootmagic.compiler.request import Request

_Rows = Callable[[list[Replicates], list[list[Interval]]], list[list[Row]]]
_NEED_ROWS = ("by", "compare", "cluster", "weights", "freq", "jab", "se", "paired")


class OnePassBootstrap:
    def __init__(self, request: Request, table: PartitionedTable, recipe: Recipe) -> None:
        options, self._table, self._recipe = request.options, table, recipe
        collect = "or give data= the frame's .compute()"
        if recipe.scheme.name != "poisson":
            raise options.error(
                "data", f"A Dask DataFrame is resampled in one pass: add scheme=poisson, {collect}."
            )
        for name in filter(options.given, _NEED_ROWS):
            raise options.error(
                name,
                f"{name}= is not available in one pass over a Dask DataFrame. Write groups as "
                f"filters, such as x[arm == 1], {collect}.",
            )
        if not isinstance(recipe.resamples, int):
            raise options.error("B", "One pass needs a number for B=.")
        for name in recipe.methods:
            if name != "auto" and INTERVALS[name].needs:
                raise options.error(
                    "ci",
                    f"ci={name} needs further passes over the rows. Use ci=bc or percentile, "
                    f"{collect}.",
                )
        self._resamples: int = recipe.resamples
        self._refuses_missing = options.get("missing") == "error"

    def prepare(self, layout: Layout) -> None:
        self._layout, self._pilot = layout, layout.groups[0].problem
        layout.notes = []  # they speak of the first rows only
        self._pass = OnePass(self._pilot, self._resamples)

    def _design(self, size: str) -> str:
        partitions = counted(len(self._table.partitions), "partition")
        return (
            f"{self._pilot.samples[0].name} ({size}{partitions}), {self._recipe.scheme.phrase} in "
            "one pass"
        )

    def explain(self) -> dict[str, str]:
        return {
            "samples": self._design(""),
            "scheme": "poisson",
            "algorithm": "reduce sums under Poisson counts on each partition, and add them up",
            "cost": f"one pass, with {self._resamples:,} counts for each row",
        }

    def run(self, runner: Runner, stream: Stream, tabulate: _Rows) -> Result:
        totals = self._pass.run(self._table, stream, runner.client)
        rows, (own, output) = int(totals.sums[0, 0]), self._pass.evaluate(totals)
        names, terms = [term.name for term in self._pilot.terms], []
        for name, estimate, values in zip(
            names, own.terms()[0], output["replicates"].T, strict=True
        ):
            if not np.isfinite(estimate):
                raise BootError(
                    f"{name} has no finite value on this data: "
                    f"{next(iter(own.causes), 'it is undefined')}."
                )
            require_most_defined(name, values, output)
            terms.append(
                Replicates(float(estimate), values, None, self._pilot.rounding, rows, rows - 1)
            )
        table = tabulate(
            terms, [[self._interval(r, name) for name in self._recipe.methods] for r in terms]
        )
        found = [
            TermFinding.of(
                term,
                own_rows,
                {
                    "n": rows,
                    "B": len(r.values),
                    "failed": int(np.isnan(r.values).sum()),
                    "z0": r.z0,
                },
                r.values,
            )
            for term, own_rows, r in zip(self._pilot.terms, table, terms, strict=True)
        ]
        notes = [*self._missing(totals), *diagnostics.failures(names, output)]
        return report(
            "bootstrap",
            self._layout,
            [Finding(found, notes)],
            self._design(f"{counted(rows, 'row')} in "),
        )

    def _interval(self, r: Replicates, name: str) -> Interval:
        scale = SCALES.get(self._recipe.transform or "")
        name = name if name != "auto" else "basic" if scale else "percentile"
        choice = Choice(name, scale if INTERVALS[name].transforms else None)
        if choice.scale and not choice.scale.holds(r.estimate):
            raise BootError(
                f"transform={choice.scale.name} does not suit an estimate of {r.estimate:.4g}."
            )
        return Interval(choice, limits_for(r, choice))

    def _missing(self, totals: Totals) -> list[Note]:
        dropped = f"{counted(totals.dropped, 'row')} with a missing value"
        if totals.dropped and self._refuses_missing:
            raise BootError(f"Found {dropped}. With missing=drop they are left out.")
        return [dropped_missing(dropped)] if totals.dropped else []
