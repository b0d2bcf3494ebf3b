"""The wild bootstrap from cross-products equals refitting the model to each resample."""

import numpy as np
import pandas as pd
import pytest
from support import draws, row, run

from bootmagic.verbs.hypotheses import coefficients


@pytest.mark.parametrize("clusters", [9, 90])
def test_the_t_statistics_are_those_of_refitted_models(rng, monkeypatch, clusters):
    d = pd.DataFrame(rng.normal(size=(90, 3)), columns=list("yab"))
    d["id"] = np.arange(90) % clusters
    signs = rng.choice([-1.0, 1.0], (20, clusters))
    monkeypatch.setattr(coefficients, "random_signs", lambda *_: signs)
    found = draws('test coef(ols(y ~ a + b), "a") data=d cluster=id B=20', d=d)

    x, members = np.column_stack([np.ones(90), d.b, d.a]), np.eye(clusters)[d.id]
    restricted = x[:, :2] @ np.linalg.lstsq(x[:, :2], d.y, rcond=None)[0]
    solver = np.linalg.pinv(x)
    y = restricted + signs[:, d.id] * (d.y.to_numpy() - restricted)
    scores = (y - y @ solver.T @ x.T) * solver[2] @ members
    assert found == pytest.approx(y @ solver[2] / np.linalg.norm(scores, axis=1))


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("ols(y ~ x) cluster=x", np.arange(40) % 2),
        ("ols(y ~ C(x)) cluster=x", np.arange(60) % 6),
        ("ols(y ~ x + I(x**2))", np.array([0.3, 1.1, 2.9])),
    ],
)
def test_a_model_that_fits_every_unit_finds_nothing_in_noise(rng, text, x):
    for _ in range(4):
        result = run(f"test {text} B=199", x=x, y=rng.normal(size=len(x)))
        assert result.table.p_value.min() > 0.3
        assert "zero_se" in {note.code for note in result.notes}


def test_arrangements_that_fit_exactly_are_tied(rng):
    """One of the 20 splits is as extreme as the data on each side, in whatever order its rows."""
    for _ in range(6):
        x = rng.permutation([0.0, 0, 0, 1, 1, 1])
        assert row("permute ols(y ~ x)", x=x, y=x.copy()).p_value == pytest.approx(2 / 20)
