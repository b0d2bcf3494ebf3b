"""A great many groups are stacked, and each gives what it would have given alone."""

from itertools import count

import numpy as np
import pandas as pd
import pytest
from support import run

from bootmagic.verbs.bootstrap import stacked


@pytest.fixture(scope="module")
def frame():
    """Groups of 1 to 130 rows, some of them awkward."""
    rng = np.random.default_rng(5)
    g = np.arange(104).repeat([1, 2, 2, 3, 3, *[9] * 30, *[24] * 60, *[130] * 8, 77])
    x, w = rng.lognormal(size=len(g)), rng.normal(size=len(g))
    x[g == 10], x[g == 11], x[g == 40] = 4.0, 1e12 + x[g == 11], np.round(x[g == 40])
    x[np.argmax(g == 12)], x[np.argmax(g == 41)], w[g == 42] = 1e10, np.nan, np.arange(24) % 12
    x[np.argmax(g == 43)], w[g == 13], x[g == 14] = (
        -1,
        x[g == 13] + 1e-9 * w[g == 13],
        1e-30 * x[g == 14],
    )
    return pd.DataFrame({"g": g, "x": x, "w": w, "hit": rng.random(len(g)) < 0.3}).assign(
        arm=np.arange(len(g)) % 2
    )


@pytest.mark.parametrize(
    "text",
    [
        "mean(x)",
        "mean(x) B=5000 jobs=2",
        "mean(hit)",
        "count(x) ci=bca",
        "sd(x), mean(x) ci=bca,t level=0.8,0.95",
        "corr(x, w)",
        "mean(x) - mean(w)",
        "mean(w) / mean(hit) ci=percentile alternative=less",
        "skew(x) ci=none",
        "mean(log(x + 2)) ci=student transform=log",
        "median(x)",
        "mean(x) compare=arm",
        "sd(x) compare=arm effect=ratio ci=expanded,student",
        "median(x) compare=arm ref=1",
        "mean(x) - median(w) paired=false",
        "skew(x), corr(x, w), kurtosis(w), var(hit) ci=t",
        "quantile(x, [0.25, 0.5]), iqr(x) ci=bca",
    ],
)
def test_stacking_changes_nothing(frame, monkeypatch, text):
    text = f"bootstrap {text} data=frame by=g" + " B=199 jobs=1" * ("B=" not in text)
    taken, stack = [], stacked.outcomes
    monkeypatch.setattr(stacked, "outcomes", lambda *a: (taken.append(o) or o for o in stack(*a)))
    together = run(text, frame=frame)
    monkeypatch.setattr(stacked, "outcomes", lambda *_: ())
    alone = run(text, frame=frame)
    assert 40 < len(taken) < 100
    for name in ("table", "details", "replicates"):
        pd.testing.assert_frame_equal(
            getattr(together, name), getattr(alone, name), rtol=1e-6, atol=1e-9
        )
    assert repr(together._evidence) == repr(alone._evidence)
    assert (together.notes, together.design) == (alone.notes, alone.design)


def test_explain_names_the_shortcut(frame):
    plans = (
        run(f"explain bootstrap {t} data=frame by=g", frame=frame) for t in ("sd(x)", "mad(x)")
    )
    assert ["stacked" in " ".join(result.table.plan) for result in plans] == [True, False]


def test_an_interrupt_keeps_the_blocks_that_had_finished(frame, monkeypatch):
    text, stack, calls = "bootstrap mean(x) data=frame by=g B=199 jobs=1", stacked.outcomes, count()
    whole = run(text, frame=frame).table.set_index("g")

    def interrupted(*arguments):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return stack(*arguments)

    monkeypatch.setattr(stacked, "outcomes", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        run(text, frame=frame)
    kept = caught.value.result.table.set_index("g")
    assert 20 < len(kept) < 40
    pd.testing.assert_frame_equal(kept, whole.loc[kept.index], check_like=True)
