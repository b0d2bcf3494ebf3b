"""The wild bootstrap from cross-products equals refitting the model to each resample."""

import numpy as np
import pandas as pd
import pytest
from support import draws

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
