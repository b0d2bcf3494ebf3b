from types import SimpleNamespace

import pytest

from bootmagic.engine import progress


@pytest.mark.parametrize(("total", "left"), [(50, "6 s"), (920, "3 min"), (36_020, "2.0 h")])
def test_the_time_left_follows_the_pace_after_the_first_chunk(monkeypatch, total, left):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0
    bar = progress.Progress()
    with bar.stage(total) as update:
        now = 100  # setting up
        update(10)
        assert bar.time_left(10, total) == ""
        now = 102
        update(20)
        assert bar.time_left(20, total) == left
