"""What the schemes gain over drawing rows: python benchmarks/schemes.py [trials]"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from common import print_table
from scipy.signal import lfilter

import bootmagic

Data = dict[str, np.ndarray]


def clustered(rng: np.random.Generator) -> Data:
    ids = np.repeat(np.arange(30), rng.integers(2, 19, 30))
    return {"x": rng.normal(size=30)[ids] + rng.normal(size=len(ids)), "id": ids}


def series(rng: np.random.Generator) -> Data:
    return {"x": lfilter([1], [1, -0.6], rng.normal(size=300))[100:]}


def uniform(rng: np.random.Generator) -> Data:
    return {"x": rng.uniform(-1, 0, 100)}


# The truth is 0 in each.
CASES: list[tuple[str, Callable[[np.random.Generator], Data], str, list[str]]] = [
    (
        "Mean of 30 clusters of 2 to 18 rows, correlation 0.5 within",
        clustered,
        "mean(x)",
        ["cluster=id"],
    ),
    (
        "Mean of an AR(1) with coefficient 0.6, n = 200",
        series,
        "mean(x)",
        ["scheme=block", "scheme=circular", "scheme=stationary"],
    ),
    (
        "Maximum of 100 uniform values",
        uniform,
        "max(x)",
        ["scheme=parametric dist=uniform", "scheme=subsample", "m=20"],
    ),
]


def coverage_rows(trials: int) -> Iterator[list[str]]:
    for name, simulate, statistic, repairs in CASES:
        for options in ["", *repairs]:
            rng, covered = np.random.default_rng(1), 0
            for trial in range(trials):
                text = f"bootstrap {statistic} B=499 {options} seed={trial}"
                row = bootmagic.run(text, simulate(rng)).table.iloc[0]
                covered += row.lower <= 0 <= row.upper
            yield [
                "" if options else name,
                f"`{options}`" if options else "rows",
                f"{100 * covered / trials:.1f}",
            ]


def scatter_rows(seeds: int) -> Iterator[list[str]]:
    for scheme in ("cases", "balanced", "antithetic"):
        text = f'bootstrap mean(y)/mean(z) data="patch" scheme={scheme} B=1000 ci=percentile'
        tables = [bootmagic.run(f"{text} seed={seed}").table for seed in range(seeds)]
        scatter = np.std(
            [table.loc[0, ["bias", "se", "lower", "upper"]].astype(float) for table in tables],
            axis=0,
        )
        yield [f"`{scheme}`", *(f"{value:.4f}" for value in scatter)]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print_table(["Data", "Drawing", "Coverage (%)"], coverage_rows(count))
    print_table(["Scheme", "bias", "se", "lower", "upper"], scatter_rows(count // 2))
