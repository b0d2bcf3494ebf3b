"""Work through the partitions of a Dask DataFrame, showing progress and stopping when asked."""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bootmagic.arrays import slices
from bootmagic.engine import threads
from bootmagic.engine.runner import Runner

T = TypeVar("T")

_JOINED_AT_ONCE = 8
_POLL_SECONDS, _ASK_SECONDS = 0.01, 0.5

# In each process that runs tasks, by the token of the pass. Dask cannot stop a running task.
_finished: Counter[str] = Counter()
_stopped: set[str] = set()


def reduce_partitions(
    partitions: Sequence[Any],
    work: Callable[[pd.DataFrame, int], T],
    join: Callable[[list[T]], T],
    runner: Runner,
) -> T:
    """`work` is given each partition with its number; `join` merges neighbours, in order."""
    token, client = uuid.uuid4().hex, runner.client or _default_client()
    root = _tree(partitions, _Task(work, token), join)
    helper = ThreadPoolExecutor(1)  # so that this thread stays free to hear an interrupt
    future = (
        client.compute(root) if client else helper.submit(root.compute, num_workers=runner.jobs)
    )
    try:
        asked = time.monotonic()
        while not future.done():
            time.sleep(_POLL_SECONDS)
            if time.monotonic() - asked > _ASK_SECONDS:
                done, asked = sum(_everywhere(client, _count, token)), time.monotonic()
                runner.progress.update(min(done, len(partitions)), len(partitions))
        return future.result()
    except BaseException:
        future.cancel()
        _everywhere(client, _stop, token)
        raise
    finally:
        helper.shutdown(wait=False)


def _tree(partitions: Sequence[Any], task: "_Task", join: Callable[[list[T]], T]) -> Any:
    from dask import delayed

    shared = delayed(task, name=f"bootmagic-{task.token}", traverse=False)
    parts = [delayed(_Task.run)(shared, part, number) for number, part in enumerate(partitions)]
    while len(parts) > 1:
        joined = delayed(join, pure=False)
        parts = [joined(parts[some]) for some in slices(len(parts), _JOINED_AT_ONCE)]
    return parts[0]


@dataclass
class _Task:
    work: Callable[[pd.DataFrame, int], Any]
    token: str

    def run(self, partition: pd.DataFrame, number: int) -> Any:
        try:
            with threads.stopping_when(lambda: self.token in _stopped), np.errstate(all="ignore"):
                threads.stop_if_asked()
                result = self.work(partition, number)
        except KeyboardInterrupt:  # which would close a Dask worker
            raise CancelledError from None
        _finished[self.token] += 1
        return result


def _default_client() -> Any:
    from dask.base import get_scheduler

    return getattr(get_scheduler(), "__self__", None)


def _everywhere(client: Any, function: Callable[[str], T], token: str) -> list[T]:
    if client is None:
        return [function(token)]
    return list(client.run(function, token, on_error="ignore").values())


def _count(token: str) -> int:
    return _finished[token]


def _stop(token: str) -> None:
    _stopped.add(token)
