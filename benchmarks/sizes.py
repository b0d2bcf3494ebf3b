"""How often each test rejects a true null at 5%: python benchmarks/sizes.py [trials]"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from common import print_table
from numpy.random import Generator
from scipy.signal import lfilter

import bootmagic

Data = dict[str, np.ndarray]


def alike(rng: Generator) -> Data:
    return {"a": rng.exponential(size=15), "b": rng.exponential(size=25)}


def unequal(rng: Generator) -> Data:
    return {"a": rng.normal(0, 4, 10), "b": rng.normal(size=40)}


def pairs(rng: Generator) -> Data:
    return dict(zip("ab", rng.normal(size=(2, 20)), strict=True))


def groups(rng: Generator) -> Data:
    g = np.repeat([0, 1, 2], [10, 20, 40])
    return {"g": g, "same": rng.normal(size=70), "spread": rng.normal(0, 2.0 ** (2 - g))}


def regression(rng: Generator) -> Data:
    w, noise, errors = rng.normal(size=(3, 40))
    x = w + noise
    return {"x": x, "w": w, "y": w + errors, "fanned": w + errors * abs(noise)}


def clusters(rng: Generator) -> Data:
    ids = np.repeat(np.arange(16), 8)
    return {"id": ids, "g": ids % 2, "y": rng.normal(size=16)[ids] + rng.normal(size=len(ids))}


def series(rng: Generator) -> Data:
    return {"x": lfilter([1], [1, -0.5], rng.normal(size=300))[100:]}


CASES: list[tuple[str, Callable[[Generator], Data], list[str]]] = [
    (
        "Exponential, 15 and 25 values",
        alike,
        [
            "permute mean(a) - mean(b)",
            "test mean(a) - mean(b)",
            "test mean(a) - mean(b) under=pooled",
            "permute ks(a, b)",
        ],
    ),
    (
        "Normal, 10 values of sd 4 and 40 of sd 1",
        unequal,
        ["permute mean(a) - mean(b)", "test mean(a) - mean(b)"],
    ),
    (
        "20 independent normal pairs",
        pairs,
        ["permute mean(a - b)", "permute corr(a, b)", "test mean(a)", "test median(a)"],
    ),
    (
        "Groups of 10, 20 and 40; `spread` has sds 4, 2 and 1",
        groups,
        ["permute anova(same, g)", "permute anova(spread, g)", "test anova(spread, g)"],
    ),
    (
        "40 rows; the spread of `fanned` depends on x",
        regression,
        [
            'permute coef(ols(y ~ x + w), "x")',
            'permute coef(ols(fanned ~ x + w), "x")',
            'test coef(ols(fanned ~ x + w), "x")',
        ],
    ),
    (
        "16 clusters of 8 rows",
        clusters,
        [
            "permute mean(y) compare=g",
            "permute mean(y) compare=g cluster=id",
            "test mean(y) compare=g cluster=id",
            'test coef(ols(y ~ g), "g") cluster=id',
        ],
    ),
    (
        "AR(1) with coefficient 0.5, n = 200",
        series,
        ["test mean(x)", "test mean(x) scheme=circular"],
    ),
    ("20 normal values", pairs, ["test modes(a) null=1"]),
]


def rows(trials: int) -> Iterator[list[str]]:
    for name, simulate, statements in CASES:
        for statement in statements:
            rng, rejected = np.random.default_rng(1), 0
            for trial in range(trials):
                result = bootmagic.run(f"{statement} B=199 seed={trial}", simulate(rng))
                rejected += result.table.p_value[0] <= 0.05
            yield [
                name * (statement == statements[0]),
                f"`{statement}`",
                f"{100 * rejected / trials:.1f}",
            ]


if __name__ == "__main__":
    print_table(
        ["Data", "Statement", "Rejected (%)"], rows(int(sys.argv[1]) if sys.argv[1:] else 1000)
    )
