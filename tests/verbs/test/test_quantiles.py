"""Tests of statistics whose own standard errors are too erratic to studentize with."""

import numpy as np
import pytest
from scipy import stats
from support import codes, row, run


@pytest.mark.parametrize("under", [280, 290, 300, 315])
def test_a_quantile_agrees_with_the_sign_test(under):
    """The number of values under the true quantile is binomial."""
    exact = stats.binom.cdf(under, 401, 0.75) - stats.binom.pmf(under, 401, 0.75) / 2
    text = f"test quantile(x, 0.75) null={under - 0.5} alternative=greater B=9999"
    assert row(text, x=np.arange(401.0)).p_value == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("design", ["", "cluster=u", "scheme=circular", "alternative=less"])
def test_it_agrees_with_the_default_interval(design, rng):
    names = {"x": rng.exponential(size=120), "u": np.arange(120) // 3}
    text = f"iqr(x) null=1.3 B=1999 {design}"
    p = [row(f"{verb} {text}", **names).p_value for verb in ("test", "bootstrap")]
    assert p[0] == pytest.approx(p[1], abs=0.002)


def test_a_regression_quantile_keeps_its_level(rng):
    text = 'test coef(quantreg(y ~ x, 0.9), "x") B=39'
    p = [row(text, x=rng.normal(size=60), y=rng.exponential(size=60)).p_value for _ in range(100)]
    assert np.mean(np.array(p) <= 0.05) < 0.11


def test_only_tied_medians_go_unstudentized(rng):
    def plan(text, **names):
        return run(f"{text} B=99", **names).describe()

    x, n = rng.normal(size=40), np.full(40, 3)
    assert "studentized" in plan("test median(x)", x=x)
    assert "studentized" not in plan("test median(x)", x=x.round(1).repeat(2))
    assert "studentized" not in plan("test median(x) freq=n", x=x, n=n)
    assert "studentized" in plan("test iqr(x) null=1 inner=20", x=x)


def test_other_terms_and_groups_are_tested_as_if_alone(rng):
    x, g = rng.exponential(size=120), np.arange(120) % 2
    x[g == 1] = x[g == 1].round(1)
    terms = ["mean(x)", "median(x)", "iqr(x)"]
    together = run(f"test {', '.join(terms)} by=g null=0.9 B=3999", x=x, g=g).table
    alone = [row(f"test {t} null=0.9 B=3999", x=x[g == k]).p_value for k in (0, 1) for t in terms]
    assert list(together.p_value) == pytest.approx(alone, abs=0.07)


@pytest.mark.parametrize(("verb", "option"), [("test", "inner=10"), ("bootstrap", "ci=t inner=10")])
def test_studentizing_on_request_gets_a_note(verb, option, rng):
    names = dict(zip("xy", rng.normal(size=(2, 40)), strict=True))
    assert "not_smooth" in codes(f"{verb} quantreg(y ~ x) B=39 {option}", **names)
    assert "not_smooth" not in codes(f"{verb} quantreg(y ~ x) B=39", **names)
