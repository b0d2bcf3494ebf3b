"""Where threads or processes cannot start, as in JupyterLite."""

import threading

import joblib
import pytest
from support import run

from bootmagic.engine import progress

STATEMENTS = ["bootstrap mean(z) B=200000 jobs=", "bootstrap f(z) ci=percentile B=600 jobs="]


def refusing(error):
    def refuse(*_, **__):
        raise error

    return refuse


def table(statement, jobs):
    return run(f"{statement}{jobs}", f=lambda x: sorted(x)[2]).table


@pytest.mark.parametrize("statement", STATEMENTS)
def test_without_threads(monkeypatch, statement):
    monkeypatch.setattr(threading.Thread, "start", refusing(RuntimeError("can't start new thread")))
    assert table(statement, 2).equals(table(statement, 1))


def test_without_processes(monkeypatch):
    monkeypatch.setattr(joblib.Parallel, "__call__", refusing(OSError(138, "Not supported")))
    assert table(STATEMENTS[1], 2).equals(table(STATEMENTS[1], 1))


def test_progress_needs_no_timer(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", refusing(RuntimeError("can't start new thread")))
    monkeypatch.setattr(progress, "DELAY", 0)
    bar, shown = progress.Progress(), []
    bar.visible, bar.show = True, lambda *counts: shown.append(counts)
    with bar.stage(10) as update:
        update(4)
    assert shown == [(4, 10)]
