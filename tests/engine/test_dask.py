import os
import signal
import time

import numpy as np
import pandas as pd
import pytest
from support import refusal, run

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
        'jackknife f(amount) data="hormone"',
        'permute corr(LSAT, GPA) data="law"',
        'test median(days) data="mouse" compare=group B=300',
        'validate ols(amount ~ hours) data="hormone" method=kfold,b632',
        "coverage mean(x) from=normal n=9 trials=20 B=50",
    ],
)
def test_a_cluster_gives_the_local_result(client, text):
    names = {"client": client, "f": lambda values: values.std()}
    pd.testing.assert_frame_equal(run(f"{text} on=client", **names).table, run(text, **names).table)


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
        "bootstrap mean(x) scheme=poisson by=arm",
        "bootstrap ols(y ~ center(x)) scheme=poisson",
        "jackknife mean(x)",
    ],
)
def test_what_needs_the_rows_is_refused(frame, text):
    assert (
        ".compute()"
        in refusal(f"{text} data=parts", parts=dd.from_pandas(frame, npartitions=2)).message
    )
