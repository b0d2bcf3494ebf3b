"""A job that draws a problem's statistics under a null hypothesis."""

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.notes import Note
from bootmagic.engine.arrangements import COUNTLESS
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.bootstrap import Draws
from bootmagic.statistics.graph.problem import Problem


class Null:
    """Its cells are `terms` in each group. Its replicates are comparable with `observed`."""

    terms: list[int]  # of the problem; a term that cannot be tested is left out
    observed: Array
    centres: Array  # what alternative=abs measures from
    without_effect: Array | None = None  # each cell, where all samples are alike
    about: Problem | None = None  # the statistics and samples that it rearranges, if it does
    notes: Sequence[Note] = ()
    flips = False  # it reflects the values about the null
    hypothesis: str
    action: str  # completes "x (9 values), …"
    path: str  # for `explain`
    by_scheme = False  # its action is that of a scheme
    studentized = False
    replicate_name = "studentized statistic"  # if it is
    equal_spread = True  # its null hypothesis makes groups or errors alike in spread
    has_classical = True  # a textbook test may ask the same question
    serial = False  # it allows for dependence between neighbouring rows
    count = COUNTLESS  # of distinct arrangements, if it can enumerate them
    exact = False
    chunk_size: int
    threadable = True
    kernel_rows = 0

    def settle(self, exact: bool) -> None:
        """Decide between enumerating and sampling."""
        self.exact = exact

    def __call__(self, chunk: Chunk) -> Draws:
        raise NotImplementedError

    def known_p(self, alternative: str | None) -> Array | float:
        """For each cell, a p-value that needs no resamples, or else NaN."""
        return np.nan

    def compared(self, output: Draws) -> tuple[Array, Array]:
        """The observed statistics (cells,), and their null distribution (cells, B)."""
        return self.observed, np.ascontiguousarray(output.replicates.T)
