"""The coverage of 95% intervals, beside SciPy's BCa: python benchmarks/intervals.py [trials]"""

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from common import print_table
from scipy import stats

import bootmagic

B = 1999
SIZES = (10, 30)
METHODS = ("auto", "bca", "percentile", "t")


class Cell(NamedTuple):
    name: str
    statistic: str
    population: Any
    truth: float
    for_scipy: Callable[..., np.ndarray] | None = None


def _variance(x: np.ndarray, axis: int) -> np.ndarray:
    return x.var(axis=axis, ddof=1)


def _correlation(x: np.ndarray, y: np.ndarray, axis: int) -> np.ndarray:
    return np.mean(stats.zscore(x, axis) * stats.zscore(y, axis), axis=axis)


def _binormal(correlation: float) -> Any:
    return stats.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]])


GRID = [
    Cell("Mean, normal", "mean(x)", stats.norm(), 0, np.mean),
    Cell("Mean, exponential", "mean(x)", stats.expon(), 1, np.mean),
    Cell("Mean, lognormal", "mean(x)", stats.lognorm(1), np.exp(0.5), np.mean),
    Cell("Variance, normal", "var(x)", stats.norm(), 1, _variance),
    Cell("Variance, exponential", "var(x)", stats.expon(), 1, _variance),
    Cell("Median, exponential", "median(x)", stats.expon(), np.log(2), np.median),
    Cell("Correlation of 0.6, normal", "corr(x, y)", _binormal(0.6), 0.6, _correlation),
]

BEYOND = [
    Cell("Mean, t(3)", "mean(x)", stats.t(3), 0),
    Cell("Mean, uniform", "mean(x)", stats.uniform(), 0.5),
    Cell("Mean, Poisson(1)", "mean(x)", stats.poisson(1), 1),
    Cell("Proportion of 0.3", "mean(x)", stats.bernoulli(0.3), 0.3),
    Cell("Sd, gamma(3)", "sd(x)", stats.gamma(3), np.sqrt(3)),
    Cell("Sd, uniform", "sd(x)", stats.uniform(), np.sqrt(1 / 12)),
    Cell("Correlation of 0.9, normal", "corr(x, y)", _binormal(0.9), 0.9),
    Cell("Difference of means, exponential", "mean(x) - mean(y)", stats.expon(), 0),
    Cell("Ratio of means, exponential", "mean(x) / mean(y)", stats.expon(), 1),
    Cell("Ratio of sds, normal", "sd(x) / sd(y)", stats.norm(), 1),
    Cell("Difference of medians, lognormal", "median(x) - median(y)", stats.lognorm(1), 0),
    Cell("Slope, normal", 'coef(ols(y ~ x), "x")', _binormal(0.6), 0.6),
]


def scipy_coverage(cell: Cell, size: int, trials: int) -> float:
    """An interval that comes back as NaN counts as a miss."""
    rng, covered = np.random.default_rng(size), 0
    for _ in range(trials):
        columns = tuple(cell.population.rvs(size, random_state=rng).reshape(size, -1).T)
        low, high = stats.bootstrap(
            columns, cell.for_scipy, n_resamples=B, paired=True, rng=rng
        ).confidence_interval
        covered += low <= cell.truth <= high
    return covered / trials


def measure(cell: Cell, size: int, trials: int) -> list[float]:
    """Each method's coverage, then the ratio of auto's median width to BCa's."""
    # The bootstrap-t of a median needs nested resamples, and is not what auto chooses.
    methods = [m for m in METHODS if m != "t" or "median" not in cell.statistic]
    statement = (
        f"coverage {cell.statistic} from=population truth=truth n={size} trials={trials} B={B} "
        f"ci={','.join(methods)} seed=1"
    )
    table = bootmagic.run(statement, population=cell.population, truth=cell.truth).table
    table = table.set_index("method").reindex(METHODS)
    scipy = [scipy_coverage(cell, size, trials)] if cell.for_scipy else []
    return [*table["coverage"], *scipy, table["width"]["auto"] / table["width"]["bca"]]


def _shown(values: Any) -> list[str]:
    return [*("–" if np.isnan(v) else f"{100 * v:.1f}" for v in values[:-1]), f"{values[-1]:.2f}"]


def rows(cells: list[Cell], trials: int) -> Iterator[list[object]]:
    measured = []
    for cell in cells:
        for size in SIZES:
            measured.append(measure(cell, size, trials))
            yield [cell.name, size, *_shown(measured[-1])]
    yield ["**Average**", "", *_shown(np.mean(measured, axis=0))]
    yield ["**Worst**", "", *_shown([*np.min(measured, axis=0)[:-1], np.max(measured, axis=0)[-1]])]


def main(trials: int) -> None:
    warnings.simplefilter("ignore")
    print_table(["Statistic, population", "n", *METHODS, "SciPy BCa", "Width"], rows(GRID, trials))
    print_table(["Statistic, population", "n", *METHODS, "Width"], rows(BEYOND, trials))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2000)
