"""The design sentence: what is resampled together, and how."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bootmagic.base.wording import counted, listed
from bootmagic.design.crossed import CrossedDesign
from bootmagic.design.design import Design


@dataclass(frozen=True)
class Described:
    """One sample, across the groups of by=."""

    name: str
    noun: str  # "row" or "value"
    designs: Sequence[Design]

    def __str__(self) -> str:
        first, designs = self.designs[0], self.designs
        rows = [n for d in designs for n in (d.sizes.tolist() if d.simple else [d.rows])]
        size = _range(rows, self.noun)
        if first.freq is not None:
            cases = _range([design.cases[0] for design in designs], "case")
            size = f"{cases} in {_range(rows, 'row')}, counted by {first.names.freq}"
        if first.clustered and first.names.cluster:
            size += (
                f"{'' if first.freq is None else ','} in {self._clusters} of {first.names.cluster}"
            )
        if first.names.pweights:
            size += f", weighted by {first.names.pweights}"
        return f"{self.name} ({size})"

    @property
    def _clusters(self) -> str:
        crossed = [design.levels for design in self.designs if isinstance(design, CrossedDesign)]
        if crossed:
            return " × ".join(_span(own) for own in zip(*crossed, strict=True)) + " levels"
        return _range([design.units for design in self.designs], self.designs[0].unit)


def sentence(samples: Sequence[Described], action: str) -> str:
    """`action` completes "x (9 values), …"."""
    short = elided(sample.name for sample in samples)
    parts = [
        Described(name, own.noun, own.designs) for own, name in zip(samples, short, strict=True)
    ]
    text = f"{listed(parts, most=5)}, {action}"
    if weighted := [sample for sample in samples if sample.designs[0].names.weights]:
        columns = listed(dict.fromkeys(sample.designs[0].names.weights for sample in weighted))
        text += f" with probabilities in proportion to {columns}{_for(weighted, samples)}"
    if layered := [sample for sample in samples if sample.designs[0].names.strata]:
        strata = [len(design.stratum_sizes) for sample in layered for design in sample.designs]
        columns = listed(dict.fromkeys(sample.designs[0].names.strata for sample in layered))
        text += (
            f" within {_range(strata, 'stratum', 'strata')} of {columns}{_for(layered, samples)}"
        )
    if finite := [sample for sample in samples if sample.designs[0].names.fpc]:
        text += f", as a sample from a finite population ({finite[0].designs[0].names.fpc})"
    if samples[0].designs[0].reweighted:
        df = [
            sum(own) for own in zip(*([d.df[0] for d in s.designs] for s in samples), strict=True)
        ]
        text += f", with {_range([max(n, 1) for n in df], 'degree')} of freedom"
    return text


def elided(names: Iterable[str]) -> list[str]:
    """Arms name their variables once: "y in a" and "y in b" become "y in a" and "b"."""
    first, *others = names
    shared = re.match(r".*? (in|at .*? =) ", first)
    if shared is None or not all(name.startswith(shared[0]) for name in others):
        return [first, *others]
    return [first, *(name.removeprefix(shared[0]) for name in others)]


def drawing(samples: Sequence[Described], action: str) -> str:
    """A scheme's action, with whether samples are independent or rows are kept whole."""
    several, clustered = (
        len(samples) > 1,
        any(sample.designs[0].names.cluster for sample in samples),
    )
    if action != "resampled":
        return f"{action}, independently" if several else action
    if several:
        return "resampled independently" + (", clusters whole" if clustered else "")
    if clustered:
        return "resampled as whole clusters"
    return "resampled together by row" if samples[0].noun == "row" else "resampled with replacement"


def _span(counts: Sequence[int]) -> str:
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def _range(counts: Sequence[int], noun: str, plural: str | None = None) -> str:
    low, high = min(counts), max(counts)
    return (
        counted(high, noun, plural) if low == high else f"{low:,} to {counted(high, noun, plural)}"
    )


def _for(some: Sequence[Described], samples: Sequence[Described]) -> str:
    """Which samples a part of the design applies to, unless it is all of them."""
    return "" if len(some) == len(samples) else f" (for {listed(s.name for s in some)})"
