"""Work through the partitions of a Dask DataFrame, showing progress and stopping when asked."""

import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from bootmagic.base.arrays import slices
from bootmagic.engine import remote
from bootmagic.engine.dask import cluster
from bootmagic.engine.runner import Runner

T = TypeVar("T")

_JOINED_AT_ONCE = 8
_finished: Counter[str] = Counter()  # in each process that runs tasks: by the token of the pass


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
        with runner.progress.stage(len(partitions)) as update:
            cluster.finished(
                client, [future], lambda: update(min(_done(client, token), len(partitions)))
            )
        return future.result()
    except BaseException:
        remote.stop(token)
        if client:
            cluster.abandon(client, [future], token)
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
        with remote.as_task(self.token):
            result = self.work(partition, number)
        _finished[self.token] += 1
        return result


def _default_client() -> Any:
    from dask.base import get_scheduler

    return getattr(get_scheduler(), "__self__", None)


def _done(client: Any, token: str) -> int:
    if client is None:
        return _count(token)
    return sum(client.run(_count, token, on_error="ignore").values())


def _count(token: str) -> int:
    return _finished[token]
