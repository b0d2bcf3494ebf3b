"""What ci=auto chooses on hard data, and what it says where nothing covers."""

import numpy as np
import pytest
from scipy import stats
from support import ar1, codes, limits, row, run


def scores(size, distribution=stats.norm, seed=0):
    """Evenly spread values in a random order, so that nothing hangs on the luck of a sample."""
    return np.random.default_rng(seed).permutation(distribution.ppf((np.arange(size) + 0.5) / size))


def volatile(size):
    return scores(size) * np.exp(ar1(np.random.default_rng(1), size, 0.97) / 8)


DATA = {
    "a": scores(60),
    "b": scores(60, seed=1),
    "c": scores(61),
    "skewed": scores(60, stats.lognorm(1.5), 2),
    "pairs": np.arange(60) // 2,
    "uneven": np.maximum(np.arange(60) - 30, 0),
    "own_sd": lambda v: v.std(),
    "own_mean": lambda v: v.mean(),
    "own_mad": lambda v: np.median(abs(v - np.median(v))),
}


@pytest.mark.parametrize(
    ("text", "method"),
    [
        ("mean(a + 1) / mean(c + 0.3)", "percentile"),
        ("mean(a + 1) / mean(c + 2)", "t"),
        ("median(a + 1) / median(c + 0.1)", "percentile"),
        ("mean(a + 0.2) * mean(c + 0.2)", "percentile"),
        ("mean(a + 0.2) * mean(c + 2)", "t"),
        ("cohens_d(a, c)", "t"),
        ("ols(a ~ b)", "t"),
        ("ols(a ~ skewed)", "satterthwaite"),
        ("logit(a > 0 ~ skewed)", "satterthwaite"),
        ("wmean(a, skewed)", "satterthwaite"),
        ("mean(a) cluster=pairs", "t"),
        ("mean(a) cluster=uneven", "satterthwaite"),
        ("own_sd(skewed)", "satterthwaite"),
        ("own_mean(skewed)", "expanded"),
        ("own_mad(skewed)", "expanded"),
        ("median(a) scheme=block", "prewhitened"),
        ("max(a) scheme=block", "percentile"),
    ],
)
def test_the_choice(text, method):
    assert row(f"bootstrap {text} B=99", **DATA).method == method


def test_a_ratio_with_a_noisy_denominator_is_close_to_fiellers():
    x, y = scores(200) + 1, scores(201) + 0.3
    vx, vy, z2 = x.var() / 200, y.var() / 201, stats.norm.ppf(0.975) ** 2
    roots = np.roots([y.mean() ** 2 - z2 * vy, -2 * x.mean() * y.mean(), x.mean() ** 2 - z2 * vx])
    found = limits("bootstrap mean(x) / mean(y) B=40000", x=x, y=y)
    assert found == pytest.approx(np.sort(roots), rel=0.03)


@pytest.mark.parametrize(
    ("text", "x", "code", "words"),
    [
        ("1 / mean(x)", scores(50) + 0.2, "weak_denominator", "1.4 standard errors"),
        ("mean(x)", scores(200, stats.lognorm(2)), "few_carriers", "above"),
        ("mean(-x)", scores(2000, stats.lognorm(2)), "few_carriers", "below"),
        ("own_mean(x)", scores(200, stats.lognorm(2)), "few_carriers", "above"),
        ("skew(x)", scores(100, stats.expon), "few_carriers", "farther from 0"),
        ("kurtosis(x)", scores(200, stats.laplace), "few_carriers", "farther from 0"),
        ("sd(x)", volatile(1000), "autocorrelated", "spells"),
        ("sd(x)", volatile(8000), "autocorrelated", "spells"),
        ("own_sd(x)", volatile(4000), "autocorrelated", "spells"),
        ("quantile(x, 0.1)", volatile(3000), "autocorrelated", "spells"),
        ("mean(x) scheme=stationary", np.cumsum(scores(100) + 0.3), "small_n", "persistent"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_note_says_what_was_seen(text, x, code, words):
    notes = run(f"bootstrap {text} B=199", x=x, **DATA).notes
    assert any(note.code == code and words in note.text for note in notes)


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("mean(x)", scores(200, stats.expon)),
        ("sd(x)", scores(500)),
        ("sd(x)", np.sort(scores(500))),
        ("skew(x)", scores(500)),
        ("quantile(x, 0.95)", scores(300, stats.expon)),
        ("mean(x) scheme=stationary", ar1(np.random.default_rng(0), 300, 0.5)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ordinary_data_get_no_note(text, x):
    assert not codes(f"bootstrap {text} B=1999", x=x)


def test_a_note_names_only_its_own_group():
    parts = [scores(900), volatile(1000), scores(950, stats.lognorm(2))]
    frame = {
        "x": np.concatenate(parts),
        "g": np.repeat(["calm", "spells", "tail"], [900, 1000, 950]),
    }
    notes = run("bootstrap sd(x) data=frame by=g B=199", frame=frame).notes
    assert not any("calm" in note.text for note in notes)
    assert [note.code for note in notes if "tail" in note.text.partition(":")[0]][-1:] == [
        "few_carriers"
    ]


@pytest.mark.parametrize("size", [800, 4000])
def test_blocks_follow_the_influence_of_any_statistic(size):
    def block(statistic):
        text = f"bootstrap {statistic} scheme=stationary B=19 ci=none"
        return run(text, x=volatile(size), **DATA).details.block.iloc[0]

    assert block("own_sd(x)") == pytest.approx(block("sd(x)"), rel=0.35)
    assert min(block("sd(x)"), block("quantile(x, 0.1)")) > 3 * block("mean(x)")
