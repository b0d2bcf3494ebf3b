"""The chain rule through inner statistics, against moving each unit in turn."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import draws

from bootmagic.resampling import standard_errors

CUPED = "mean(y - pooled(cov(y, x) / var(x)) * (x - pooled(mean(x)))) compare=arm"


@pytest.mark.parametrize(
    "text",
    [
        CUPED,
        f"{CUPED} cluster=school",
        f"{CUPED} cluster=site",
        f"{CUPED} strata=site",
        f"{CUPED} weights=w",
        f"{CUPED} freq=w",
        'mean(y - x * pooled(coef(ols(y ~ x), "x"))) compare=arm',
        "sum(y) / pooled(sum(w)) compare=arm",
        "mean((y - mean(y))^3) / sd(y)^3, mean(x)",
        "mean(((y - mean(y)) / sd(y - mean(x)))[x > 0]) by=arm",
        "mean((far - mean(far))^2)",
    ],
)
def test_studentized_replicates_are_those_of_numerical_derivatives(text, rng, monkeypatch):
    x, row = rng.normal(size=60), np.arange(60)
    d = pd.DataFrame({"x": x, "y": x + rng.exponential(size=60), "far": x + 1e6})
    d = d.assign(arm=row // 20, school=row // 2, site=row % 10, w=1 + row % 4)
    text, used = f"test {text} data=d B=19", []
    real = standard_errors.nested_effects
    monkeypatch.setattr(standard_errors, "nested_effects", lambda *a: used.append(1) or real(*a))
    found = draws(text, d=d)
    monkeypatch.setattr(standard_errors, "has_nested_influence", lambda _: False)
    assert used
    assert found == approx(draws(text, d=d), rel=2e-3)
