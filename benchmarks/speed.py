"""Time bootmagic beside its peers: python benchmarks/speed.py [word in a workload's name …]

Warm times are the best of two seconds of runs (at most 50) after a warm-up; a peer gets its fastest
batch size. A cold time is the first run in a fresh process with NumPy and pandas imported and
Numba's cache filled; it includes importing bootmagic. Needs the bench extra.
"""

import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from common import best_of, machine, print_table, seconds
from workloads import Peer, Workload, variables, workloads

import bootmagic

_COLD = """
import sys, time, workloads
names = workloads.variables()
started = time.perf_counter()
import bootmagic
bootmagic.run(sys.argv[1], names)
print(time.perf_counter() - started)
"""


def shown(time: float) -> str:
    return f"{time:.2f} s" if time >= 1 else f"{1000 * time:.3g} ms"


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def warm(statement: str, names: dict[str, object]) -> float:
    for _ in range(2):  # the second passes the point at which Numba is loaded
        bootmagic.run(statement, names)
    return best_of(lambda: bootmagic.run(statement, names), repeats=50, budget=2)


def cold(statement: str) -> float:
    command = [sys.executable, "-c", _COLD, statement]
    return float(subprocess.check_output(command, cwd=Path(__file__).parent, text=True))


def peer_time(peer: Peer, resamples: int) -> float:
    peer.variants[0](resamples // 20)
    times = [seconds(lambda variant=variant: variant(resamples)) for variant in peer.variants]
    fastest = peer.variants[times.index(min(times))]
    return min(*times, best_of(lambda: fastest(resamples), repeats=50, budget=2))


def rows(workload: Workload, names: dict[str, object]) -> Iterator[list[str]]:
    statement = f"{workload.statement} B={workload.resamples}"
    fast = warm(statement, names)
    with mock.patch.dict(os.environ, BOOTMAGIC_NO_NUMBA="1"):
        plain = warm(statement, names)
    ours = [workload.name, shown(fast), shown(plain), shown(cold(statement))]
    for peer in workload.peers:
        theirs = peer_time(peer, workload.resamples)
        ratios = [_times(theirs / fast), _times(theirs / plain)]
        yield [*ours, f"{peer.name} {shown(theirs)}", *ratios, f"{peer.target:g}×"]
        ours = [""] * len(ours)


def main(words: list[str]) -> None:
    warnings.simplefilter("ignore")
    names = variables()
    chosen = [w for w in workloads(names) if not words or any(x in w.name for x in words)]
    print(machine("numpy", "scipy", "numba", "arch", "foostrap"), end="\n\n")
    header = ["Work", "Warm", "No Numba", "Cold", "Peer", "Ratio", "No Numba", "Aim"]
    print_table(header, (row for workload in chosen for row in rows(workload, names)))


if __name__ == "__main__":
    main(sys.argv[1:])
