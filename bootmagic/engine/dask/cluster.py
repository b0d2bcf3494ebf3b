"""Share chunks among the workers of a Dask cluster. A statement's data travels once."""

import io
import pickle
import time
import uuid
from collections.abc import Callable, Collection, Hashable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.engine import remote
from bootmagic.engine.chunks import Chunk, Job

_WORTH_SHARING = 1024  # bytes
_TASKS_PER_THREAD = 3
_POLL_SECONDS, _ASK_SECONDS, _WAIT_FOR_WORKERS = 0.005, 0.5, 20
_Place = tuple[str, int]  # the stage that first used an array, and its position among that stage's


class Cluster:
    """For one statement. Its stages, such as resampling and then deletion, share their arrays."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[str, Any] = {}  # the future of each stage's arrays
        # Each array is kept alive, so that no other can come to have its address.
        self._places: dict[Hashable, tuple[_Place, Array]] = {}

    def run(self, job: Job, chunks: list[Chunk]) -> remote.Finished:
        """Tasks are handed out as others finish, so that an interrupt has few to cancel."""
        client, stage, pace = self._client, uuid.uuid4().hex, np.inf
        packed, arrays = self._send(job, stage)
        threads = max(1, sum(client.nthreads().values()))
        waiting, running = remote.tasks(chunks, lambda: pace, threads), set[Any]()
        try:
            while True:
                for task in islice(waiting, _TASKS_PER_THREAD * threads - len(running)):
                    running.add(client.submit(_run_task, stage, packed, arrays, task, pure=False))
                if not running:
                    return
                for future in finished(client, running):
                    running.remove(future)
                    task, output, seconds = future.result()
                    pace = seconds / len(task)
                    yield task, output
                threads = max(threads, sum(client.nthreads().values()))  # some may have joined
        finally:
            abandon(client, running, stage)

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


def finished(
    client: Any, futures: Collection[Any], meanwhile: Callable[[], None] = lambda: None
) -> list[Any]:
    """Those that are done, once any is. `meanwhile` is called twice a second until then."""
    asked = manned = time.monotonic()
    while not (done := [future for future in futures if future.done()]):
        time.sleep(_POLL_SECONDS)
        if (now := time.monotonic()) - asked > _ASK_SECONDS:
            meanwhile()
            asked, manned = now, manned if _deserted(client) else now
            if now - manned > _WAIT_FOR_WORKERS:
                raise remote.WorkersError(
                    "The Dask cluster has no workers. Interrupting a kernel can end those that it "
                    "started: make a new Client."
                )
    return done


def _deserted(client: Any) -> bool:
    """Only a local cluster counts: another kind may rightly wait long for its workers."""
    if client is None:
        return False
    from distributed import LocalCluster

    return isinstance(client.cluster, LocalCluster) and not client.nthreads()


def abandon(client: Any, futures: Collection[Any], token: str) -> None:
    if futures and client.status == "running":
        client.cancel(list(futures))
        client.run(remote.stop, token, on_error="ignore")


def _run_task(
    stage: str, packed: bytes, arrays: Mapping[str, bytes], chunks: list[Chunk]
) -> remote.Task:
    return remote.run_task(stage, lambda: _unpack(packed, arrays), chunks)


def _unpack(packed: bytes, arrays: Mapping[str, bytes]) -> Job:
    loaded = {stage: pickle.loads(payload) for stage, payload in arrays.items()}

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: _Place) -> Array:
            return loaded[place[0]][place[1]]

    return Unpickler(io.BytesIO(packed)).load()
