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


def distant_arm(rng: Generator) -> Data:
    g = np.repeat(list("abcd"), 15)
    return {"g": g, "y": rng.normal(size=60) + 20 * (g == "d")}


def quiet_arms(rng: Generator) -> Data:
    g = np.repeat(list("abcde"), 15)
    return {"g": g, "y": rng.normal(0, np.where(g < "c", 5, 0.2))}


def equal_arms(rng: Generator) -> Data:
    shared, own = rng.normal(size=(2, 120))
    return {"g": np.repeat(list("abcd"), 30), "y": shared, "z": shared + own / 2}


def predictions(rng: Generator) -> Data:
    y = np.repeat([0, 1], 50)
    s, t = y + rng.normal(size=100) / 2 + rng.normal(size=(2, 100))
    return {"y": y, "s": s, "t": 100 * t, "p": 1 * (s > 0.5), "q": 1 * (t > 0.5)}


def varying_effects(rng: Generator) -> Data:
    ids, g = np.repeat(np.arange(12), 40), np.tile([0, 1], 240)
    level, effect = rng.normal(size=(2, 12))
    return {"id": ids, "g": g, "y": level[ids] + effect[ids] * (g - 0.5) + rng.normal(size=480)}


def rare(rng: Generator) -> Data:
    return {"x": 1 * (rng.random(100) < 0.02)}


def for_quantiles(rng: Generator) -> Data:
    (a, b), (j, k) = rng.exponential(size=(2, 60)), rng.poisson(20, (2, 60))
    return {"a": a, "b": b, "j": j, "k": k}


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
        [
            "permute mean(a - b)",
            "permute corr(a, b)",
            "test mean(a)",
            "test median(a)",
            "test skew(a) scheme=parametric",
            "test modes(a) null=1 B=99",
        ],
    ),
    (
        "60 independent rows: a and b exponential, j and k Poisson",
        for_quantiles,
        [
            "test quantile(a, 0.9) null=log(10)",
            "test mad(a) - mad(b)",
            "test median(j) - median(k)",
            'test coef(quantreg(a ~ b, 0.9), "b") B=199',
            'test coef(quantreg(a ~ b, 0.9), "b") B=79 inner=25',
        ],
    ),
    (
        "Groups of 10, 20 and 40; `spread` has sds 4, 2 and 1",
        groups,
        ["permute anova(same, g)", "permute anova(spread, g)", "test anova(spread, g)"],
    ),
    (
        "Arms of 15: a, b and c alike, and d far off",
        distant_arm,
        ["permute mean(y) compare=g", "test mean(y) compare=g adjust=maxt"],
    ),
    (
        "Arms of 15: two of sd 5, three of sd 0.2",
        quiet_arms,
        ["permute mean(y) compare=g", "test mean(y) compare=g adjust=holm"],
    ),
    (
        "Four like arms of 30, two correlated outcomes",
        equal_arms,
        [
            "test mean(y), mean(z) compare=g",
            "permute mean(y), mean(z) compare=g",
            "test mean(y), mean(z) compare=g adjust=maxt",
            "bootstrap mean(y), mean(z) compare=g adjust=maxt null=0",
        ],
    ),
    (
        "Two equally good classifiers, 100 cases; t is on another scale",
        predictions,
        ["permute accuracy(y, p) - accuracy(y, q)", "permute auc(y, s) - auc(y, t)"],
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
        "12 subjects with 20 rows at each level; their effects vary about 0",
        varying_effects,
        [
            "permute mean(y) compare=g strata=id",
            "permute mean(y) compare=g cluster=id",
            "test mean(y) compare=g cluster=id",
        ],
    ),
    (
        "AR(1) with coefficient 0.5, n = 200",
        series,
        ["test mean(x)", "test mean(x) scheme=circular"],
    ),
    ("100 trials with a rate of 2%", rare, ["test mean(x) null=0.02"]),
]


def trial(statement: str, data: Data, seed: int, false_nulls: int) -> tuple[bool, bool]:
    """Whether any true null was rejected, and whether there was a note. False nulls come last."""
    resamples = "" if "B=" in statement else "B=999"
    result = bootmagic.run(f"{statement} {resamples} seed={seed}", data)
    p = result.table.get("p_adjusted", result.table.p_value)
    return any(p[: len(p) - false_nulls] <= 0.05), bool(result.notes)


def rows(trials: int) -> Iterator[list[str]]:
    for name, simulate, statements in CASES:
        for statement in statements:
            rng = np.random.default_rng(1)
            false_nulls = 1 if simulate is distant_arm else 0
            outcomes = [
                trial(statement, simulate(rng), seed, false_nulls) for seed in range(trials)
            ]
            rejected, noted = 100 * np.mean(outcomes, axis=0)
            first = name if statement == statements[0] else ""
            yield [first, f"`{statement}`", f"{rejected:.1f}", f"{noted:.0f}"]


if __name__ == "__main__":
    trials = int(sys.argv[1]) if sys.argv[1:] else 1000
    print_table(["Data", "Statement", "Rejected (%)", "With a note (%)"], rows(trials))
