"""What the benchmarks share: timing, and Markdown tables."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from bootmagic.engine.runner import cores


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_of(work: Callable[[], object], repeats: int = 5, budget: float = 6.0) -> float:
    """The fastest of several runs, stopping early once they have taken `budget` seconds."""
    taken = [seconds(work)]
    while len(taken) < repeats and sum(taken) < budget:
        taken.append(seconds(work))
    return min(taken)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Rows are printed as they come, since some take minutes. It gives the whole table."""
    lines = ["| " + " | ".join(header) + " |\n|" + "---|" * len(header)]
    print(lines[0], flush=True)
    for row in rows:
        lines.append("| " + " | ".join(map(str, row)) + " |")
        print(lines[-1], flush=True)
    print()
    return "\n".join(lines)


def shown(time: float) -> str:
    return f"{time:.2f} s" if time >= 0.9995 else f"{1000 * time:.3g} ms"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def fresh(script: str, *arguments: str) -> list[float]:
    """The numbers that a script prints, in a new process that may cache bytecode."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-W", "ignore", "-c", script, *arguments]
    printed = subprocess.check_output(command, env=environment, cwd=Path(__file__).parent)
    return [float(word) for word in printed.split()]


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    processor = names[0] if names else platform.processor()
    return f"{cores()} cores of {processor}; Python {platform.python_version()}, {versions}"
