"""bootstrap's draw where data= is a Dask DataFrame."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bootmagic.base.errors import BootError, option_error
from bootmagic.base.notes import GroupNote, dropped_missing
from bootmagic.base.wording import counted, listed
from bootmagic.engine.chunks import Stream
from bootmagic.engine.runner import Runner
from bootmagic.inference.intervals import INTERVALS
from bootmagic.inference.replicates import Replicates
from bootmagic.resampling.bootstrap import Draws, require_most_defined
from bootmagic.resampling.partitioned.one_pass import OnePass, Reduced, set_up
from bootmagic.resampling.partitioned.table import COLLECT, PartitionedTable, PartitionReader
from bootmagic.resampling.study.pairing import columns_of
from bootmagic.resampling.study.study import Study
from bootmagic.statistics.graph.nodes import Frame
from bootmagic.statistics.graph.problem import Problem
from bootmagic.verbs.bootstrap.evidence import Evidence
from bootmagic.verbs.bootstrap.plan import named, require_on_scale
from bootmagic.verbs.bootstrap.procedure import Procedure
from bootmagic.verbs.data_checks import lone_units, too_few_values, wild_values
from bootmagic.verbs.serial import serial_dependence
from bootmagic.verbs.spec import Spec


def check_one_pass(spec: Spec, procedure: Procedure) -> None:
    """Refuse what needs the rows, or a second pass over them."""
    # Dropping one of these would change the answer, and scheme=poisson would not help.
    for name in spec.structure.given("cluster", "strata", "weights", "freq"):
        raise option_error(name, f"{name}= needs the rows of a Dask DataFrame, so {COLLECT}.")
    if procedure.scheme.name != "poisson":
        message = f"A Dask DataFrame is resampled in one pass: add scheme=poisson, or {COLLECT}."
        raise option_error("data", message)
    given = {"jab": procedure.jab, "se": procedure.se, "paired": spec.structure.paired is not None}
    for name in filter(given.get, given):
        raise option_error(
            name, f"{name}= needs the rows of a Dask DataFrame. Drop it, or {COLLECT}."
        )
    for name in (n for n in procedure.methods if n != "auto" and INTERVALS[n].needs):
        message = (
            f"ci={name} needs further passes over the rows. Use ci=bc or percentile, or {COLLECT}."
        )
        raise option_error("ci", message)
    if not isinstance(procedure.resamples, int):
        raise option_error("B", "One pass needs a number for B=.")
    for aggregate in spec.traits.aggregates:
        if not (aggregate.summable and all(arg.fixed for arg in aggregate.inputs)):
            raise BootError(
                "One pass over a Dask DataFrame gives moment statistics and ols of its columns, "
                f"but not {aggregate.span.text}. For that, {COLLECT}, with on= to share the work.",
                aggregate.span,
            )
    for column in columns_of(statistic.node for statistic in spec.statistics):
        if isinstance(column, Frame) or spec.sources.origins[column].table is not spec.data:
            raise BootError(f"{column.name} is not a column of the Dask DataFrame.", column.span)


class InOnePass:
    """The study is of the table's pilot rows, which must play no part in the result."""

    def __init__(
        self, spec: Spec, procedure: Procedure, table: PartitionedTable, study: Study
    ) -> None:
        self._spec, self._procedure, self._table, self._study = spec, procedure, table, study
        self._rows: int | None = None
        study.notes = []

    def check(self, pilot: Problem) -> None:
        set_up(pilot)
        pilot.original.assume_any_values()

    def gather(self, runner: Runner, stream: Stream) -> list[Evidence]:
        spec = self._spec
        columns = columns_of(statistic.node for statistic in spec.statistics)
        reader = PartitionReader(columns, [node.anchor.label for node in spec.structure.cuts])
        one_pass = OnePass(self._study, reader, int(self._procedure.resamples))
        reduction = one_pass.run(self._table, stream, runner)
        if reduction.dropped:
            dropped = f"{counted(reduction.dropped, 'row')} with a missing value"
            if spec.structure.missing == "error":
                raise BootError(f"Found {dropped}. With missing=drop they are left out.")
            self._study.notes.append(dropped_missing(dropped))
        here = Runner(jobs=1, progress=runner.progress)
        found = self._study.map(
            lambda p, *_: self._evidence(p, one_pass.reduced(p, reduction)), here, stream
        )
        runner.interrupted |= here.interrupted
        self._rows = sum(own.sizes["n"][0] for own in found)
        return found

    def _evidence(self, pilot: Problem, group: Reduced) -> Evidence:
        procedure = self._procedure
        estimate, terms = pilot.finite_terms(group.whole), group.resampled.terms()
        output = Draws(terms, causes=group.resampled.explain_failures(terms))
        require_most_defined(pilot.terms, output)
        # The rule of ci=auto, and Welch's degrees of freedom, would need further passes.
        simple = "basic" if procedure.transform else "percentile"
        choices = [
            [named(simple if n == "auto" else n, procedure)] * len(estimate)
            for n in procedure.methods
        ]
        for own in choices:
            require_on_scale(pilot, estimate, own)
        sizes = [totals.rows for totals in group.totals]
        df = np.full(len(estimate), max(min(sizes) - 1, 1.0))
        replicates = Replicates(
            estimate, terms.T.copy(), pilot.per_cell(group.excerpt.rounding), df
        )
        found = Evidence.of(pilot, replicates, choices, output, np.array([sum(sizes)]))
        support = np.concatenate([totals.support for totals in group.totals])
        found.notes += [
            *too_few_values(pilot, support, max(procedure.levels)),
            *_of_rows(group.excerpt),
        ]
        return found

    def sentence(self) -> str:
        names = listed((sample.name for sample in self._study.first.samples), most=5)
        size = counted(len(self._table.partitions), "partition")
        size = size if self._rows is None else f"{counted(self._rows, 'row')} in {size}"
        return (
            f"{names} ({size}), {self._procedure.scheme.phrase} in one pass{self._study.afterword}"
        )

    def explain(self) -> dict[str, str]:
        look = ", after a look at each partition for rows of every group and filter"
        cost = f"one pass, with {self._procedure.resamples:,} counts for each row"
        return {
            "scheme": "poisson",
            "algorithm": "reduce sums under Poisson counts on each partition, and add them up",
            "cost": cost + look if self._table.scouted else cost,
        }


def _of_rows(excerpt: Problem) -> Iterator[GroupNote]:
    yield from wild_values(excerpt)
    with suppress(BootError):  # the excerpt need not determine a model's coefficients
        yield from serial_dependence(excerpt, f"{COLLECT}, and use scheme=stationary")
        yield from lone_units(excerpt)
