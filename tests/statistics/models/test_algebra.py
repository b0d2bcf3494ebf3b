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
