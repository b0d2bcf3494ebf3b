import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import row, run


@pytest.fixture
def pairs(rng):
    psu = np.repeat(np.arange(40), 10)
    x = rng.normal(size=40)[psu] + rng.normal(size=400) / 3
    y = x + rng.normal(size=40)[psu] + rng.normal(size=400)
    return pd.DataFrame({"x": x, "y": y, "h": psu // 2, "psu": psu, "w": 3.0})


def warned(text, d):
    notes = run(f"{text} data=d strata=h cluster=psu", d=d).notes
    return any("cluster=h" in note.text for note in notes)


@pytest.mark.parametrize(
    "text",
    [
        "bootstrap ols(y ~ x | h) pweights=w B=99",
        'bootstrap coef(ols(y ~ x + C(h)), "x") B=99',
        "jackknife ols(y ~ x | h) pweights=w",
    ],
)
def test_effects_for_strata_of_two_clusters_get_a_note(text, pairs):
    assert warned(text, pairs)


def test_a_model_without_them_gets_none(pairs):
    assert not warned("bootstrap ols(y ~ x) pweights=w B=99", pairs)


def test_the_advice_gives_the_se_of_drawing_whole_strata(pairs, rng):
    x, y = (pairs[name].to_numpy().reshape(20, -1) for name in "xy")
    x, drawn = x - x.mean(axis=1, keepdims=True), rng.integers(20, size=(5000, 19))
    slopes = np.sum(x * y, axis=1)[drawn].sum(axis=1) / np.sum(x * x, axis=1)[drawn].sum(axis=1)
    shown = row("bootstrap ols(y ~ x | h) data=d pweights=w cluster=h B=999", d=pairs)
    assert shown.se == approx(slopes.std(), rel=0.12)
