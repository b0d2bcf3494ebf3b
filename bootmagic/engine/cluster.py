"""Share chunks among the workers of a Dask cluster. A statement's data travels once."""

import io
import pickle
import time
import uuid
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from bootmagic.arrays import Array
from bootmagic.engine import remote
from bootmagic.engine.chunks import Chunk, Job, Output

_WORTH_SHARING = 1024  # bytes
_Place = tuple[str, int]  # the stage that first used an array, and its position among that stage's


class Cluster:
    """For one statement. Its stages, such as resampling and then deletion, share their arrays."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[str, Any] = {}  # the future of each stage's arrays
        # Each array is kept alive, so that no other can come to have its address.
        self._places: dict[Hashable, tuple[_Place, Array]] = {}

    def run(self, job: Job, chunks: list[Chunk]) -> remote.Finished:
        client, stage = self._client, uuid.uuid4().hex
        packed, arrays = self._send(job, stage)

        def submit(task: list[Chunk]) -> Any:
            return client.submit(_run_task, stage, packed, arrays, task, pure=False)

        futures = [submit(chunks[:1])]
        try:
            started = time.perf_counter()
            yield from self._gathered(futures)
            pace = min(time.perf_counter() - started, client.submit(_pace, futures[0]).result())
            threads = max(1, sum(client.nthreads().values()))
            futures.extend(map(submit, remote.tasks(chunks[1:], pace, threads)))
            yield from self._gathered(futures[1:])
        finally:
            client.cancel([*futures, packed])

    def _send(self, job: Job, stage: str) -> tuple[Any, dict[str, Any]]:
        """Futures: of the job without its large arrays, and of the arrays that it refers to."""
        fresh, needed = list[Array](), set[str]()

        def place_of(value: Any) -> _Place | None:
            if type(value) is not np.ndarray or value.nbytes < _WORTH_SHARING:
                return None
            key = (value.ctypes.data, value.shape, value.strides, value.dtype)
            if key not in self._places:
                self._places[key] = (stage, len(fresh)), value
                fresh.append(value)
            place = self._places[key][0]
            needed.add(place[0])
            return place

        packed = self._hold(remote.pack(job, place_of), f"job-{stage}")
        if fresh:
            self._sent[stage] = self._hold(remote.pack(fresh), f"data-{stage}")
        return packed, {name: self._sent[name] for name in needed}

    def _hold(self, payload: bytes, name: str) -> Any:
        """As a task, unlike scattered data, it can be had again if its workers are lost."""
        return self._client.submit(bytes, payload, key=f"bootmagic-{name}")

    def _gathered(self, futures: list[Any]) -> Iterator[Any]:
        from distributed import as_completed

        return (future.result() for future in as_completed(futures, loop=self._client.loop))


def _pace(finished: tuple[list[Chunk], Output]) -> float:
    return float(finished[1].summed["seconds"])


def _run_task(
    stage: str, packed: bytes, arrays: Mapping[str, bytes], chunks: list[Chunk]
) -> tuple[list[Chunk], Output]:
    return remote.run_task(stage, lambda: _unpack(packed, arrays), chunks)


def _unpack(packed: bytes, arrays: Mapping[str, bytes]) -> Job:
    loaded = {stage: pickle.loads(payload) for stage, payload in arrays.items()}

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: _Place) -> Array:
            return loaded[place[0]][place[1]]

    return Unpickler(io.BytesIO(packed)).load()
