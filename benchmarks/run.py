"""Print the tables of docs/performance.md: python benchmarks/run.py [--write] [word …]

With words, only the workloads whose names hold one are timed. --write also puts the tables in the
page. It needs the bench extra, and takes about seven minutes.
"""

import math
import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import growth
import sweep
import workloads
from common import best_of, fresh, machine, print_table, shown, times
from threadpoolctl import threadpool_limits
from workloads import Workload

import bootmagic

_SECONDS = 4  # for each row
_PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_NAMES = workloads.variables()
_COLD = """
import sys, time, workloads
names = workloads.variables()
started = time.perf_counter()
import bootmagic
bootmagic.run(sys.argv[1], names)
print(time.perf_counter() - started)
"""


def in_turns(*works: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a change in the machine's speed meets all."""
    best, started = [math.inf] * len(works), time.perf_counter()
    while time.perf_counter() - started < _SECONDS or math.inf in best:
        for place, work in enumerate(works):
            best[place] = min(best[place], best_of(work, repeats=10, budget=0.1))
    return best


def runs(statement: str) -> list[Callable[[], object]]:
    """With Numba, and without."""

    def plain() -> None:
        os.environ["BOOTMAGIC_NO_NUMBA"] = "1"
        bootmagic.run(statement, _NAMES)
        del os.environ["BOOTMAGIC_NO_NUMBA"]

    bootmagic.run(statement, _NAMES)
    return [lambda: bootmagic.run(statement, _NAMES), plain]


def ours(statement: str, warm: list[float]) -> list[str]:
    return [*map(shown, warm), shown(fresh(_COLD, statement)[0])]


def beside_peers(workload: Workload) -> Iterator[list[str]]:
    statement, total = f"{workload.statement} B={workload.resamples}", workload.resamples
    counts = [total // peer.thinning for peer in workload.peers]
    for peer in workload.peers:
        peer.prepare()
    with threadpool_limits(1, "blas"):  # on matrices this small, its threads only slow a peer
        works = (partial(p.work, count) for p, count in zip(workload.peers, counts, strict=True))
        found = in_turns(*runs(statement), *works)
    own = [workload.name, *ours(statement, found[:2])]
    for peer, count, taken in zip(workload.peers, counts, found[2:], strict=True):
        theirs, name = taken * total / count, peer.name + ("†" if peer.thinning > 1 else "")
        yield [*own, f"{name} {shown(theirs)}", *(times(theirs / t) for t in found[:2])]
        own = [""] * len(own)


def beside_a_mean(name: str, statement: str) -> list[str]:
    found = in_turns(*runs(statement), *runs(workloads.PLAIN_MEAN))
    ratios = (times(found[place] / found[place + 2]) for place in range(2))
    return [name, *ours(statement, found[:2]), *ratios]


def grouped(text: str) -> list[str]:
    statement = f"{text} data=rows by=g"
    return [f"`{text}`", *ours(statement, in_turns(*runs(statement)))]


def tables(words: list[str]) -> Iterator[str]:
    def wanted(name: str) -> bool:
        return not words or any(word in name for word in words)

    ours_header = ["Warm", "No Numba", "Cold"]
    chosen = [workload for workload in workloads.workloads(_NAMES) if wanted(workload.name)]
    yield print_table(
        ["Work", *ours_header, "Peer", "Ratio", "No Numba"],
        (row for workload in chosen for row in beside_peers(workload)),
    )
    yield print_table(
        ["10⁵ rows, B=999", *ours_header, "Against the mean", "No Numba"],
        (beside_a_mean(*pair) for pair in workloads.BESIDE_A_MEAN.items() if wanted(pair[0])),
    )
    yield print_table(
        ["With `by=g`", *ours_header],
        map(grouped, filter(wanted, workloads.GROUPED)),
    )
    if not words:
        yield print_table(["Work", "Time"], growth.other_rows())
        header = ["BCa of", "10⁴ rows, B=1000", "10 × the rows", "10 × B"]
        yield print_table(header, growth.growth_rows())
        yield sweep.table(sweep.TYPICAL, list(sweep.COLUMNS)[:-1])


def main(words: list[str], write: bool) -> None:
    warnings.simplefilter("ignore")
    packages = "numpy scipy numba scikit-learn statsmodels arch foostrap wildboottest"
    hardware = f"Hardware: {machine(*packages.split())}."
    print(hardware, end="\n\n")
    workloads.warm_up()
    page = re.sub(r"(?m)^Hardware: .*", lambda _: hardware, _PAGE.read_text(encoding="utf-8"))
    for table in tables(words):
        old = re.escape(table.partition("\n")[0]) + r"(\n\|.*)+"
        page = re.sub(old, lambda _, table=table: table, page)
    if write and not words:
        _PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main([word for word in sys.argv[1:] if word != "--write"], "--write" in sys.argv)
