"""Each way to a Gram matrix or a solution gives NumPy's plain answer."""

import numpy as np
import pytest

from bootmagic.base import algebra


@pytest.mark.parametrize(("batch", "columns"), [(1, 3), (2, 9), (40, 3), (3, 30), (40, 30)])
def test_weighted_least_squares(rng, batch, columns):
    x, weights = rng.normal(size=(1, 200, columns)), rng.poisson(1, (batch, 200)).astype(float)
    gram, target = algebra.gram(x, weights), rng.normal(size=(batch, columns))
    assert gram == pytest.approx(np.einsum("bi,ij,ik->bjk", weights, x[0], x[0]))
    expected = np.linalg.solve(gram, target[:, :, None])[:, :, 0]
    assert algebra.solve(gram, target) == pytest.approx(expected)
    gram[0, -1], gram[0, :, -1] = gram[0, 0], gram[0, :, 0]
    gram[0, -1, -1] = gram[0, 0, 0]
    found = algebra.solve(gram, target)
    assert np.isnan(found[0]).all()
    assert found[1:] == pytest.approx(expected[1:])


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("gap", [1, 1e-5])
def test_dummies_give_the_same_products_from_their_few_entries(rng, intercept, gap):
    levels, a = np.arange(900) % 30, 2000 * intercept + rng.normal(size=900)
    source = np.column_stack([np.eye(30)[levels], a, a + gap * rng.normal(size=900)])
    source[:, 0] = 1 if intercept else source[:, 0]
    centred = source - (2000 * intercept) * (np.arange(32) >= 30)
    x, weights = np.linalg.qr(centred)[0], rng.poisson(1, (3, 900)) * 1.0
    weights[0, levels == 4] = 0
    found = algebra.Rows(x[None], source[None]).gram(weights)
    assert found == pytest.approx((x.T * weights[:, None]) @ x, abs=1e-12)
    assert np.isnan(algebra.inverse(found)).any(axis=(1, 2)).tolist() == [True, False, False]
