"""Share chunks among local processes, or the workers of a Dask cluster."""

import pickle
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bootmagic.arrays import Array, keep_temporaries
from bootmagic.engine.chunks import Chunk, Job, Output, merge
from bootmagic.language.errors import BootError

_TASK_SECONDS = 0.25
_START_SECONDS = 2.0  # to start processes and import what they need
_DISPATCH_SECONDS = 0.1
_IDLE_SECONDS = 300  # after which joblib lets its processes go

_last_used = -np.inf
_forgone = 0.0
_loaded: dict[str, Job] = {}  # on a worker: the job that it last unpacked

_Finished = Iterator[tuple[list[Chunk], Output]]


def processes_pay(seconds: float, workers: int) -> bool:
    """Start processes once this and earlier runs would together have repaid their start."""
    global _forgone
    saving = seconds * (1 - 1 / workers) - _DISPATCH_SECONDS
    if saving <= 0 or time.monotonic() - _last_used < _IDLE_SECONDS:
        return saving > 0
    _forgone += saving
    return _forgone > _START_SECONDS


def on_processes(job: Job, chunks: list[Chunk], workers: int, pace: float) -> _Finished:
    global _last_used, _forgone
    from joblib import Parallel, delayed, parallel_config

    try:
        token, payload = _pack(job)
    except BootError:  # it holds something that cannot travel, such as an open connection
        yield from (([chunk], job(chunk)) for chunk in chunks)
        return
    tasks = (delayed(_run_task)(token, payload, task) for task in _tasks(chunks, pace, workers))
    _last_used, _forgone = -np.inf, 0.0  # an interrupt ends the processes
    with parallel_config("loky", inner_max_num_threads=1):
        yield from Parallel(workers, return_as="generator_unordered", batch_size=1)(tasks)
    _last_used = time.monotonic()


def on_cluster(client: Any, job: Job, chunks: list[Chunk]) -> _Finished:
    token, payload = _pack(job)
    # As a task, unlike scattered data, the job can be had again if the workers holding it are lost.
    shared = client.submit(_hold, payload.tobytes(), key=f"bootmagic-job-{token}")
    futures = [client.submit(_run_task, token, shared, chunks[:1], pure=False)]
    try:
        started = time.perf_counter()
        yield from _gathered(client, futures)
        pace = min(time.perf_counter() - started, client.submit(_pace, futures[0]).result())
        for task in _tasks(chunks[1:], pace, max(1, sum(client.nthreads().values()))):
            futures.append(client.submit(_run_task, token, shared, task, pure=False))
        yield from _gathered(client, futures[1:])
    finally:
        client.cancel([*futures, shared])


def _gathered(client: Any, futures: list[Any]) -> Iterator[Any]:
    from distributed import as_completed

    return (future.result() for future in as_completed(futures, loop=client.loop))


def _tasks(chunks: list[Chunk], pace: float, workers: int) -> list[list[Chunk]]:
    """Runs of chunks: long enough to repay their dispatch, short enough to stop soon."""
    size = max(1, min(int(_TASK_SECONDS / max(pace, 1e-6)), len(chunks) // (4 * workers)))
    return [chunks[start : start + size] for start in range(0, len(chunks), size)]


def _pack(job: Job) -> tuple[str, Array]:
    """As an array, a large job is written once to a file that all of joblib's workers map."""
    import cloudpickle

    try:
        return uuid.uuid4().hex, np.frombuffer(cloudpickle.dumps(job), np.uint8)
    except Exception as error:
        raise BootError(f"The statistic cannot be sent to other processes: {error}") from error


def _hold(payload: bytes) -> bytes:
    return payload


def _pace(finished: tuple[list[Chunk], Output]) -> float:
    return float(finished[1].summed["seconds"])


def _run_task(token: str, payload: Any, chunks: list[Chunk]) -> tuple[list[Chunk], Output]:
    job = _loaded.get(token)
    if job is None:
        _loaded.clear()
        job = _loaded[token] = pickle.loads(payload)
        keep_temporaries()
    started = time.perf_counter()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        output = merge(job(chunk) for chunk in chunks)
    output.summed["seconds"] = np.array(time.perf_counter() - started)
    return chunks, output
