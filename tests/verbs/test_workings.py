"""Pivots, and the plots that show a method at work. Sections are Efron and Tibshirani's (1993)."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support import MICE, codes, refusal, row, run

from bootmagic import datasets

SERIES = 'bootstrap ar(level, 1) data="luteinizing"'
DOSES = "improvement ~ compliance"


def drawn(text, kind, **names):
    """The panels of a plot, drawn from the stored result."""
    figure = pickle.loads(pickle.dumps(run(text, **names))).plot(kind)
    assert figure._repr_mimebundle_()[0]["text/plain"]
    return figure.axes


def test_the_pivots_of_the_control_mice():
    """Table 12.1 has -4.53 and 1.53, from B = 1000."""
    result = run("bootstrap mean(y) ci=t level=0.9")
    points = np.quantile(result.pivots.to_numpy(), [0.05, 0.95])
    assert points == pytest.approx([-4.7, 1.6], abs=0.5)
    assert [
        line.get_xdata()[0] for line in result.plot("pivots").axes[0].lines[1:]
    ] == pytest.approx(points, abs=0.02)
    assert pickle.loads(pickle.dumps(result)).pivots.equals(result.pivots)


def test_pivots_are_on_the_scale_of_their_interval():
    y = MICE["y"]
    result = run("bootstrap mean(y) ci=t transform=log")
    points = np.quantile(result.pivots.to_numpy(), [0.975, 0.025])
    limits = y.mean() * np.exp(-points * y.std() / 3 / y.mean())
    assert limits == pytest.approx(result.table[["lower", "upper"]].to_numpy()[0], rel=0.01)


def test_only_the_bootstrap_t_has_pivots():
    assert run("bootstrap mean(y) ci=bca B=99").pivots is None
    frame = pd.DataFrame({"v": np.random.default_rng(0).normal(size=90), "g": np.arange(90) % 3})
    pivots = run("bootstrap mean(v), median(v) data=d by=g B=99", d=frame).pivots
    assert list(pivots.notna().all()) == [True, False] * 3


def test_the_robust_se_at_other_levels():
    """Table 7.3."""
    result = run('bootstrap mean(y)/mean(z) data="patch" robust=0.84,95%')
    low, high = np.quantile(result.replicates, [0.05, 0.95])
    assert result.table.robust_se_95[0] == pytest.approx((high - low) / 2 / 1.645, rel=0.005)
    assert result.table.robust_se_84[0] == pytest.approx(result.details.robust_se[0])
    assert "robust se, 95%" in repr(result)


def test_blocks_of_one_run_with_a_note():
    """Section 8.6."""
    assert row(f"{SERIES} scheme=block block=1").se == pytest.approx(0.139, abs=0.015)
    assert codes(f"{SERIES} scheme=block block=1 B=99") == {"short_blocks"}
    assert "short_blocks" in codes(
        'test ar(level, 2) data="luteinizing" scheme=circular block=2 B=99'
    )
    assert "short_blocks" not in codes(f"{SERIES} scheme=block block=2 B=99")


def test_several_regression_percentiles_share_their_resamples():
    """Figure 9.2."""
    options = 'data="cholesterol" B=49 ci=percentile'
    both = run(f"bootstrap quantreg({DOSES}, [0.25, 0.75]) {options}")
    apart = run(f"bootstrap quantreg({DOSES}, 0.25), quantreg({DOSES}, 0.75) {options}")
    assert list(both.table.term[1::2]) == ["compliance at q=0.25", "compliance at q=0.75"]
    assert both.replicates.to_numpy() == pytest.approx(apart.replicates.to_numpy())
    expected = smf.quantreg(DOSES, datasets.load("cholesterol")).fit(0.75).params
    assert list(both.table.estimate[2:]) == pytest.approx(list(expected), rel=0.01)


def test_a_list_of_q_passes_through_other_statistics():
    slope = f'coef(quantreg({DOSES}, [0.2, 0.8]), "compliance")'
    text = f'bootstrap {slope} as slope data="cholesterol" compare=(compliance>50) B=20 ci=none'
    assert [term.split(":")[0] for term in run(text).table.term] == [
        "slope at q=0.2",
        "slope at q=0.8",
    ]
    other = slope.replace("0.8", "0.7")
    assert "same list" in refusal(f'bootstrap {slope} - {other} data="cholesterol"').message


def test_resampled_series_are_blocks_of_the_data():
    axes = drawn("bootstrap mean(v) scheme=block block=5 B=20", "series", v=np.arange(40.0))
    data, *resamples = (ax.lines[0].get_ydata() for ax in axes)
    assert list(data) == list(range(40))
    assert len(resamples) == 3
    assert (np.diff(np.reshape(resamples, (-1, 5))) == 1).all()


def test_residuals_are_those_of_the_fit():
    fit = smf.ols("amount ~ hours", datasets.load("hormone")).fit()
    points = drawn('bootstrap ols(amount ~ hours) data="hormone" B=20', "residuals")[0].lines[1]
    assert points.get_xydata() == pytest.approx(np.column_stack([fit.fittedvalues, fit.resid]))
    z = datasets.load("luteinizing").level.to_numpy() - 2.4
    points = drawn(f"{SERIES} scheme=residual B=20", "residuals")[0].lines[1]
    assert points.get_ydata() == pytest.approx(z[1:] - 0.5858 * z[:-1], abs=1e-3)


def test_the_better_bias_settles_sooner():
    """Figure 10.2; the limit is about 0.008."""
    text = 'bootstrap mean(y)/mean(z) data="patch" ci=none B=3200'
    _, ordinary, better = (line.get_ydata() for line in drawn(f"{text} plot=bias", "bias")[0].lines)
    assert better[-1] == pytest.approx(0.008, abs=0.001)
    assert np.std(better) < np.std(ordinary) / 2
    assert run(f"{text} plot=bias").table.equals(run(text).table)


def test_the_bias_is_shown_for_each_group():
    text = 'bootstrap var(amount, ddof=0) data="hormone" by=lot plot=bias ci=none B=4000'
    found = [ax.lines[2].get_ydata()[-1] for ax in drawn(text, "bias")]
    assert found == pytest.approx(list(-run(text).table.estimate / 9), rel=0.1)


def test_the_stabilizing_scale_of_a_correlation_is_like_fishers():
    rng = np.random.default_rng(0)
    x, y = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 30).T
    text = "bootstrap corr(x, y) scheme=parametric ci=stabilized B=99"
    grid, scale = drawn(text, "stabilized", x=x, y=y)[1].lines[0].get_data()
    assert stats.linregress(np.arctanh(grid), scale).slope == pytest.approx(np.sqrt(27), rel=0.15)


def test_the_modes_drop_at_the_critical_bandwidths():
    result = run('test modes(inches) data="rainfall" null=1,2 B=19')
    widths, counts = result.plot("modes").axes[0].lines[0].get_data()
    assert [widths[counts <= most].min() for most in (1, 2)] == list(result.table.estimate)


def test_the_running_coverage_ends_at_that_of_the_table():
    result = run("coverage mean(x), sd(x) from=exponential(1) n=5,9 ci=basic,t trials=60 B=99")
    ends = [ax.lines[1].get_ydata()[-1] for ax in result.plot("convergence").axes]
    assert ends == pytest.approx(list(result.table.coverage[:6]))


@pytest.mark.parametrize(
    "text",
    ["validate tree(c ~ u + v) k=2", "bootstrap predict(tree(c ~ u + v), u=1, v=1) B=5 ci=none"],
)
def test_the_tree_shows_its_split(text):
    pytest.importorskip("sklearn")
    d = pd.DataFrame(
        {"u": np.arange(60) % 2, "v": np.arange(60), "c": ["low"] * 20 + ["high"] * 40}
    )
    (ax,) = drawn(f"{text} data=d", "tree", d=d)
    assert [own.get_text() for own in ax.texts[:3]] == ["v ≤ 19.5", "low\nn = 20", "high\nn = 40"]
