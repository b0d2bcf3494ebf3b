"""Look for cliffs: python benchmarks/sweep.py [name …]

It times every built-in statistic and model under each design and verb, on one worker, and prints
the nanoseconds for each drawn row at 1,000 rows and at 10,000. A cost that rises between the two
grows faster than its job. A dash is a refusal. The whole sweep takes several minutes.
"""

import sys
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from common import print_table
from workloads import frame_of, warm_up

import bootmagic
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.models import MODELS

SIZES = (1000, 10_000)
_LONG_ENOUGH = 0.04  # seconds
_TOO_LONG = 1.0  # at the smaller size, for the larger to be tried
_BOOTSTRAP = "bootstrap {} ci=percentile"
COLUMNS = {
    "Plain": _BOOTSTRAP,
    "Clusters": f"{_BOOTSTRAP} cluster=user",
    "Strata": f"{_BOOTSTRAP} strata=cell",
    "Blocks": f"{_BOOTSTRAP} scheme=block block=10",
    "Survey": f"{_BOOTSTRAP} pweights=weight",
    "Groups": f"{_BOOTSTRAP} by=unequal",
    "`test`": "test {} null=0.5",
    "`permute`": "permute {} compare=odd",
    "`jackknife`": "jackknife {}",
}
_ARGUMENTS = {
    "quantile": "x, 0.95",
    "trim_mean": "x, 0.1",
    "wmean": "x, weight",
    "anova": "x, state",
    "chisq": "truth, state",
    "km": "x, truth, at=1",
    "km_median": "x, truth",
    **dict.fromkeys(("cohens_d", "hedges_g", "ks", "cliffs_delta"), "x[arm == 0], x[arm == 1]"),
    **dict.fromkeys(("auc", "average_precision", "brier", "logloss"), "truth, probability"),
    **dict.fromkeys(("rmse", "mae"), "x, a"),
    **dict.fromkeys(("logit", "probit", "poisson"), "truth ~ a + b"),
    "quantreg": "x ~ a + b, 0.5",
    "nls": "x ~ u * exp(k * a), u=1, k=0",
}
_PREDICTED = {
    "loess": "predict(loess(x ~ a), a=0)",
    "tree": "predict(tree(x ~ a), a=0)",
    "fit": "predict(fit(Ridge(), x ~ a), a=0)",
}
TYPICAL = ["mean", "median", "trim_mean", "spearman", "auc", "ols", "logit"]


def call_of(name: str) -> str:
    if name in MODELS:
        return _PREDICTED.get(name) or f"{name}({_ARGUMENTS.get(name, 'x ~ a + b')})"
    statistic = STATISTICS[name]
    usual = "truth, predicted" if statistic.scores else "x, a" if statistic.columns[1:] else "x"
    return f"{name}({_ARGUMENTS.get(name, usual)})"


@cache
def data_of(size: int) -> pd.DataFrame:
    """The unequal groups have from about 30 to 300 rows."""
    rng = np.random.default_rng(0)
    frame, shares = frame_of(size, rng), np.geomspace(1, 10, size // 120)
    return frame.assign(
        probability=1 / (1 + np.exp(-frame.score / 2)),
        weight=rng.uniform(1, 3, size),
        unequal=rng.choice(len(shares), size, p=shares / shares.sum()),
    )


def _seconds(statement: str, size: int) -> float:
    names = {"d": data_of(size)}
    if "Ridge" in statement:
        from sklearn.linear_model import Ridge

        names["Ridge"] = Ridge
    started = time.process_time()
    bootmagic.run(f"{statement} data=d jobs=1", names)
    return time.process_time() - started


def measure(statement: str, size: int) -> tuple[float, float]:
    """The seconds and the drawn rows of a run whose B is raised until it can be timed."""
    if statement.startswith("jackknife"):  # each deletion counts as a resample
        return _seconds(statement, size), size * size
    if size == SIZES[0]:
        _seconds(f"{statement} B=10", size)  # for the imports
    resamples = 10
    fixed = seconds = _seconds(f"{statement} B={resamples}", size)
    while resamples < 9999 and seconds < max(_LONG_ENOUGH, 3 * fixed):
        resamples = min(6 * resamples, 9999)
        seconds = _seconds(f"{statement} B={resamples}", size)
    return seconds, resamples * size


def cell(statement: str) -> str:
    costs = []
    with suppress(bootmagic.BootError):
        for size in SIZES:
            seconds, rows = measure(statement, size)
            cost = 1e9 * seconds / rows
            costs.append(f"{cost:,.0f}" if cost >= 10 else f"{cost:.2g}")
            if seconds > _TOO_LONG:
                break
    return " → ".join(costs) or "–"


def table(names: Iterable[str], columns: Iterable[str] = COLUMNS) -> str:
    warm_up()
    rows = ([f"`{n}`", *(cell(COLUMNS[c].format(call_of(n))) for c in columns)] for n in names)
    return print_table(["ns a row", *columns], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    words = sys.argv[1:]
    table(name for name in [*STATISTICS, *MODELS] if not words or name in words)
