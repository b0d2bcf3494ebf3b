import _thread
import os
import signal
import sys
import threading
import time
import traceback

import numpy as np
import pandas as pd
import pytest
from support import ar1, codes, refusal, run

from bootmagic.engine.progress import Progress
from bootmagic.language.program import compile_cell

distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "text",
    [
        'bootstrap ols(amount ~ lot + hours) data="hormone" B=3000 ci=bca,t',
        'bootstrap mean(inches) data="rainfall" by=inches>40,year>1900,year>1950,year>1925 B=50',
        "bootstrap sd(wave) by=g B=50",
        'jackknife f(amount) data="hormone"',
        'permute corr(LSAT, GPA) data="law"',
        'test median(days) data="mouse" compare=group B=300',
        'validate ols(amount ~ hours) data="hormone" method=kfold,b632',
        "coverage mean(x) from=normal n=9 trials=20 B=50",
    ],
)
def test_a_cluster_gives_the_local_result(client, text):
    names = {"client": client, "f": lambda values: values.std(), "g": np.arange(1000) // 10}
    names["wave"] = np.cos(np.arange(1000) ** 2)
    pd.testing.assert_frame_equal(run(f"{text} on=client", **names).table, run(text, **names).table)


@pytest.mark.parametrize("options", ["B=50 ci=bca", "B=50 ci=stabilized inner=2"])
def test_the_data_is_sent_once_however_many_stages_there_are(client, rng, monkeypatch, options):
    frame, sizes, submit = (
        pd.DataFrame(rng.normal(size=(60, 400))).add_prefix("c"),
        [],
        client.submit,
    )

    def measuring(function, *arguments, **keywords):
        sizes.extend(len(argument) for argument in arguments if isinstance(argument, bytes))
        return submit(function, *arguments, **keywords)

    monkeypatch.setattr(client, "submit", measuring)
    text, names = f"bootstrap f(frame) {options}", {"f": lambda t: t.c0.mean(), "frame": frame}
    assert run(f"{text} on=client", client=client, **names).table.equals(run(text, **names).table)
    assert len(sizes) > 2
    assert sum(size > frame.to_numpy().nbytes / 2 for size in sizes) == 1


def test_losing_a_worker_loses_nothing(client, tmp_path):
    home, marker = os.getpid(), tmp_path / "killed"

    def fatal(values):
        if os.getpid() != home:
            time.sleep(0.002)
            if values.sum() > 950 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
        return values.mean()

    remote = run("bootstrap fatal(z) B=600 on=client", fatal=fatal, client=client)
    assert marker.exists()
    assert remote.replicates.equals(run("bootstrap fatal(z) B=600 jobs=1", fatal=fatal).replicates)


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame({"x": rng.normal(1e6, size=6000), "arm": np.repeat(["a", "b"], 3000)})
    frame["y"] = frame.x + (frame.arm == "b") + rng.normal(size=6000)
    frame.loc[[3, 5000], "y"] = np.nan
    return frame


def test_a_dask_frame_is_reduced_partition_by_partition(client, frame):
    text = (
        'bootstrap sd(x), mean(y[arm == "b"]) - mean(y[arm == "a"]), ols(y ~ x + arm) data=frame '
        "scheme=poisson ci=percentile B=2000"
    )
    local, parts = run(text, frame=frame), dd.from_pandas(frame, npartitions=11)
    spread = run(f"{text} on=client", frame=parts, client=client)
    assert list(spread.table.estimate) == pytest.approx(list(local.table.estimate), rel=1e-7)
    assert list(spread.table.se) == pytest.approx(list(local.table.se), rel=0.1)
    assert (spread.details.n[0], spread.notes[0].code) == (5998, "dropped_missing")
    assert spread.table.equals(run(text, frame=parts).table)


@pytest.fixture
def in_order(rng):
    """Sorted by arm, so that the first rows say little about the rest."""
    arm, noise, other = np.repeat([0, 1], 6000), rng.normal(size=12_000), rng.normal(size=12_000)
    columns = {
        "arm": arm,
        "kind": rng.choice(["p", "q", None], 12_000),
        "far": 1e8 * arm + noise,
        "late": np.where(arm, noise, np.nan),
        "wide": noise * np.where(arm, 4, 0.01),
        "other": other * np.where(arm, 1, 3),
        "rare": np.arange(12_000) % 5000 == 7,
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    "text",
    [
        "sd(far[arm == 1]), skew(far[arm == 1])",
        "mean(late)",
        "mean(late) by=arm",
        "ols(far[arm == 1] ~ other)",
        "pca_vector(wide, other)",
        "pca_vector(wide, other) compare=kind",
        "sd(far) compare=arm effect=ratio",
        "mean(wide) by=kind compare=arm ref=1",
        "ols(wide ~ other + kind) by=arm",
        "mean(rare)",
        "mean(arm[arm == 0])",
    ],
)
def test_one_pass_agrees_with_the_rows_in_memory_however_they_are_ordered(in_order, text):
    text = f"bootstrap {text} data=frame scheme=poisson ci=percentile B=800"
    local, spread = (
        run(text, frame=f) for f in (in_order, dd.from_pandas(in_order, npartitions=9))
    )
    exact = [name for name in ("arm", "kind", "term", "estimate") if name in local.table]
    pd.testing.assert_frame_equal(spread.table[exact], local.table[exact], rtol=1e-7)
    assert list(spread.details.n) == list(local.details.n)
    assert list(spread.table.se) == pytest.approx(list(local.table.se), rel=0.2)
    assert {note.code for note in spread.notes} == {note.code for note in local.notes}


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        'mean(y[tier >= "mid"])',
        "mean(y) compare=arm",
        "ols(y ~ arm + tier)",
        "ols(y ~ tier) by=arm",
    ],
)
def test_categories_keep_their_order_and_absent_ones_are_left_out(rng, text, known):
    tiers = ["low", "mid", "unused", "high"]
    frame = pd.DataFrame({"y": rng.normal(size=400), "arm": np.repeat(["treat", "control"], 200)})
    tier = [*rng.choice(["low", "mid"], 200), *rng.choice(["low", "mid", "high"], 200)]
    parts = dd.from_pandas(frame.assign(tier=pd.Categorical(tier, tiers, True)), npartitions=2)
    parts["arm"] = parts.arm.astype("category")
    parts["tier"] = parts.tier if known else parts.tier.cat.as_unknown()
    text = f"bootstrap {text} data=frame scheme=poisson B=20 ci=none"
    local, spread = (run(text, frame=f).table for f in (parts.compute(), parts))
    pd.testing.assert_frame_equal(spread[["term", "estimate"]], local[["term", "estimate"]])


def test_groups_are_reduced_on_a_cluster_as_they_are_locally(client, in_order):
    text = "bootstrap mean(far) by=kind compare=arm data=parts scheme=poisson B=50"
    names = {"parts": dd.from_pandas(in_order, npartitions=10), "client": client}
    assert run(f"{text} on=client", **names).table.equals(run(text, **names).table)


def test_one_pass_judges_a_null_by_the_statistic_and_not_by_the_first_rows(in_order):
    parts, options = (
        dd.from_pandas(in_order, npartitions=4),
        "data=parts scheme=poisson B=99 null=0",
    )
    assert "cannot test 0" in refusal(f"bootstrap var(far) {options}", parts=parts).message
    assert not codes(
        f"bootstrap mean(other^2 - 20 * arm) / mean(arm) {options} level=0.8", parts=parts
    )


def test_a_column_of_another_frame_is_not_taken_for_the_partitions_own(in_order):
    names = {"parts": dd.from_pandas(in_order[:100], npartitions=1), "near": in_order[:100]}
    error = refusal("bootstrap mean(wide - near.wide) data=parts scheme=poisson", **names)
    assert "not a column of the Dask DataFrame" in error.message


def _soon(condition):
    return any(condition() or time.sleep(0.1) for _ in range(300))


def _in_a_pass():
    stacks = (traceback.extract_stack(frame) for frame in sys._current_frames().values())
    return any(call.name == "poisson_sums" for stack in stacks for call in stack)


@pytest.mark.parametrize(
    "text",
    [  # each would take many minutes
        "mean(x) data=parts scheme=poisson B=2000000",
        "mean(x) data=parts scheme=poisson B=2000000 on=client",
        "slow(x) data=frame B=20000 on=client",
    ],
)
def test_a_long_run_shows_progress_and_an_interrupt_stops_its_tasks(client, rng, text):
    frame, home = pd.DataFrame({"x": rng.normal(size=600_000)}), os.getpid()
    names = {"frame": frame[:20], "parts": dd.from_pandas(frame, npartitions=3), "client": client}
    names["slow"] = lambda values: time.sleep(0 if os.getpid() == home else 1) or values.mean()
    (step,) = compile_cell(f"bootstrap {text}", names)

    def busy():
        running = client.run(lambda dask_worker: len(dask_worker.active_threads))
        return _in_a_pass() or any(running.values())

    class Interrupting(Progress):
        visible, once = True, threading.Lock()

        def show(self, done, total):
            if self.once.acquire(blocking=False):
                started.append(_soon(busy))
                _thread.interrupt_main()

    started = []
    with pytest.raises(KeyboardInterrupt):
        step.run(Interrupting)
    assert started == [True]
    assert _soon(lambda: not busy())
    assert len(client.nthreads()) == 2


def test_what_cannot_be_sent_is_an_error_and_not_a_failed_group(client):
    locks = np.array([threading.Lock()] * 200, object)
    text = 'bootstrap f(days) data="mouse" by=group B=20 ci=none on=client'
    error = refusal(text, f=lambda values: values.mean() + 0 * len(locks), client=client)
    assert "cannot be sent" in error.message


def test_a_local_cluster_without_workers_is_not_waited_for(monkeypatch):
    monkeypatch.setattr("bootmagic.engine.dask.cluster._WAIT_FOR_WORKERS", 0)
    settings = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as empty,
    ):
        assert "no workers" in refusal("bootstrap mean(z) on=empty", empty=empty).message


def test_each_partition_is_read_once(frame):
    reads = []

    def load(number):
        reads.append(number)
        return frame[1000 * number : 1000 * (number + 1)][["x", "y"]]

    parts = dd.from_map(load, range(6), meta=frame[["x", "y"]][:0])
    run("bootstrap corr(x, y) data=parts scheme=poisson B=20", parts=parts)
    assert sorted(reads) == list(range(6))


@pytest.mark.parametrize(
    "text",
    [
        "bootstrap mean(x)",
        "bootstrap median(x) scheme=poisson",
        "bootstrap mean(x) scheme=poisson by=x>0",
        "bootstrap mean(x) scheme=poisson by=x",
        "bootstrap mean(x) scheme=poisson cluster=arm",
        "bootstrap ols(y ~ center(x)) scheme=poisson",
        "jackknife mean(x)",
    ],
)
def test_what_needs_the_rows_is_refused(frame, text):
    assert (
        ".compute()"
        in refusal(f"{text} data=parts", parts=dd.from_pandas(frame, npartitions=2)).message
    )


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("mean(walk)", "autocorrelated"),
        ("mean(walk) compare=arm", "autocorrelated"),
        ("ols(wide ~ wild)", "wild_value"),
        ("ols(other ~ lone)", "small_n"),
    ],
)
def test_one_pass_gives_the_notes_on_the_rows(in_order, rng, text, code):
    late = np.arange(len(in_order)) == 11_000
    frame = in_order.assign(
        walk=ar1(rng, len(in_order), 0.6),
        wild=np.where(late, 1e8, in_order.other),
        lone=np.where(late, "c", np.tile(["a", "b"], 6000)),
    )
    text = f"bootstrap {text} data=frame scheme=poisson ci=percentile B=99"
    local, spread = (
        [note for note in run(text, frame=f).notes if note.code == code]
        for f in (frame, dd.from_pandas(frame, npartitions=9))
    )
    assert len(local) == len(spread) == 1
    assert local[0].text[:80] == spread[0].text[:80]
