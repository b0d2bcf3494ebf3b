"""A job that draws a problem's statistics under a null hypothesis."""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.engine.arrangements import COUNTLESS
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.bootstrap import Draws


class Null:
    """Its cells are `terms` in each group. Its replicates are comparable with `observed`."""

    terms: list[int]  # of the problem; a term that cannot be tested is left out
    observed: Array
    centres: Array  # what alternative=abs measures from
    without_effect: Array | None = None  # each term of the problem, where all samples are alike
    hypothesis: str
    action: str  # completes "x (9 values), …"
    path: str  # for `explain`
    by_scheme = False  # its action is that of a scheme
    studentized = False
    equal_spread = True  # its null hypothesis makes groups or errors alike in spread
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

    def compared(self, output: Draws) -> tuple[Array, Array]:
        """The observed statistics (cells,), and their null distribution (cells, B)."""
        return self.observed, np.ascontiguousarray(output.replicates.T)
