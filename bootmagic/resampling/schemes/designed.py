"""Schemes that follow from how the data was collected: surveys, and crossed or nested clusters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from bootmagic.base.arrays import BATCH_ELEMENTS, Array, tally
from bootmagic.base.errors import BootError, option_error
from bootmagic.design.crossed import recoded
from bootmagic.design.design import Design
from bootmagic.design.survey import ReplicateDesign
from bootmagic.engine.chunks import LARGEST_CHUNK, Chunk
from bootmagic.engine.counts import counted_sums
from bootmagic.resampling.schemes.cases import Cases, WithReplacement
from bootmagic.resampling.schemes.declaration import Abilities, Scheme, scheme
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.resampling.shortcuts.sums import Sums
from bootmagic.resampling.study.structure import DesignKind, Structure
from bootmagic.statistics.graph.nodes import Frame
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Sample
from bootmagic.statistics.graph.traits import Traits

_FROM_REPLICATES = ("student", "standard", "normal", "basic", "percentile", "bc")
_REPLICATES_ONLY = Abilities(
    nests=False, studentizes=False, intervals=_FROM_REPLICATES, default_interval="student"
)
_HORMONE = 'bootstrap mean(amount) data="hormone"'


class _Reweighted(Sampler):
    """The counts that the design draws; with `sums`, only the sums under those counts."""

    countable = True

    def __init__(self, sample: Sample, sums: Sums | None = None) -> None:
        super().__init__(sample)
        self._sums, self.gathers = sums, sums is None
        self.path = "weight rows in batches" if sums is None else "reduce sums under the weights"

    @property
    def batch(self) -> int:
        design = self.sample.design
        width = max(design.units, design.rows if self.gathers else 0)
        return max(1, min(4 * BATCH_ELEMENTS // width, LARGEST_CHUNK))

    def counts(self, chunk: Chunk) -> Array:
        design = self.sample.design
        if isinstance(design, ReplicateDesign):
            return design.replicates[chunk.numbers]
        return design.reweight(chunk.rng, chunk.size)

    def draw(self, chunk: Chunk) -> Draw:
        counts = self.counts(chunk)
        if self._sums is None:
            return self.sample.counted(counts)
        return self._sums.draw([counted_sums(counts, self._sums.values)])

    def summed(self, sums: Sums) -> Sampler:
        return _Reweighted(self.sample, sums)


class _OfDesign(Scheme):
    """The one scheme for its `kind` of design."""

    kind: ClassVar[DesignKind]
    needs: ClassVar[str]  # the words that state such a design

    def sampler(self, problem: Problem, index: int) -> Sampler:
        sample = problem.samples[index]
        return _Reweighted(sample) if sample.design.reweighted else WithReplacement(sample)


@scheme
class Survey(_OfDesign):
    """The Rao–Wu bootstrap: n − 1 of each stratum's n PSUs are drawn, and the weights rescaled. It
    is the scheme for pweights= and fpc=.
    """

    name = "survey"
    example = f"{_HORMONE} pweights=hours strata=lot scheme=survey"
    phrase = "reweighted by the Rao–Wu bootstrap"
    structure = ("strata", "cluster")
    kind, needs = DesignKind.SURVEY, "pweights= or fpc="
    # It cannot studentize: a resample may hold one PSU of each stratum, which shows no variance.
    usual = replace(
        _REPLICATES_ONLY,
        fractional=True,
        acceleration="jackknife",
        intervals=(*_FROM_REPLICATES, "bca"),
    )


@scheme
class Replicate(_OfDesign):
    """Evaluate the statistic under each column of repweights=. Nothing is drawn, and they give a
    standard error but no distribution.
    """

    name = "replicate"
    example = (
        "bootstrap mean([3, 5, 10]) pweights=[2, 2, 2] repweights=[[0, 3, 3], [3, 0, 3], "
        "[3, 3, 0]] repscale=2/3 scheme=replicate"
    )
    phrase = "evaluated under each set of replicate weights"
    structure = ()
    kind, needs = DesignKind.REPLICATED, "repweights="
    usual = replace(
        _REPLICATES_ONLY,
        fractional=True,
        intervals=("student", "standard"),
        centred=False,
        random=False,
    )

    def variance_scales(self, problem: Problem) -> Array:
        designs = [sample.design for sample in problem.samples]
        if len(designs) > 1 or not isinstance(designs[0], ReplicateDesign):
            raise option_error("repweights", "repweights= is for the rows of one sample.")
        return designs[0].scales


@scheme
class Pigeonhole(_OfDesign):
    """Draw the levels of each factor apart, and multiply their counts. It is the scheme for crossed
    clusters, cluster=a+b.
    """

    name = "pigeonhole"
    example = (
        "bootstrap mean([3, 5, 4, 8, 6, 9]) cluster=[1, 1, 2, 2, 3, 3]+[1, 2, 1, 2, 1, 2] "
        "scheme=pigeonhole"
    )
    phrase = "resampled by drawing each factor apart"
    structure = ("cluster", "freq")
    kind, needs = DesignKind.CROSSED, "cluster=a+b"
    usual = _REPLICATES_ONLY


_BY_KIND = {own.kind: own for own in (Survey, Replicate, Pigeonhole)}


def suited(given: Scheme, structure: Structure) -> Scheme:
    """In place of plain scheme=cases, the scheme that the design calls for."""
    plain = type(given) is Cases and not given.smaller
    return _BY_KIND[structure.kind]() if plain and structure.kind in _BY_KIND else given


def require_suited(given: Scheme, structure: Structure) -> None:
    if (wanted := _BY_KIND.get(structure.kind)) and not isinstance(given, wanted):
        blamed = "m" if type(given) is Cases else "scheme"
        written = "m=" if blamed == "m" else f"scheme={given.name}"
        raise option_error(
            blamed,
            f"{written} would ignore the design of {structure.kind.value}. Drop it: "
            f"scheme={wanted.name} is then used.",
        )
    if isinstance(given, _OfDesign) and not wanted:
        raise option_error("scheme", f"scheme={given.name} needs {given.needs}.")


class _InStages(Sampler):
    path = "draw each level within the last, and weight rows in batches"

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._stages = list(_stages(sample.design))

    def draw(self, chunk: Chunk) -> Draw:
        design = self.sample.design
        counts = outermost = design.draw_counts(chunk.rng, chunk.size)
        for members, sizes in self._stages:
            # Each copy of a parent draws as many of its members as it has.
            draws = (counts * sizes).astype(np.intp).ravel()
            resample, parent = np.divmod(np.repeat(np.arange(len(draws)), draws), len(sizes))
            drawn = members[(np.cumsum(sizes) - sizes)[parent] + chunk.rng.integers(sizes[parent])]
            counts = tally((resample * len(members) + drawn)[None], chunk.size * len(members))
            counts = counts.reshape(chunk.size, -1)
        return Draw(chunk.size, counts=outermost, weights=counts)


def _stages(design: Design) -> Iterator[tuple[Array, Array]]:
    """For each level below the outermost, down to rows: its members in the order of their parents,
    and how many each parent has.
    """
    inner = [] if design.inner is None else map(recoded, design.inner.T)
    for outer, own in pairwise([np.asarray(design.clusters), *inner, np.arange(design.rows)]):
        parents = np.empty(np.max(own) + 1, np.intp)
        parents[own] = outer
        yield np.argsort(parents, kind="stable"), np.bincount(parents)


@scheme
class Multistage(Scheme):
    """The hierarchical bootstrap: draw whole clusters, then within each copy every further level
    of cluster=a/b, and last the rows. It counts the inner noise more than once, so it is cautious.
    """

    name = "multistage"
    example = f"{_HORMONE} cluster=lot scheme=multistage"
    phrase = "resampled at every level, down to rows"
    structure = ("strata", "cluster")
    usual = _REPLICATES_ONLY

    def check(self, structure: Structure) -> None:
        if not structure.cluster:
            raise option_error("scheme", "scheme=multistage needs cluster=, as in cluster=a/b.")

    def sampler(self, problem: Problem, index: int) -> Sampler:
        sample = problem.samples[index]
        for arg in (arg.anchor for call in Traits.of(problem).calls for arg in call.inputs):
            if isinstance(arg, Frame) or arg.identity == sample.design.cluster_source:
                raise BootError(
                    "scheme=multistage cannot label the copies of a cluster for your function. "
                    "Pass it columns other than the labels, or use scheme=cases.",
                    arg.span,
                )
        return _InStages(sample) if sample.design.clustered else WithReplacement(sample)
