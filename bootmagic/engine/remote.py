"""What local processes and Dask workers have in common: packing a job, and running its tasks."""

import io
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bootmagic.arrays import keep_temporaries
from bootmagic.engine.chunks import Chunk, Job, Output, merge
from bootmagic.language.errors import BootError

Finished = Iterator[tuple[list[Chunk], Output]]

_TASK_SECONDS = 0.25
_loaded: dict[str, Job] = {}  # on a worker: the job that it last unpacked


def tasks(chunks: list[Chunk], pace: float, workers: int) -> list[list[Chunk]]:
    """Runs of chunks: long enough to repay their dispatch, short enough to stop soon."""
    size = max(1, min(int(_TASK_SECONDS / max(pace, 1e-6)), len(chunks) // (4 * workers)))
    return [chunks[start : start + size] for start in range(0, len(chunks), size)]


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
        raise BootError(f"The statistic cannot be sent to other processes: {error}") from error
    return file.getvalue()


def run_task(
    token: str, unpack: Callable[[], Job], chunks: list[Chunk]
) -> tuple[list[Chunk], Output]:
    job = _loaded.get(token)
    if job is None:
        _loaded.clear()
        job = _loaded[token] = unpack()
        keep_temporaries()
    started = time.perf_counter()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        output = merge(job(chunk) for chunk in chunks)
    output.summed["seconds"] = np.array(time.perf_counter() - started)
    return chunks, output
