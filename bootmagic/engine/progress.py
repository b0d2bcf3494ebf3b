"""Progress of a long run."""

import time
from typing import Any

DELAY = 1.0  # seconds before anything is shown


class Progress:
    """Shows nothing. A front end overrides `show` and `clear`."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._shown_at: float | None = None

    def update(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now - self._started >= DELAY and now - (self._shown_at or 0) >= 0.2:
            self._shown_at = now
            self.show(done, total)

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

    def show(self, done: int, total: int) -> None:
        from tqdm import tqdm

        if self._bar is None or self._bar.total != total or self._bar.n > done:
            self.clear()
            self._bar = tqdm(total=total, initial=done, leave=False, disable=None, unit="")
        self._bar.update(done - self._bar.n)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None
