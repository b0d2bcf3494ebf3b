"""Groups share a batch, and each gives what it would have given in a block of its own."""

from itertools import count

import numpy as np
import pandas as pd
import pytest
from support import run

from bootmagic.resampling.study import layout, study
from bootmagic.verbs.bootstrap import evidence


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
        "bootstrap mean(x)",
        "bootstrap mean(x) B=3000 jobs=2",
        "bootstrap mean(hit)",
        "bootstrap count(x) ci=bca",
        "bootstrap sd(x), mean(x) ci=bca,t level=0.8,0.95",
        "bootstrap corr(x, w)",
        "bootstrap mean(x) - mean(w)",
        "bootstrap mean(w) / mean(hit) ci=percentile alternative=less",
        "bootstrap skew(x) ci=none",
        "bootstrap mean(log(x + 2)) ci=student transform=log",
        "bootstrap median(x)",
        "bootstrap mean(x) compare=arm",
        "bootstrap sd(x) compare=arm effect=ratio ci=expanded,student",
        "bootstrap median(x) compare=arm ref=1",
        "bootstrap mean(x) - median(w) paired=false",
        "bootstrap skew(x), corr(x, w), kurtosis(w), var(hit) ci=t",
        "bootstrap quantile(x, [0.25, 0.5]), iqr(x) ci=bca",
        "bootstrap mean(x[w > 0]) null=1",
        "bootstrap mean(x) / mean(w) ci=abc,stabilized,normal",
        "bootstrap abs(mean(w)) plot=influence",
        "bootstrap ols(x ~ w)",
        "bootstrap ols(w ~ x) ci=bca,t plot=influence",
        "bootstrap ols(x ~ 0 + w) ci=satterthwaite null=0",
        "bootstrap ols(w ~ x + hit + C(arm)) ci=percentile",
        "bootstrap ols(w ~ 0 + C(arm) + log(x + 2)), mean(w) ci=expanded",
        "bootstrap r2(ols(x ~ w)), rss(ols(w ~ x)) ci=bca",
        "bootstrap predict(ols(x ~ w), w=[0, 1])",
        "bootstrap ols(x ~ w).w / mean(x)",
        "bootstrap ols(x ~ scale(w)) ci=basic",
        "bootstrap curve(ols(x ~ w), points=3) ci=basic",
        "bootstrap ols(x ~ w) compare=arm ci=basic",
        "bootstrap ols(x ~ w) ci=t se=textbook",
        "jackknife ols(x ~ w)",
        "jackknife mean(x) / mean(w), median(w)",
        "jackknife sum(x) compare=arm level=0.8,0.9",
        "permute mean(x), var(w) compare=arm",
        "permute mean(w)",
        "test mean(x), sd(w) null=1",
        "test mean(x) compare=arm",
    ],
)
def test_blocks_change_nothing(frame, monkeypatch, text):
    text += " data=frame by=g" if "jobs=" in text else " data=frame by=g jobs=1"
    text += "" if "B=" in text or "jackknife" in text else " B=199"
    together = run(text, frame=frame)
    monkeypatch.setattr(layout, "LARGEST_BLOCK", 1)
    alone = run(text, frame=frame)
    for name in ("table", "details", "replicates", "pseudovalues", "influence", "levels"):
        if getattr(alone, name) is not None:
            pd.testing.assert_frame_equal(
                getattr(together, name), getattr(alone, name), rtol=1e-6, atol=1e-9, check_like=True
            )
    for one, other in zip(*(r._evidence["comparisons"] for r in (together, alone)), strict=True):
        assert one.pop("centres") == pytest.approx(other.pop("centres"))
    for name in ("term_of_row", "statistics", "comparisons"):
        assert repr(together._evidence[name]) == repr(alone._evidence[name])
    assert (together.notes, together.design) == (alone.notes, alone.design)


@pytest.mark.parametrize(
    "text",
    [
        "bootstrap mean(x)",
        "bootstrap median(x)",
        "bootstrap ols(x ~ arm)",
        "jackknife ols(x ~ C(arm))",
        "jackknife sd(x)",
        "test mean(x)",
        "permute mean(x) compare=arm",
    ],
)
def test_groups_of_unequal_size_share_blocks(rng, monkeypatch, text):
    g = np.arange(120).repeat(np.arange(30, 150))
    names = {"g": g, "x": rng.normal(size=len(g)), "arm": np.arange(len(g)) % 2}
    sizes, attempts = [], study.attempts
    monkeypatch.setattr(
        study, "attempts", lambda *a: sizes.append(len(a[1].groups)) or attempts(*a)
    )
    table = run(f"{text} by=g jobs=1" + ("" if "jackknife" in text else " B=99"), **names).table
    assert list(table.g.unique()) == list(range(120))
    assert set(sizes) == {15}


@pytest.mark.parametrize("levels", ["wide", "lacking"])
def test_models_that_gain_nothing_from_a_block_go_alone_at_once(rng, monkeypatch, levels):
    g, row = np.arange(48).repeat(24), np.arange(48 * 24)
    names = {"g": g, "y": rng.normal(size=len(g))}
    names["k"] = row % 12 if levels == "wide" else row % 2 + g % 3
    sizes, attempts = [], study.attempts
    monkeypatch.setattr(
        study, "attempts", lambda *a: sizes.append(len(a[1].groups)) or attempts(*a)
    )
    table = run("jackknife ols(y ~ C(k)) by=g jobs=1", **names).table
    means = pd.DataFrame(names).groupby(["g", "k"]).y.mean().groupby("g").first()
    np.testing.assert_allclose(table.query("term == 'Intercept'").estimate, means)
    assert set(sizes) == {6, 1}


def test_an_interrupt_keeps_the_blocks_that_had_finished(frame, monkeypatch):
    text, calls, draw = "bootstrap mean(x) data=frame by=g B=199 jobs=1", count(), evidence.draw
    whole = run(text, frame=frame).table.set_index("g")

    def interrupted(*arguments):
        if next(calls) == 8:
            raise KeyboardInterrupt
        return draw(*arguments)

    monkeypatch.setattr(evidence, "draw", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        run(text, frame=frame)
    kept = caught.value.result.table.set_index("g")
    assert 5 < len(kept) < 90
    pd.testing.assert_frame_equal(kept, whole.loc[kept.index], check_like=True)
