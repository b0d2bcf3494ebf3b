"""Share chunks among threads."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from bootmagic.engine.chunks import Chunk, Job, Output


class _Local(threading.local):
    def __init__(self) -> None:
        self.asked: Callable[[], bool] = lambda: False


_local = _Local()


def stop_if_asked() -> None:
    """Only the main thread hears an interrupt; long work on another one calls this."""
    if _local.asked():
        raise KeyboardInterrupt


@contextmanager
def stopping_when(asked: Callable[[], bool]) -> Iterator[None]:
    """What `stop_if_asked` listens to on this thread."""
    before, _local.asked = _local.asked, asked
    try:
        yield
    finally:
        _local.asked = before


def can_start() -> bool:
    """Not in JupyterLite, for one. Processes need threads too, to tend them."""
    try:
        threading.Thread(target=int, daemon=True).start()
    except RuntimeError:
        return False
    return True


def on_threads(job: Job, chunks: list[Chunk], workers: int) -> Iterator[tuple[list[Chunk], Output]]:
    waiting = iter(chunks)
    finished: queue.SimpleQueue[tuple[Chunk, Output | BaseException]] = queue.SimpleQueue()
    stop, lock = threading.Event(), threading.Lock()

    def take() -> Chunk | None:
        with lock:
            return None if stop.is_set() else next(waiting, None)

    def work() -> None:
        with stopping_when(stop.is_set), np.errstate(all="ignore"):
            while (chunk := take()) is not None:
                try:
                    finished.put((chunk, job(chunk)))
                except BaseException as error:
                    finished.put((chunk, error))
                    return

    helpers = [threading.Thread(target=work, daemon=True) for _ in range(min(workers, len(chunks)))]
    try:
        for helper in helpers:
            helper.start()
        for _ in chunks:
            chunk, outcome = _next(finished)
            if isinstance(outcome, BaseException):
                raise outcome
            yield [chunk], outcome
    finally:
        stop.set()
        for helper in helpers:
            if helper.is_alive():
                helper.join(0.4)


def _next(
    finished: "queue.SimpleQueue[tuple[Chunk, Output | BaseException]]",
) -> tuple[Chunk, Output | BaseException]:
    while True:  # a wait without a timeout cannot be interrupted on Windows
        try:
            return finished.get(timeout=0.1)
        except queue.Empty:
            continue
