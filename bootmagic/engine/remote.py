"""What local processes and Dask workers have in common: packing a job, and running its tasks."""

import io
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import numpy as np

from bootmagic.base.arrays import keep_temporaries
from bootmagic.base.errors import BootError
from bootmagic.engine import kernels
from bootmagic.engine.chunks import Chunk, Job, Output, merge
from bootmagic.engine.threads import stop_if_asked, stopping_when

Finished = Iterator[tuple[list[Chunk], Output]]

Task = tuple[list[Chunk], Output, float]  # finished chunks, their output and their seconds
_TASK_SECONDS = 0.25
_loaded: dict[str, Job] = {}  # on a worker: the job that it last unpacked
_stopped: set[str] = set()  # on a worker: the tokens of the runs that were interrupted


class WorkersError(BootError):
    """The workers cannot be used. Unlike other errors, it says nothing about a group's data."""


def tasks(chunks: list[Chunk], pace: Callable[[], float], workers: int) -> Iterator[list[Chunk]]:
    """Runs of chunks: long enough to repay their dispatch, short enough to stop soon. `pace` gives
    the latest estimate of a chunk's seconds.
    """
    start, most = 0, len(chunks) // (4 * workers)
    while start < len(chunks):
        size = max(1, min(int(_TASK_SECONDS / max(pace(), 1e-6)), most))
        yield chunks[start : start + size]
        start += size


def stop(token: str) -> None:
    """Stop this process's tasks of a run. Dask can only cancel those that have not begun."""
    _stopped.add(token)


@contextmanager
def as_task(token: str) -> Iterator[None]:
    """Work within it heeds `stop`."""
    try:
        with stopping_when(lambda: token in _stopped), np.errstate(all="ignore"):
            stop_if_asked()
            yield
    except KeyboardInterrupt:
        if token not in _stopped:
            raise
        raise CancelledError from None  # an interrupt would close a Dask worker


def pack(value: Any, reference_to: Callable[[Any], Any] | None = None) -> bytes:
    """`reference_to` is pickle's `persistent_id`: what it names is left out."""
    import cloudpickle

    class Referring(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> Any:
            return reference_to and reference_to(part)

    file = io.BytesIO()
    try:
        (Referring if reference_to else cloudpickle.Pickler)(file).dump(value)
    except Exception as error:
        raise WorkersError(f"The statistic cannot be sent to other processes: {error}") from error
    return file.getvalue()


def run_task(token: str, unpack: Callable[[], Job], chunks: list[Chunk]) -> Task:
    job = _loaded.get(token)
    if job is None:
        _loaded.clear()
        job = _loaded[token] = unpack()
        keep_temporaries()
    kernels.expect(getattr(job, "kernel_rows", 0) * sum(chunk.size for chunk in chunks))
    started = time.perf_counter()
    with as_task(token), warnings.catch_warnings(action="ignore"):
        output = merge([_heeding_stop(job, chunk) for chunk in chunks])
    return chunks, output, time.perf_counter() - started


def _heeding_stop(job: Job, chunk: Chunk) -> Output:
    stop_if_asked()
    return job(chunk)
