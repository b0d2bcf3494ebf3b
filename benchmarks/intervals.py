"""The default 95% interval beside SciPy's BCa: python benchmarks/intervals.py [trials [table ...]]

Both are given the same samples. A miss is silent if it came with no note, or from SciPy with no
warning. An interval that is refused, or is NaN, counts as a miss that is not silent.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import interval_cases as cases
import numpy as np
from common import print_table
from interval_cases import Case, Columns
from scipy import stats

import bootmagic

B = 999
TABLES = {
    "held-out": cases.HELD_OUT,
    "small": cases.SMALL,
    "hard": cases.HARD,
    "hopeless": cases.HOPELESS,
    "ordinary": cases.ORDINARY,
}
HEADER = ["Case, n", "Covers", "Noted", "Silent", "SciPy covers", "SciPy silent", "Width"]


class Trial(NamedTuple):
    lower: float
    upper: float
    noted: bool


def ours(case: Case, sample: Columns, seed: int) -> Trial:
    statement = f"bootstrap {case.statement} B={B} seed={seed}"
    try:
        result = bootmagic.run(statement, sample, **cases.FUNCTIONS)
    except bootmagic.BootError:
        return Trial(np.nan, np.nan, True)
    return Trial(result.table["lower"][0], result.table["upper"][0], bool(result.notes))


def scipys(case: Case, sample: Columns, seed: int) -> Trial:
    columns = [np.asarray(column, float) for column in case.reshape(sample)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        interval = stats.bootstrap(
            columns,
            lambda *resamples, axis: case.for_scipy(*resamples),
            n_resamples=B,
            paired=len(set(map(len, columns))) == 1,
            rng=seed,
        ).confidence_interval
    return Trial(*interval, bool(caught))


def summary(trials: list[Trial], truth: float) -> tuple[float, float, float, float]:
    """The shares that cover, are noted and miss silently; and the median width."""
    lower, upper, noted = map(np.array, zip(*trials, strict=True))
    covered = (lower <= truth) & (truth <= upper)
    return covered.mean(), noted.mean(), np.mean(~covered & ~noted), np.nanmedian(upper - lower)


def measure(case: Case, trials: int) -> list[float]:
    rng = np.random.default_rng(list(case.name.encode()))
    samples = [case.draw(rng) for _ in range(trials)]
    own, other = (
        summary([method(case, sample, seed) for seed, sample in enumerate(samples)], case.truth)
        for method in (ours, scipys)
    )
    return [*own[:3], other[0], other[2], own[3] / other[3]]


def _shown(values: Any) -> list[str]:
    return [*(f"{100 * share:.1f}" for share in values[:-1]), f"{values[-1]:.2f}"]


def rows(table: list[Case], trials: int) -> Iterator[list[str]]:
    measured = []
    for case in table:
        measured.append(measure(case, trials))
        yield [case.name, *_shown(measured[-1])]
    yield ["**Average**", *_shown(np.mean(measured, axis=0))]


if __name__ == "__main__":
    for name in sys.argv[2:] or TABLES:
        print(f"{name}\n")
        print_table(HEADER, rows(TABLES[name], int(sys.argv[1]) if sys.argv[1:] else 1000))
