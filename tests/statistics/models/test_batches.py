"""The shortcuts of models on many rows, against their definitions and against single fits."""

import numpy as np
import pytest
from scipy import optimize

from bootmagic.statistics.models import MODELS
from bootmagic.statistics.models.declaration import ModelData, ModelNames
from bootmagic.statistics.models.fixed_effects import FixedEffects
from bootmagic.statistics.models.robust import _Minimax

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def whole(x, y):
    return ModelData(x[None], y[None], np.ones((1, len(y))))


def counts(rng, rows):
    """Plain resamples, one of fractions, and one that is far from the data."""
    weights = rng.multinomial(rows, np.full(rows, 1 / rows), 8).astype(float)
    weights[0] = rng.exponential(size=rows)
    weights[1, rows // 8 :] = 0
    return weights


@pytest.mark.parametrize("q", [0.5, 0.97])
@pytest.mark.parametrize("tied", ["nothing", "x", "both"])
def test_quantile_regression_pools_far_rows_without_changing_a_fit(rng, q, tied):
    a = rng.normal(size=1200) if tied == "nothing" else rng.integers(2, size=1200)
    y = np.sort(rng.standard_t(2, 1200)) + a
    x, y = np.column_stack([np.ones(1200), a]), y.round() if tied == "both" else y
    model, weights = MODELS["quantreg"](whole(x, y), ModelNames(("1", "a")), q), counts(rng, 1200)
    batch = ModelData(x[None], y[None], weights)
    found = model.fit(batch).coefficients
    alone = [model.fit(batch.take([i])).coefficients[0] for i in range(8)]
    assert found == pytest.approx(np.array(alone), abs=1e-7)
    for own, residuals in zip(weights[:3], y - found @ x.T, strict=False):
        dual = optimize.linprog(-y, A_eq=x.T, b_eq=[0, 0], bounds=np.outer(own, [q - 1, q]))
        assert own @ (residuals * (q - (residuals < 0))) == pytest.approx(-dual.fun)


def test_least_median_of_squares_skips_no_better_candidate(rng):
    x = np.column_stack([np.ones(300), rng.integers(9, size=300)])
    y = x[:, 1] + rng.standard_t(2, 300)
    model = MODELS["lms"](whole(x, y), ModelNames(("1", "a")))
    weights = rng.integers(1, 4, 300)
    found = model.fit(ModelData(x[None], y[None], weights[None] * 1.0)).coefficients
    every = np.vstack([found, _Minimax(x, model._subsets(300)).fits(y)])
    reach = np.sort(abs(y - every @ x.T).repeat(weights, axis=1))[:, weights.sum() // 2]
    assert reach[0] == pytest.approx(reach[1:].min())


def local_line(x, y, weights, target, span):
    distance = abs(x - target)
    order = np.argsort(distance)
    reached = np.cumsum(weights[order]) >= np.floor(span * weights.sum() + 1e-9) - 1e-9
    kernel = weights * np.maximum(1 - (distance / distance[order][reached][0]) ** 3, 0) ** 3
    return np.polyfit(x - target, y, 1, w=np.sqrt(kernel))[1]


@pytest.mark.parametrize("span", [0.3, 1.0])
@pytest.mark.parametrize("digits", [1, 12])
def test_loess_of_resamples_by_its_definition(rng, span, digits):
    x = 1e6 + np.sort(rng.normal(size=2000)).round(digits)
    y = 1e4 + np.sin(x) + rng.normal(size=2000)
    data, weights = whole(x[:, None], y), counts(rng, 2000)
    model, targets = MODELS["loess"](data, ModelNames(("x",)), span), 1e6 + np.array([-1, 0.03, 9])
    expected = np.array([[local_line(x, y, own, t, span) for t in targets] for own in weights])
    for some in (slice(None), slice(2, None), slice(3, 4)):
        found = model.fit(ModelData(data.x, data.y, weights[some])).predict(targets[None, :, None])
        assert found == pytest.approx(expected[some], rel=1e-9)
    own = local_line(x, np.arange(2000) == 7, np.ones(2000), x[7], span)
    assert model.leverage(data)[7] == pytest.approx(own)


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_absorbed_effects_from_totals_agree_with_dummies(rng, factors):
    codes = rng.integers([40, 7, 3][:factors], size=(500, factors))
    x = rng.normal(size=(500, 2))
    y = x @ [1, -2] + rng.normal(size=500)
    data = whole(np.hstack([x + 1e3 * codes[:, :1], codes]), y + 1e3 * codes[:, -1])
    weights = counts(rng, 500)
    model = FixedEffects(data, ModelNames(tuple("abfgh"[: 2 + factors]), absorbed=factors))
    found = model.fit(ModelData(data.x, data.y, weights)).coefficients
    dummies = [np.eye(40)[own] for own in codes.T]
    for slopes, root in zip(found, np.sqrt(weights), strict=True):
        expected = np.linalg.lstsq(np.hstack([x, *dummies]) * root[:, None], y * root, None)[0]
        assert slopes == pytest.approx(expected[:2], abs=1e-7)
