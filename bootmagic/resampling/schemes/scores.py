"""The likelihood scores of a fitted model: what parametric BCa and ABC are built from.

For an exponential family the scores are its centred sufficient statistics.
"""

from collections.abc import Callable

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.statistics.graph.sample import Draw


class Scores:
    """The total score, in coordinates where its covariance is the identity.

    `atoms` are scores at quadrature nodes. Their `weights` add up to the number of rows, so that
    weighted sums of their powers are cumulants of the total.
    """

    def __init__(
        self,
        atoms: Array,
        weights: Array,
        total: Callable[[Draw], Array],
        shift: Callable[[Array], Draw] | None,
        per_row: Array | None = None,
        twin: Draw | None = None,
    ) -> None:
        atoms = atoms - weights @ atoms / weights.sum()
        scale = np.sqrt(weights @ atoms**2)
        variances, axes = np.linalg.eigh((atoms / scale).T * weights @ (atoms / scale))
        kept = variances > 1e-10
        self._whiten = axes[:, kept] / np.sqrt(variances[kept]) / scale[:, None]
        self._colour = (axes[:, kept] * np.sqrt(variances[kept])).T * scale
        self._atoms, self._weights = atoms @ self._whiten, weights
        self._total, self._shift = total, shift
        self.dimension = int(kept.sum())
        self.per_row = per_row  # at the data, with 0 outside its stratum; None for a regression
        self.twin = twin  # other data with the same total score, where that can be made

    def total(self, draw: Draw) -> Array:
        return self._total(draw) @ self._whiten

    def third_cumulant(self, directions: Array) -> Array:
        return self._weights @ (self._atoms @ directions) ** 3

    @property
    def shifts(self) -> bool:
        return self._shift is not None

    def shifted(self, by: Array) -> Draw:
        """The data, changed so that its total score moves by each row of `by`."""
        assert self._shift is not None
        return self._shift(by @ self._colour)


def empirical_nodes(values: Array, count: int = 4) -> tuple[Array, Array]:
    """Gaussian quadrature for the values' own distribution, by Lanczos's recurrence: `count` points
    and weights that have its first 2·count − 1 moments.
    """
    basis = [np.full(len(values), len(values) ** -0.5)]
    while len(basis) < count:
        rest = values * basis[-1]
        for earlier in basis:
            rest = rest - (rest @ earlier) * earlier
        if (norm := np.linalg.norm(rest)) <= 1e-8 * values.std():  # too few distinct values
            break
        basis.append(rest / norm)
    nodes, vectors = np.linalg.eigh(np.array(basis) * values @ np.array(basis).T)
    spare = (0, count - len(nodes))
    return np.pad(nodes, spare), np.pad(vectors[0] ** 2, spare)


def normal_nodes(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()
