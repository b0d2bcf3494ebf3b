"""What is read from counts equals the statistic of the rows that the counts repeat."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import draws, row, run

from bootmagic.base.arrays import tally
from bootmagic.engine import kernels
from bootmagic.engine.chunks import Stream, cut
from bootmagic.resampling import deletion
from bootmagic.resampling.schemes.blocks import Blocks
from bootmagic.resampling.shortcuts import counted, planner
from bootmagic.statistics import presorted
from bootmagic.statistics.graph.sample import Sample

RNG, N = np.random.default_rng(5), 1500
D = pd.DataFrame({"x": RNG.lognormal(size=N), "w": RNG.normal(size=N), "g": np.arange(N) % 3})
D = D.assign(
    tied=RNG.integers(12, size=N),
    far=1e9 + D.w,
    y=D.w + RNG.normal(size=N) > 0,
    id=RNG.integers(150, size=N),
    cell=RNG.integers(300, size=N),
    f=RNG.integers(4, size=N),
)
STATISTICS = (
    "mean(x), quantile(x, [0, 0.03, 0.5, 0.95, 1]), median(tied), iqr(x[w > 0]), "
    "trim_mean(x, 0.1), trim_mean(far[g == 1], 0.25, fractional=true), trim_mean(x, 0), "
    "auc(y, w), auc(y[g > 0], tied[g > 0]), spearman(x, w), spearman(tied, w), "
    "average_precision(y, tied), mad(x), mad(far[g > 0]), mad(tied), ks(x[g > 0], w[g < 2]), "
    "cliffs_delta(tied[y], tied[g == 0]), km(tied, y, at=[0, 4.5]), km_median(x, y), anova(x, g), "
    "chisq(tied, y), chisq(id, cell)"
)
DESIGNS = ["", "cluster=id", "strata=cell", "freq=f", "cluster=id freq=f", "scheme=poisson"]
OTHER_SCHEMES = [
    "scheme=bayesian",
    "weights=x strata=g",
    "pweights=x",
    "pweights=x strata=g cluster=id",
    "cluster=id,tied",
    "scheme=block block=5",
    "scheme=antithetic",
]


@pytest.mark.parametrize("margin", [4.0, 0.3])  # the narrow windows miss most cuts
@pytest.mark.parametrize("design", [*DESIGNS, *OTHER_SCHEMES])
def test_readers_give_what_the_weighted_rows_give(monkeypatch, design, margin):
    monkeypatch.setattr(presorted, "_MARGIN", margin)
    seen, read = [], counted.Reading.draw

    def checked(self, counts, weighted=False):
        seen.append(counts)
        return read(self, counts, weighted)

    def plain(self, counts, weighted=False):
        return self._sample.counted(counts.astype(float))

    text = f"bootstrap {STATISTICS} data=D {design} B=40 ci=none jobs=1"
    monkeypatch.setattr(counted.Reading, "draw", checked)
    quick = draws(text, D=D)
    monkeypatch.setattr(counted.Reading, "draw", plain)
    assert sum(map(len, seen)) >= 40
    assert quick == pytest.approx(draws(text, D=D), rel=1e-11)


def test_readers_agree_with_scipy_on_repeated_rows(monkeypatch):
    counts = RNG.multinomial(N, np.full(N, 1 / N), 5).astype(np.uint8)
    read = counted.Reading.draw
    monkeypatch.setattr(counted.Reading, "draw", lambda self, *_: read(self, counts))
    text = "quantile(x, 0.9), trim_mean(x, 0.2), spearman(x, tied), auc(y, tied)"
    for own, found in zip(counts, draws(f"bootstrap {text} data=D B=5 ci=none", D=D), strict=True):
        d = D.iloc[np.arange(N).repeat(own)]
        pairs = stats.mannwhitneyu(d.tied[d.y], d.tied[~d.y]).statistic / d.y.sum() / (~d.y).sum()
        expected = [d.x.quantile(0.9), stats.trim_mean(d.x, 0.2), stats.spearmanr(d.x, d.tied)[0]]
        assert found == pytest.approx([*expected, pairs])


@pytest.mark.parametrize("design", ["", "cluster=id", "strata=cell", "strata=g"])
def test_counts_keep_the_distribution(monkeypatch, design):
    text = f"bootstrap mean(x), median(x), auc(y, w) data=D {design} B=1500 ci=none"
    assert "sorted once" in " ".join(run(f"explain {text}", D=D).table.plan)
    quick = draws(text, D=D)
    monkeypatch.setattr(planner, "counting_pays", lambda *_: False)
    for first, second in zip(quick.T, draws(f"{text} seed=2", D=D).T, strict=True):
        assert stats.ks_2samp(first.round(9), second.round(9)).pvalue > 0.001


@pytest.mark.parametrize("design", DESIGNS)
def test_numba_changes_only_the_rounding(monkeypatch, design):
    compiled, found = pytest.importorskip("bootmagic.engine.compiled", exc_type=ImportError), []
    for module in (kernels, compiled):
        monkeypatch.setattr(kernels, "best", lambda module=module: module)
        found.append(draws(f"bootstrap {STATISTICS} data=D {design} B=300 ci=none", D=D))
    assert found[0] == pytest.approx(found[1], rel=1e-11)


@pytest.mark.parametrize("design", ["", "cluster=id", "strata=cell"])
@pytest.mark.parametrize(
    "statistic",
    [
        "auc(y[g > 0], tied[g > 0])",
        "spearman(tied, x)",
        "trim_mean(x, 0.1)",
        "logit(y ~ w)",
        "average_precision(y, (w > 0) + tied)",
    ],
)
def test_influence_values_stand_in_for_the_jackknife(monkeypatch, statistic, design):
    def accelerations():
        text = f"bootstrap {statistic} data=D {design} ci=bca B=99"
        return run(text, D=D).details["acceleration"].to_numpy()

    exact = accelerations()
    monkeypatch.setattr(deletion, "_MOST_SLOW_DELETIONS", 10)
    assert accelerations() == pytest.approx(exact, rel=0.1, abs=5e-4)


@pytest.mark.parametrize(
    "statistic",
    [
        "auc(y, w)",
        "spearman(tied, x)",
        "trim_mean(x, 0.1)",
        "average_precision(y, w)",
        "cliffs_delta(tied[y], tied[g == 0])",
    ],
)
def test_ranks_are_studentized_by_their_influence_values(statistic):
    text = f"{statistic} data=D null=0.3"
    assert "nested" not in " ".join(
        run(f"explain bootstrap {statistic} data=D ci=t", D=D).table.plan
    )
    jackknife = row(f"jackknife {statistic} data=D", D=D)
    studentized = run(f"test {text} B=19", D=D).details["observed"].iloc[0]
    assert studentized == pytest.approx((jackknife.estimate - 0.3) / jackknife.se, rel=0.01)


def test_a_trimmed_mean_ignores_the_scale_of_sampling_weights():
    x, weights = D.x.to_numpy()[:300], 1 + D.f.to_numpy()[:300]
    found = row("bootstrap trim_mean(x, 0.1) pweights=w B=9", x=x, w=weights / 7).estimate
    assert found == pytest.approx(stats.trim_mean(x.repeat(weights), 0.1))


def test_nested_order_statistics_keep_the_distribution(monkeypatch):
    from bootmagic.resampling import bootstrap

    found, summarize = [], bootstrap._summarize_inner

    def recorded(*arguments):
        found[-1].append(summary := summarize(*arguments))
        return summary

    monkeypatch.setattr(bootstrap, "_summarize_inner", recorded)
    for seed in (1, 2):
        found.append([])
        run(f"bootstrap iqr(x) - median(w) ci=t B=999 seed={seed}", x=D.x[:41], w=D.w[:30].values)
        monkeypatch.setattr(bootstrap, "order_samplers", lambda *_: None)
    for first, second in zip(*(np.hstack(parts) for parts in found), strict=True):
        assert stats.ks_2samp(first.ravel().round(9), second.ravel().round(9)).pvalue > 0.001


@pytest.mark.parametrize("length", [1, 7, 49, 50])
@pytest.mark.parametrize(("wraps", "geometric"), [(False, False), (True, False), (True, True)])
def test_counts_of_blocks_are_those_of_their_rows(length, wraps, geometric):
    blocks = Blocks(Sample.simple({}, pd.RangeIndex(50)), length, wraps, geometric)
    first, again = (cut(Stream(1), 200, 200)[0] for _ in range(2))
    assert np.array_equal(blocks.counts(first), tally(blocks.draw(again).rows, 50))
