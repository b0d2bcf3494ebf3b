"""Batches of generalized linear fits, against statsmodels and against fits made one at a time."""

import numpy as np
import pytest
import statsmodels.api as sm
from support import run

from bootmagic.statistics.models import MODELS
from bootmagic.statistics.models.declaration import RANK_DEFICIENT, ModelData, ModelNames
from bootmagic.statistics.models.generalized import SEPARATED

FAMILIES = {
    "logit": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
    "poisson": sm.families.Poisson(),
}
NAMES = ModelNames(("Intercept", "a", "b"))


def data_of(rng, rows, offset=None):
    x = np.column_stack([np.ones(rows), rng.normal(size=rows), rng.exponential(size=rows)])
    y = x[:, 1] - x[:, 2] / 2 + rng.logistic(size=rows) > 0
    return ModelData(x[None], y[None] * 1.0, np.ones((1, rows)), offset)


def reference(kind, cases, y, weights):
    offset = None if cases.offset is None else cases.offset[0]
    model = sm.GLM(y, cases.x[0], FAMILIES[kind], offset=offset, var_weights=weights + 1e-30)
    return model.fit(tol=1e-13, tol_criterion="params").params


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize(("rows", "offset"), [(150, False), (1000, True), (5000, False)])
def test_reweighted_fits_reach_the_maximum(rng, kind, rows, offset):
    data = data_of(rng, rows, rng.normal(size=(1, rows)) / 2 if offset else None)
    weights = rng.poisson(1, (17, rows)) * np.geomspace(0.01, 100, 17)[:, None]
    weights[0, rows // 2 :] = 0
    fitted = MODELS[kind](data, NAMES).fit(ModelData(data.x, data.y, weights, data.offset))
    expected = [reference(kind, data, data.y[0], own / own.mean()) for own in weights]
    assert fitted.coefficients == pytest.approx(np.array(expected), abs=2e-7)


@pytest.mark.parametrize("kind", FAMILIES)
def test_other_responses_are_not_taken_for_the_data(rng, kind):
    data = data_of(rng, 300)
    model, weights = MODELS[kind](data, NAMES), rng.uniform(1, 2, (3, 300))
    for y in (1 - data.y, 0.1 + 0.7 * data.y):
        expected = [reference(kind, data, y[0], own) for own in weights]
        found = model.fit(ModelData(data.x, y, weights)).coefficients
        assert found == pytest.approx(np.array(expected), abs=1e-7)


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_rare_level_among_many_rows_separates_or_goes_missing(rng, kind):
    data = data_of(rng, 20_000)
    data.x[0, :, 2], data.y[0, :2] = np.arange(20_000) < 2, (0, 1)
    weights = rng.poisson(1, (3, 20_000)).astype(float)
    weights[:, :2] = [[1, 2], [2, 0], [0, 0]]
    fitted = MODELS[kind](data, NAMES).fit(ModelData(data.x, data.y, weights))
    assert fitted.failures[SEPARATED].tolist() == [False, True, False]
    assert fitted.failures[RANK_DEFICIENT].tolist() == [False, False, True]


def test_a_factor_of_many_levels(rng):
    data, levels = data_of(rng, 3000), np.arange(3000) % 30
    x = np.concatenate([data.x, np.eye(30)[None, levels, 1:]], axis=2)
    data = ModelData(x, data.y, (np.arange(3000) < 2900)[None] * 1.0)
    model = MODELS["logit"](data, ModelNames(tuple(map(str, range(32)))))
    weights = rng.poisson(1, (3, 3000)) * data.weights
    weights[0, levels == 5] = 0
    fitted = model.fit(ModelData(x, data.y, weights))
    assert fitted.failures[RANK_DEFICIENT].tolist() == [True, False, False]
    expected = [reference("logit", data, data.y[0], own) for own in weights[1:]]
    assert fitted.coefficients[1:] == pytest.approx(np.array(expected), abs=2e-7)


def test_a_rare_level_without_events_is_separated_among_many_rows(rng):
    g = np.arange(30_000) < 5
    d = {"g": 1 * g, "y": 1 * np.where(g, np.arange(30_000) == 0, rng.random(30_000) < 0.3)}
    text = "bootstrap mean(y[g == 1]), probit(y ~ g) data=d B=150 ci=none"
    share, _, effect = run(text, d=d).replicates.to_numpy().T
    assert np.array_equal(np.isnan(effect), ~((share > 0) & (share < 1)))
