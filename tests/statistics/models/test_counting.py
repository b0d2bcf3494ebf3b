"""Degrees of freedom, leverage and deletions allow for absorbed effects, counts and fpc=."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from pytest import approx
from support import row, run


def test_the_classical_test_counts_absorbed_effects(rng):
    x, noise = rng.normal(size=(2, 24))
    d = pd.DataFrame({"x": x, "y": x / 2 + noise, "g": np.arange(24) % 8})
    expected = smf.ols("y ~ x + C(g)", d).fit().pvalues["x"]
    assert row("test ols(y ~ x | g) data=d B=39", d=d).p_classical == approx(expected)


def test_a_smoothers_noise_under_counts_is_that_of_the_repeated_rows(rng):
    d = pd.DataFrame({"x": np.arange(20.0), "y": rng.normal(size=20), "k": 5})
    text = "bootstrap predict_new(loess(y ~ x), x=10) data=d B=3999"
    repeated = row(text, d=d.loc[d.index.repeat(5)].reset_index())
    assert row(f"{text} freq=k", d=d).se == approx(repeated.se, rel=0.05)


def test_a_census_adds_nothing_to_the_jackknife_of_a_large_survey(rng):
    d = pd.DataFrame({"x": rng.normal(size=2001), "s": np.arange(2001) % 2})
    d["y"] = rng.poisson(np.exp(d.x / 3) * np.where(d.s, 1, rng.gamma(1, size=2001)))
    d["N"] = np.where(d.s, 20_000, 1002)
    text = "bootstrap poisson(y ~ x) data=d strata=s fpc=N pweights=w ci=bca B=39"
    d["w"] = 1.0
    small, large = (run(text, d=d[:rows]).details.acceleration for rows in (2000, 2001))
    assert list(large) == approx(list(small), abs=0.002)
