"""The rows of run.py's tables of growth, memory (on Linux) and start-up."""

from collections.abc import Iterator

import numpy as np
from common import best_of, fresh, shown

import bootmagic

# The peak is read from /proc, since that of getrusage is inherited from the parent process.
_PEAK = """
import sys, time, numpy, bootmagic
x = numpy.random.default_rng(0).exponential(size=10**7)
started = time.perf_counter()
bootmagic.run(sys.argv[1], x=x)
peak = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(time.perf_counter() - started, int(peak) / 1024)
"""

_START = """
import time, pandas, matplotlib.pyplot
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
shell = InteractiveShell.instance()
shell.user_ns.update(z=[94, 197, 16, 38, 99, 141, 23], y=[52, 104, 146, 10, 50, 31, 40, 27, 46])
started = time.perf_counter()
shell.run_line_magic("load_ext", "bootmagic")
loaded = time.perf_counter()
with capture_output() as captured:
    shell.run_cell_magic("boot", "", "bootstrap mean(z)-mean(y) B=1400 ci=bca")
assert "image/png" in captured.outputs[-1].data
print(loaded - started, time.perf_counter() - loaded)
"""


def timed(statement: str, rows: int) -> float:
    rng = np.random.default_rng(0)
    names = {
        "x": rng.exponential(size=rows),
        "w": rng.normal(size=rows),
    }
    return best_of(lambda: bootmagic.run(statement, names), repeats=3, budget=1)


def growth_rows() -> Iterator[list[str]]:
    for statistic in ("mean(x)", "median(x)", "ols(x ~ w)", "trim_mean(x, 0.1)"):
        sizes = [(10**4, 1000), (10**5, 1000), (10**4, 10**4)]
        base, *larger = (timed(f"bootstrap {statistic} ci=bca B={b}", rows) for rows, b in sizes)
        yield [
            f"`{statistic}`",
            shown(base),
            *(f"{time / base:.1f}×" for time in larger),
        ]


def other_rows() -> Iterator[list[str]]:
    load, first = np.median([fresh(_START) for _ in range(3)], axis=0)
    yield ["`%load_ext bootmagic`, with pandas and Matplotlib imported", f"{load:.2f} s"]
    yield ["The first table and plot of the mouse example", f"{first:.2f} s"]
    for statistic in ("mean(x)", "sd(x)"):
        time, peak = fresh(_PEAK, f"bootstrap {statistic} ci=bca B=999")
        yield [
            f"BCa of `{statistic}`, 10⁷ rows, B=999, cold",
            f"{time:.1f} s; {peak:.0f} MB at peak, in all",
        ]
    text = "coverage mean(x) from=exponential(1) n=30 trials=1000 B=999"
    yield [f"`{text}`", f"{timed(text, 1):.1f} s"]
    yield [
        "`test modes(w) null=1 B=500`, 500 values",
        f"{timed('test modes(w) null=1 B=500', 500):.2f} s",
    ]
