"""Print the tables of docs/performance.md: python benchmarks/run.py [--write] [word …]

With words, only the workloads whose names hold one are timed. --write also puts the tables in the
page. It needs the bench extra, and takes about five minutes.
"""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from unittest import mock

import growth
import sweep
import workloads
from common import best_of, fresh, machine, print_table, shown, times
from peers import Peer
from threadpoolctl import threadpool_limits
from workloads import Workload

import bootmagic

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


@cache
def warm(statement: str) -> tuple[float, float]:
    """With Numba, and without."""

    def best() -> float:
        return best_of(lambda: bootmagic.run(statement, _NAMES), repeats=50, budget=1)

    bootmagic.run(statement, _NAMES)
    with mock.patch.dict(os.environ, BOOTMAGIC_NO_NUMBA="1"):
        plain = best()
    return best(), plain


def ours(statement: str) -> list[str]:
    return [*map(shown, warm(statement)), shown(fresh(_COLD, statement)[0])]


def peer_time(peer: Peer, resamples: int) -> float:
    peer.prepare()
    timed = resamples // peer.thinning
    with threadpool_limits(1, "blas"):  # on matrices this small, its threads only slow a peer
        return best_of(lambda: peer.work(timed), repeats=50, budget=1) * resamples / timed


def beside_peers(workload: Workload) -> Iterator[list[str]]:
    statement = f"{workload.statement} B={workload.resamples}"
    own = [workload.name, *ours(statement)]
    for peer in workload.peers:
        theirs = peer_time(peer, workload.resamples)
        name = peer.name + ("†" if peer.thinning > 1 else "")
        yield [*own, f"{name} {shown(theirs)}", *(times(theirs / t) for t in warm(statement))]
        own = [""] * len(own)


def beside_a_mean(name: str, statement: str) -> list[str]:
    pairs = zip(warm(statement), warm(workloads.PLAIN_MEAN), strict=True)
    return [name, *ours(statement), *(times(own / mean) for own, mean in pairs)]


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
        ([f"`{own}`", *ours(f"{own} data=rows by=g")] for own in filter(wanted, workloads.GROUPED)),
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
