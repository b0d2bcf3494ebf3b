"""by= with 1,000 groups of 100 rows, beside SciPy in a loop: python benchmarks/groups.py

Each statement runs in a process of its own, which times the first run and then the best of three.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import best_of, machine, print_table, seconds

GROUPS, ROWS = 1000, 100
# The statement, and for SciPy its statistic and B.
WORK = [
    ("bootstrap mean(x)", np.mean, 9999),
    ("bootstrap mean(x) B=999", np.mean, 999),
    ("bootstrap median(x)", np.median, 9999),
    ("bootstrap mean(x) compare=arm", None, 0),
    ("jackknife mean(x)", None, 0),
    ("permute mean(x) compare=arm B=999", None, 0),
    ("bootstrap ols(x ~ w) B=999", None, 0),
]


def frame() -> pd.DataFrame:
    rng, place = np.random.default_rng(0), np.arange(GROUPS * ROWS)
    x, w = rng.exponential(size=(2, len(place)))
    return pd.DataFrame({"x": x, "w": w, "g": place // ROWS, "arm": place % 2})


def time_here(statement: str) -> None:
    data, started = frame(), time.perf_counter()
    import bootmagic

    def work() -> object:
        return bootmagic.run(f"{statement} data=data by=g", data=data).table

    work()
    print(time.perf_counter() - started, best_of(work, repeats=3, budget=12))


def time_apart(statement: str, **environment: str) -> list[float]:
    command = [sys.executable, __file__, statement]
    return [*map(float, subprocess.check_output(command, env=os.environ | environment).split())]


def scipy_time(statistic: object, resamples: int) -> float:
    from scipy import stats

    groups = [rows.to_numpy() for _, rows in frame().groupby("g").x]
    settings = {"n_resamples": resamples, "batch": 500}
    return seconds(lambda: [stats.bootstrap((x,), statistic, **settings) for x in groups])


def rows() -> Iterator[list[str]]:
    for statement, statistic, resamples in WORK:
        times = [*time_apart(statement), time_apart(statement, BOOTMAGIC_NO_NUMBA="1")[1]]
        peer = f"{scipy_time(statistic, resamples):.1f} s" if statistic else ""
        yield [f"`{statement}`", *(f"{time:.1f} s" for time in times), peer]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        time_here(sys.argv[1])
    else:
        print(machine("numpy", "scipy", "numba"), end="\n\n")
        print_table(["With `by=g`", "Cold", "Warm", "Warm, no Numba", "SciPy's BCa"], rows())
