"""Progress of a long run."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 1.0  # seconds before anything is shown


class Progress:
    """Shows nothing. A front end sets `visible`, and overrides `show` and `clear`."""

    visible = False

    def __init__(self) -> None:
        self.keeps = False  # whether an interrupt would keep what this stage has finished
        self._started = time.monotonic()
        self._shown_at: float | None = None
        self._lock = threading.Lock()
        self._first: tuple[float, int] | None = (
            None  # this stage's first report: its time and count
        )

    @contextmanager
    def stage(self, total: int, keeps: bool = False) -> Iterator[Callable[[int], None]]:
        """Gives a function to tell how much is done. The bar appears on time even if it is not
        called, as while workers start or one slow chunk runs.
        """
        self.keeps, self._first, latest, timer = keeps, None, 0, None

        def update(done: int) -> None:
            nonlocal latest
            latest, self._first = done, self._first or (time.monotonic(), done)
            self._draw(done, total)

        if self.visible and self._shown_at is None:
            wait = self._started + DELAY - time.monotonic()
            timer = threading.Timer(max(wait, 0) + 0.05, lambda: self._draw(latest, total))
            try:
                timer.start()
            except RuntimeError:  # no threads, as in JupyterLite: `update` alone draws
                timer = None
        try:
            yield update
        finally:
            if timer:
                timer.cancel()
                timer.join()

    def _draw(self, done: int, total: int) -> None:
        now = time.monotonic()
        if self.visible and now - self._started >= DELAY and now - (self._shown_at or 0) >= 0.2:
            with self._lock:
                self._shown_at = now
                self.show(done, total)

    def time_left(self, done: int, total: int) -> str:
        """As in "3 min"; empty until the stage's pace shows. Its first chunk, which also pays for
        setting up, does not count.
        """
        if self._first is None or not self._first[1] < done < total:
            return ""
        since, before = self._first
        seconds = (time.monotonic() - since) * (total - done) / (done - before)
        if seconds < 90:
            return f"{math.ceil(seconds)} s"
        return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"

    def close(self) -> None:
        if self._shown_at is not None:
            self._shown_at = None
            self.clear()

    def show(self, done: int, total: int) -> None:
        """Draw or redraw. A statement may have several stages, each with its own total."""

    def clear(self) -> None:
        """Remove what was drawn."""


class TerminalProgress(Progress):
    """A bar on standard error, if that is a terminal."""

    _bar: Any = None

    def __init__(self) -> None:
        super().__init__()
        self.visible = getattr(sys.stderr, "isatty", bool)()

    def show(self, done: int, total: int) -> None:
        from tqdm import tqdm

        if self._bar is None or self._bar.total != total or self._bar.n > done:
            self.clear()
            self._bar = tqdm(total=total, initial=done, leave=False, unit="")
        self._bar.update(done - self._bar.n)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None
