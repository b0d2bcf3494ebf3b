"""The statements that run.py times, and their data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import peers

PLAIN_MEAN = "bootstrap mean(x) data=rows B=999"
BESIDE_A_MEAN = {
    "`mean(x), median(x)`": "bootstrap mean(x), median(x) data=rows B=999",
    "`mean(x)` in 10⁴ strata": f"{PLAIN_MEAN} strata=cell",
}
GROUPED = [
    "bootstrap mean(x)",
    "bootstrap median(x)",
    "bootstrap mean(x) compare=odd B=999",
    "jackknife mean(x)",
    "bootstrap ols(x ~ a) B=999",
]
# Between them they call every compiled kernel.
_WARMING = [
    "bootstrap mean(x), auc(truth, score) data=frame B=99",
    "bootstrap mean(x) data=frame strata=cell B=99",
    "bootstrap mean(x) data=frame B=99",
    "bootstrap mean(x) data=frame by=g B=99",
    "permute mean(x) data=frame compare=odd by=g B=99",
]


@dataclass
class Workload:
    name: str
    statement: str
    peers: list[peers.Peer]
    resamples: int = 9999


def gini(values: np.ndarray, axis: int = -1) -> np.ndarray:
    ordered = np.sort(values, axis=axis)
    size = ordered.shape[axis]
    weights = 2 * np.arange(1, size + 1) - size - 1
    return (ordered * weights).sum(axis=axis) / (size * ordered.sum(axis=axis))


def frame_of(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Users have about 20 rows, cells 10, and the groups of g 100."""
    frame = pd.DataFrame(rng.normal(size=(size, 5)), columns=list("abcde"))
    signal, place = frame.sum(axis=1), np.arange(size)
    user = rng.integers(size // 20, size=size)
    return frame.assign(
        x=rng.exponential(size=size),
        response=signal + rng.normal(size=size),
        truth=(signal / 2 + rng.logistic(size=size) > 0) * 1,
        score=signal,
        predicted=(signal > 0) * 1,
        user=user,
        arm=user % 2,
        state=rng.integers(50, size=size),
        cell=rng.permutation(size) // 10,
        g=place // 100,
        odd=place % 2,
    )


def warm_up() -> None:
    """Load Numba, and fill its cache, as a process that has done much work has."""
    import bootmagic
    from bootmagic.engine import kernels

    kernels.expect(1e12)
    for statement in _WARMING:
        bootmagic.run(statement, frame=frame_of(2000, np.random.default_rng(0)))


def variables() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    x, y = rng.exponential(size=(2, 10_000))
    series = rng.normal(size=10_000)
    for time in range(1, len(series)):
        series[time] += 0.5 * series[time - 1]
    return {
        "x": x,
        "y": y,
        "near_x": x + y,
        "half_x": x[:5000],
        "half_y": y[:5000],
        "million": rng.exponential(size=10**6),
        "clicks_a": (rng.random(10**5) < 0.10) * 1.0,
        "clicks_b": (rng.random(10**5) < 0.11) * 1.0,
        "series": series,
        "frame": frame_of(2000, rng),
        "patients": frame_of(5000, rng),
        "holdout": frame_of(10**4, rng),
        "rows": frame_of(10**5, rng),
        "gini": gini,
        "z": np.array([94, 197, 16, 38, 99, 141, 23.0]),
        "control": np.array([52, 104, 146, 10, 50, 31, 40, 27, 46.0]),
    }


def workloads(v: dict[str, Any]) -> list[Workload]:
    x, y, rows, holdout = v["x"], v["y"], v["rows"], v["holdout"]
    groups = rows.x.to_numpy().reshape(-1, 100)
    return [
        Workload(
            "Difference of means, 10⁴ each, BCa",
            "bootstrap mean(x) - mean(y) ci=bca",
            [peers.scipy_bootstrap((x, y), peers.difference), peers.foostrap(x, y)],
        ),
        Workload(
            "Median, 10⁴, BCa",
            "bootstrap median(x) ci=bca",
            [peers.scipy_bootstrap((x,), np.median), peers.foostrap(x, statistic="quantile")],
        ),
        Workload(
            "Correlation, 10⁴, BCa",
            "bootstrap corr(x, near_x) ci=bca",
            [
                peers.scipy_bootstrap((x, v["near_x"]), peers.correlation, paired=True),
                peers.foostrap(np.column_stack([x, v["near_x"]]), statistic="pearson"),
            ],
        ),
        Workload(
            "Mean, 10⁶, B=1000, BCa (SciPy: percentile)",
            "bootstrap mean(million) ci=bca",
            [
                replace(
                    peers.scipy_bootstrap((v["million"],), np.mean, (1, 4), "percentile"),
                    thinning=10,
                )
            ],
            1000,
        ),
        Workload(
            "Difference of proportions, 10⁵ each, BCa",
            "bootstrap mean(clicks_a) - mean(clicks_b) ci=bca",
            [peers.foostrap(v["clicks_a"], v["clicks_b"])],
        ),
        Workload(
            "Permutation of means, 5000 each",
            "permute mean(half_x) - mean(half_y)",
            [peers.scipy_permutation((v["half_x"], v["half_y"]))],
        ),
        Workload(
            "Stationary bootstrap of a mean, 10⁴, block 20",
            "bootstrap mean(series) scheme=stationary block=20 ci=percentile",
            [peers.arch_stationary(v["series"])],
        ),
        Workload(
            "OLS by pairs, 2000 rows, 5 predictors, BCa",
            "bootstrap ols(response ~ a + b + c + d + e) data=frame ci=bca",
            [peers.arch_pairs(v["frame"])],
        ),
        Workload(
            "A user's NumPy function (Gini), 10⁴, percentile",
            "bootstrap gini(x) ci=percentile",
            [peers.scipy_bootstrap((x,), gini, method="percentile")],
        ),
        Workload(
            "The mouse example, B=1400, BCa",
            "bootstrap mean(z) - mean(control) ci=bca",
            [peers.scipy_bootstrap((v["z"], v["control"]), peers.difference, (None,))],
            1400,
        ),
        Workload(
            "`auc`, 10⁵, B=1000",
            "bootstrap auc(truth, score) data=rows",
            [peers.sklearn_loop("roc_auc_score", rows.truth, rows.score, 50)],
            1000,
        ),
        Workload(
            "`f1`, 10⁴, B=1000",
            "bootstrap f1(truth, predicted) data=holdout",
            [peers.sklearn_loop("f1_score", holdout.truth, holdout.predicted, 10)],
            1000,
        ),
        Workload(
            "95th percentile, two arms, 10⁵ rows of 5,000 users, B=999",
            "bootstrap quantile(x, 0.95) data=rows compare=arm cluster=user",
            [peers.cluster_quantiles(rows, 0.95)],
            999,
        ),
        Workload(
            "`trim_mean`, 10⁴",
            "bootstrap trim_mean(x, 0.1)",
            [peers.scipy_bootstrap((x,), peers.trimmed_mean)],
        ),
        Workload(
            "`test` of an `ols` coefficient, 10⁵ rows, 5 predictors, 50 clusters",
            'test coef(ols(response ~ a + b + c + d + e), "a") data=rows cluster=state',
            [peers.wild_cluster(rows)],
        ),
        Workload(
            "`logit`, 5,000 rows, 5 predictors, B=999",
            "bootstrap logit(truth ~ a + b + c + d + e) data=patients",
            [peers.statsmodels_logit(v["patients"])],
            999,
        ),
        Workload(
            "Mean in 1,000 groups of 100, B=999, BCa",
            "bootstrap mean(x) data=rows by=g ci=bca",
            [peers.scipy_bootstrap((groups,), np.mean, axis=1)],
            999,
        ),
        Workload(
            "Permutation of means in the same groups, B=999",
            "permute mean(x) data=rows by=g compare=odd",
            [peers.scipy_permutation((groups[:, ::2].copy(), groups[:, 1::2].copy()), axis=1)],
            999,
        ),
    ]
