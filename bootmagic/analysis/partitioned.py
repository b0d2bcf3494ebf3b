"""The Poisson bootstrap of a Dask DataFrame: one pass that adds up each partition's sums."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootmagic.arrays import Array, slices
from bootmagic.compiler.partitioned import PartitionedTable
from bootmagic.compiler.reading import not_numbers, read
from bootmagic.engine import counts, kernels
from bootmagic.engine.chunks import Output, Stream
from bootmagic.language.errors import BootError
from bootmagic.plan.design import Design
from bootmagic.plan.fits import Fit
from bootmagic.plan.nodes import Column
from bootmagic.plan.problem import Evaluation, Problem
from bootmagic.plan.sample import Draw, Sample
from bootmagic.shortcuts.sums import Sums

_BATCH = 256


@dataclass
class Totals:
    sums: Array  # (1 + B, summands): the data's own, then each resample's
    dropped: int

    def __add__(self, other: Totals) -> Totals:
        return Totals(self.sums + other.sums, self.dropped + other.dropped)


class OnePass:
    """`pilot` is the problem on the first rows. It centres the sums and names the terms."""

    def __init__(self, pilot: Problem, resamples: int) -> None:
        self._pilot, self._resamples = pilot, resamples
        for reader in pilot.readers:
            if not (reader.summable and pilot.reads_alone(reader)) or len(pilot.samples) > 1:
                raise BootError(
                    "One pass over a Dask DataFrame gives moment statistics and ols of its "
                    f"columns, but not {reader.span.text}. Give data= the frame's .compute(), "
                    "with on= to share the work.",
                    reader.span,
                )
            if isinstance(reader, Fit):
                _set_up(reader, pilot.original)
        for node in pilot.nodes:
            if isinstance(node, Column) and node.label is None:
                raise BootError(f"{node.name} is not a column of the Dask DataFrame.", node.span)
        self._table = Sums(pilot.original, pilot.readers)

    def run(self, table: PartitionedTable, stream: Stream, client: Any) -> Totals:
        import dask

        shared = dask.delayed(self, traverse=False)
        parts = [
            dask.delayed(OnePass._reduce)(shared, part, stream.child(number))
            for number, part in enumerate(table.partitions)
        ]
        while len(parts) > 1:
            parts = [
                dask.delayed(sum)(parts[group][1:], parts[group][0])
                for group in slices(len(parts), 8)
            ]
        return parts[0].compute(**({} if client is None else {"scheduler": client}))

    def _reduce(self, partition: pd.DataFrame, stream: Stream) -> Totals:
        with np.errstate(all="ignore"):
            sample = self._sample(partition)
            sums = np.zeros((1 + self._resamples, self._table.width + 1))
            if sample.rows:
                part = self._pilot.with_samples([sample], reference=True)
                values = Sums(part.original, part.readers, bases=self._table.bases).values
                sums[0] = sample.rows, *values.sum(axis=1)
                kernels.expect(sample.rows * self._resamples)
                rng = stream.generator()
                for batch in slices(self._resamples, _BATCH):
                    sums[1:][batch] = counts.poisson_sums(rng, values, batch.stop - batch.start)
        return Totals(sums, len(partition) - sample.rows)

    def _sample(self, partition: pd.DataFrame) -> Sample:
        columns, complete = {}, np.ones(len(partition), bool)
        for column in self._pilot.samples[0].columns:
            series = partition[column.label]
            if column.levels is not None:
                columns[column] = column.levels.get_indexer(series)
                complete &= columns[column] >= 0
                continue
            values = read(series, column.name)
            if values.levels is not None:
                raise BootError(not_numbers(series, column.name), column.span)
            columns[column] = values.values
            complete &= True if values.missing is None else ~values.missing
        return Sample(
            "",
            {column: values[complete] for column, values in columns.items()},
            partition.index[complete],
        )

    def evaluate(self, totals: Totals) -> tuple[Evaluation, Output]:
        """The data's own values, and the replicates."""
        own, drawn = (
            Evaluation(self._pilot, [Draw(len(s), known=self._table.values_from(s))])
            for s in (totals.sums[:1], totals.sums[1:])
        )
        terms = drawn.terms()
        return own, Output({"replicates": terms}, causes=drawn.explain_failures(terms))


def _set_up(fit: Fit, pilot: Evaluation) -> None:
    design = fit.design
    assert isinstance(design, Design)
    design.expect_every_level(pilot)
    numbers = (
        n
        for n, arg in zip(design.names, design.args, strict=False)
        if getattr(arg, "levels", None) is None
    )
    if design.learns_from_rows(pilot) or design.labelled.intersection(numbers):
        raise BootError(
            "This formula learns centres, knots or levels from all the rows, which one pass "
            "cannot. Prepare such columns in Dask, or give data= the frame's .compute().",
            design.span,
        )
    fit.model(pilot, pilot=True)
