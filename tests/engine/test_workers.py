import _thread
import os
import subprocess
import sys
import threading
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from support import run

import bootmagic
from bootmagic.engine import progress
from bootmagic.language.program import compile_cell

STATEMENTS = [
    "bootstrap corr(x, w) B=3000 ci=bca",
    "bootstrap mad(x) B=300 scheme=balanced ci=t inner=5",
    "bootstrap mean(x) by=g B=200",
    "permute mean(x) - mean(w) B=3000",
    "bootstrap own(x[g == 0]) B=100",
    "coverage mean(u) from=normal n=9 trials=20 B=50",
]


@pytest.mark.parametrize("text", STATEMENTS)
def test_workers_never_change_a_result(rng, text):
    names = dict(
        zip("xw", rng.normal(size=(2, 3000)), strict=True),
        g=np.arange(3000) % 12,
        own=lambda v: v.std(),
    )
    alone, shared = (run(f"{text} jobs={jobs}", **names) for jobs in (1, 2))
    pd.testing.assert_frame_equal(alone.table, shared.table)
    pd.testing.assert_frame_equal(alone.replicates, shared.replicates)


def test_a_local_function_runs_in_other_processes_with_one_blas_thread():
    def where(values):
        return [os.getpid(), int(os.environ.get("OPENBLAS_NUM_THREADS", 0))]

    seen = run("bootstrap where(z) B=200 jobs=2 ci=none", where=where).replicates
    remote = seen[seen.iloc[:, 0] != os.getpid()]
    assert len(remote) > 100
    assert (remote.iloc[:, 1] == 1).all()


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()
    assert run("bootstrap f(z) B=50 jobs=2", f=lambda v: v.mean() + lock.locked()).table.se[0] > 0


def _interrupt_after(calls, function):
    count = iter(range(10**9))

    def interrupting(*arguments, **keywords):
        if next(count) == calls:
            _thread.interrupt_main()
            time.sleep(0.05)
        return function(*arguments, **keywords)

    return interrupting


@pytest.mark.parametrize(
    "text", ["bootstrap f(x) ci=bca", "permute f(x) - f(y)", "bootstrap f(x) by=g B=20"]
)
def test_an_interrupt_keeps_what_had_finished(rng, text):
    with pytest.raises(KeyboardInterrupt) as caught:
        run(
            f"{text} jobs=1",
            f=_interrupt_after(200, np.ndarray.mean.__call__),
            x=rng.normal(size=60),
            g=np.arange(60) % 10,
        )
    result = caught.value.result
    assert (result.partial, result.notes[0].code) == (True, "partial")
    assert 20 <= result.replicates.count().sum() < 200


def test_an_interrupt_leaves_no_thread_working(rng):
    calls = _interrupt_after(30, np.mean)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt) as caught:
        run(
            "bootstrap f(x) jobs=2 B=100000",
            f=lambda v, axis=None: calls(v, axis=axis),
            x=rng.normal(size=1000),
        )
    assert 0 < len(caught.value.result.replicates) < 100_000
    assert threading.active_count() <= before


def test_progress_appears_while_the_first_chunk_is_still_running(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0.01)
    shown, seen = threading.Event(), []

    class Bar(progress.Progress):
        visible = True

        def show(self, done, total):
            seen.append((done, total, self.keeps))
            shown.set()

    def waiting(values):
        return values.mean() * (list(values) == [1, 2, 3] or shown.wait(30))

    (step,) = compile_cell(
        "bootstrap f(x) B=9 ci=none jobs=1 seed=1", {"f": waiting, "x": [1, 2, 3]}
    )
    step.run(Bar)
    assert seen[0] == (0, 9, True)


def test_memory_does_not_grow_with_rows_times_resamples(rng):
    x = rng.normal(size=100_000)
    tracemalloc.start()
    run("bootstrap sd(x), median(x) B=200 ci=bca", x=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


def test_global_state_is_left_alone():
    filters, errors, state = list(warnings.filters), np.geterr(), np.random.get_state()[1].copy()  # noqa: NPY002
    bootmagic.run('bootstrap median(days) data="mouse" scheme=parametric dist=gamma B=99')
    assert (warnings.filters, np.geterr()) == (filters, errors)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_a_small_job_loads_nothing_heavy():
    script = (
        "import sys, bootmagic; bootmagic.run('bootstrap mean(z)-mean(y) B=1400 ci=bca', "
        "z=[1,2,4], y=[3,5]);print(*{'numba', 'IPython', 'scipy.stats', 'matplotlib', "
        "'formulaic', 'joblib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
