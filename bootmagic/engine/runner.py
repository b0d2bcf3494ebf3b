"""Run a job's chunks, on as many workers as pay off, and keep what an interrupt leaves."""

import os
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import numpy as np

from bootmagic.base.arrays import keep_temporaries
from bootmagic.base.caching import cached_property
from bootmagic.engine import processes, threads
from bootmagic.engine.chunks import (
    FIXED_STREAM,
    Chunk,
    Job,
    Out,
    Output,
    Stream,
    cut,
    merge,
    move_totals,
)
from bootmagic.engine.dask.cluster import Cluster
from bootmagic.engine.progress import Progress

_SLOW_CHUNK = 0.5  # seconds; one that takes longer is not timed a second time
_THREADS_PAY = 0.004  # seconds of work left
_Finished = Generator[tuple[list[Chunk], Output], None, None]


T = TypeVar("T")


@dataclass
class _Results(Output):
    results: list[Any]


@dataclass
class _Each:
    work: Callable[[Any], Any]
    items: Sequence[Any]
    chunk_size, threadable, long = 1, True, True

    def __call__(self, chunk: Chunk) -> _Results:
        return _Results([self.work(self.items[chunk.start])])


@dataclass
class Runner:
    jobs: int | None = None
    client: Any = None
    progress: Progress = field(default_factory=Progress)
    interrupted: bool = False

    def run(self, job: Job[Out], stream: Stream, total: int, keep: int | None = None) -> Out:
        """With `keep`, an interrupt after that many returns them, and sets `interrupted`."""
        if self.interrupted:
            raise KeyboardInterrupt
        outputs: dict[int, Any] = {}
        totals, done = dict[str, Any](), 0
        try:
            with (
                self.progress.stage(total, keeps=keep is not None) as update,
                closing(self._finish(job, cut(stream, total, job.chunk_size))) as finished,
            ):
                for chunks, output in finished:
                    move_totals(output, totals)  # at once, as each may be as large as the data
                    outputs[chunks[0].index] = output
                    done += sum(chunk.size for chunk in chunks)
                    update(done)
        except KeyboardInterrupt:
            self.interrupted = True
            if keep is None or done < keep:
                raise
        return merge([outputs[index] for index in sorted(outputs)], totals)

    def map(self, work: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Array work that draws nothing, on local threads. It runs after an interrupt too."""
        if len(items) == 1:
            return [work(items[0])]
        return Runner(self.jobs).run(_Each(work, items), FIXED_STREAM, len(items)).results

    @cached_property
    def _cluster(self) -> Cluster:
        return Cluster(self.client)

    def _finish(self, job: Job, chunks: list[Chunk]) -> _Finished:
        if self.client is not None:
            yield from self._cluster.run(job, chunks)
            return
        workers = self.jobs or cores()
        pace = np.inf  # seconds a chunk takes, at best: the first also pays for setting up
        undecided = workers > 1
        for done, chunk in enumerate(chunks):
            left = len(chunks) - done
            if undecided and left > 1 and done >= self._chunks_to_time(job, pace):
                undecided, seconds = False, pace * left
                pays = self.jobs or (
                    seconds > _THREADS_PAY
                    if job.threadable
                    else processes.processes_pay(seconds, workers)
                )
                if pays and threads.can_start():
                    if job.threadable:
                        yield from threads.on_threads(job, chunks[done:], workers)
                    else:
                        yield from processes.on_processes(job, chunks[done:], workers, pace)
                    return
            threads.stop_if_asked()
            started = time.perf_counter()
            output = job(chunk)
            pace = min(pace, time.perf_counter() - started)
            yield [chunk], output

    def _chunks_to_time(self, job: Job, pace: float) -> int:
        """Before workers are started. None, for a job that says that each of its chunks is long."""
        if job.threadable and getattr(job, "long", False):
            return 0
        return 1 if self.jobs or pace > (_THREADS_PAY if job.threadable else _SLOW_CHUNK) else 2


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def tuned_process() -> Iterator[None]:
    """Our workers fill the cores, and our matrices are small: BLAS threads only get in the way."""
    keep_temporaries()
    before = [(library, library.num_threads) for library in _blas(len(sys.modules))]
    try:
        for library, _ in before:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in before:
            library.set_num_threads(count)


@cache
def _blas(modules_loaded: int) -> list[Any]:
    """Finding the libraries takes milliseconds, so look again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
