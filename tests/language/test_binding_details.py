"""Spellings and types whose details decide the value."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import refusal, row, run

import bootmagic


@pytest.fixture
def d(rng):
    x, noise = rng.normal(size=(2, 24))
    return pd.DataFrame({"x": x, "y": x + noise, "a b": noise, "ab": 2 * x, "g": np.arange(24) % 8})


def test_a_space_within_quotes_tells_two_models_apart(d):
    text = 'bootstrap coef(ols(y ~ `a b`), "a b"), coef(ols(y ~ `ab`), "ab") data=d B=20'
    slopes = [np.polyfit(d[name], d.y, 1)[0] for name in ("a b", "ab")]
    assert list(run(text, d=d).table.estimate) == approx(slopes)


def test_a_let_may_name_a_coefficient(d):
    shown = row('let name = "x"\nbootstrap coef(ols(y ~ x), name) data=d B=20', d=d)
    assert shown.estimate == approx(np.polyfit(d.x, d.y, 1)[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [("quantile(x, log(2, base=10))", "named"), ("nls(y ~ a * x * [1, 5], a=1)", "one number")],
)
def test_no_part_of_a_constant_is_ignored(text, words, d):
    assert words in str(refusal(f"bootstrap {text} data=d B=20", d=d))


@pytest.mark.parametrize(
    "text", ["bootstrap mean(z) random_state=1", "%%boot ci=percentile,90\nbootstrap mean(z)"]
)
def test_the_spec_of_a_synonym_runs_again(text):
    first = bootmagic.run(f"{text} B=99", z=[1, 4, 2, 8, 5, 7])
    assert bootmagic.run(first.spec, z=[1, 4, 2, 8, 5, 7]).table.equals(first.table)


def test_two_ordered_columns_compare_in_their_own_order():
    kind = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    d = pd.DataFrame({"a": ["low", "mid", "high", "low"], "b": ["high", "high", "mid", "mid"]})
    d = d.astype(kind)
    assert row("bootstrap mean(a < b) data=d B=20", d=d).estimate == (d.a < d.b).mean()
