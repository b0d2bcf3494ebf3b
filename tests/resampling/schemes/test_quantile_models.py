"""Responses that are rebuilt about a fitted quantile must keep that quantile."""

import numpy as np
import pytest
from support import codes, refusal, row, run


@pytest.mark.parametrize(
    ("scheme", "q"), [("residual", 0.9), ("residual", 0.5), ("parametric", 0.1)]
)
def test_the_replicates_centre_on_the_fit(scheme, q, rng):
    x, noise = rng.normal(size=(2, 300))
    y = x + (noise if scheme == "parametric" else np.exp(noise))
    table = run(f"bootstrap quantreg(y ~ x, {q}) scheme={scheme} B=199", x=x, y=y).table
    assert (abs(table.bias) < 0.6 * table.se).all()


def test_the_normal_model_gives_the_textbook_standard_error(rng):
    x, y = rng.normal(size=(2, 1000))
    found = row('bootstrap coef(quantreg(y ~ x, 0.9), "x") scheme=parametric B=299', x=x, y=y)
    assert found.se == pytest.approx(np.sqrt(0.09 / 1000) / 0.1755, rel=0.2)


def test_outliers_and_skew_do_not_drag_the_responses_of_lms(rng):
    x, noise = rng.normal(size=(2, 30))
    for y in (noise + 20 * (np.arange(30) < 6), np.exp(noise)):
        found = row("bootstrap lms(y ~ x) scheme=residual B=99", x=x, y=y)
        assert abs(found.bias) < found.se


def test_signs_suit_only_a_median_and_hardly_that(rng):
    names = dict(zip("xy", rng.normal(size=(2, 60)), strict=True))
    for text in ("quantreg(y ~ x, 0.9)", "quantreg(y ~ x) signs=mammen"):
        assert "scheme=cases" in refusal(f"bootstrap {text} scheme=wild", **names).message
    for verb in ("bootstrap", "test"):
        assert "not_smooth" in codes(f"{verb} quantreg(y ~ x) scheme=wild B=99", **names)
