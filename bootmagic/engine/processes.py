"""Share chunks among local processes."""

import pickle
import time
import uuid
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from bootmagic.engine import remote
from bootmagic.engine.chunks import Chunk, Job, Output

_START_SECONDS = 3.0  # to start processes, and for them to import and unpack what they need
_DISPATCH_SECONDS = 0.1
_IDLE_SECONDS = 300  # after which joblib lets its processes go

_last_used = -np.inf
_forgone = 0.0


def processes_pay(seconds: float, workers: int) -> bool:
    """Start processes once this and earlier runs would together have repaid their start."""
    global _forgone
    saving = seconds * (1 - 1 / workers) - _DISPATCH_SECONDS
    if saving <= 0 or time.monotonic() - _last_used < _IDLE_SECONDS:
        return saving > 0
    _forgone += saving
    return _forgone > _START_SECONDS


def on_processes(job: Job, chunks: list[Chunk], workers: int, pace: float) -> remote.Finished:
    """The chunks run here instead if the job holds something that cannot travel, such as an open
    connection, or if processes cannot start.
    """
    try:
        # As an array, a large job is written once to a file that all of joblib's workers map.
        payload = np.frombuffer(remote.pack(job), np.uint8)
        finished = _dispatched(payload, chunks, workers, pace)
    except remote.WorkersError:
        yield from (([chunk], job(chunk)) for chunk in chunks)
        return
    with closing(finished):
        try:
            yield next(finished)
        except (OSError, ImportError, NotImplementedError):
            yield from (([chunk], job(chunk)) for chunk in chunks)
            return
        yield from finished


def _dispatched(
    payload: Any, chunks: list[Chunk], workers: int, pace: float
) -> Generator[tuple[list[Chunk], Output], None, None]:
    global _last_used, _forgone
    from joblib import Parallel, delayed, parallel_config

    token = uuid.uuid4().hex
    tasks = (
        delayed(_run_task)(token, payload, task)
        for task in remote.tasks(chunks, lambda: pace, workers)
    )
    _last_used, _forgone = -np.inf, 0.0  # an interrupt ends the processes
    with parallel_config("loky", inner_max_num_threads=1):
        finished = Parallel(workers, return_as="generator_unordered", batch_size=1)(tasks)
        with closing(finished):
            yield from (task[:2] for task in finished)
    _last_used = time.monotonic()


def _run_task(token: str, payload: Any, chunks: list[Chunk]) -> remote.Task:
    return remote.run_task(token, lambda: pickle.loads(payload), chunks)
