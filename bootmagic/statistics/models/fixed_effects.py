"""Least squares with absorbed fixed effects.

By the theorem of Frisch, Waugh and Lovell, the slopes are those of the response on the predictors
once the effects are taken out of both. The factor with the most levels is taken out by its means;
the others by a small dense system. So the answer is exact, with no iteration.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bootmagic.base import algebra
from bootmagic.base.arrays import BATCH_ELEMENTS, Array, slices, take_each
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.statistics.models.basis import Basis
from bootmagic.statistics.models.declaration import (
    RANK_DEFICIENT,
    Fitted,
    Model,
    ModelData,
    ModelNames,
    failed,
)

_MOST_OTHER_LEVELS = 2000
_MOST_CELLS = 5 * 10**7  # in the table of the largest factor against the others
_RIDGE = 1e-11  # the factors' effects are determined only up to constants; this picks one solution
_ABSORBED = 1e-14  # the share of a predictor's sum of squares below which nothing is left of it
_LOST = 1e-9  # the same in a resample, against what the data has; it must exceed the ridge


class _Codes:
    """A code for each row of each resample, ready to total by and to look up."""

    def __init__(self, codes: Array, size: int, batch: int) -> None:
        self._size, self._batch = size, batch
        self._flat = codes + np.arange(batch)[:, None] * size

    def totals(self, values: Array) -> Array:
        """(batch, rows) -> (batch, size)."""
        if len(values) < self._batch:
            values = np.repeat(values, self._batch, axis=0)
        totals = np.bincount(self._flat.ravel(), values.ravel(), self._batch * self._size)
        return totals.reshape(self._batch, self._size)

    def spread(self, totals: Array) -> Array:
        """(batch, size) -> (batch, rows)."""
        return totals.take(self._flat)


class _Absorber:
    """Weighted least squares on the factors' indicators, for a batch of resamples.

    `codes` has the largest factor's codes, below `major`; then the others', which together run
    from 0 to `minor`.
    """

    def __init__(self, codes: list[Array], major: int, minor: int, cases: ModelData) -> None:
        self._raw, self._weights, batch = codes, cases.weights, cases.size
        self._major = _Codes(codes[0], major, batch)
        self._minors = [_Codes(own, minor, batch) for own in codes[1:]]
        self._sizes = self._major.totals(self._weights)
        self._reciprocals = 1 / np.where(self._sizes == 0, np.inf, self._sizes)
        self._minor_sizes = np.zeros((batch, minor))
        tables = [self._crossed(codes[0], own, major) for own in codes[1:]]
        self._table = sum(tables[1:], tables[0]) if tables else np.zeros((batch, major, 0))
        self._system = np.zeros((batch, minor, minor))
        for place, own in enumerate(codes[1:]):
            self._minor_sizes += self._minors[place].totals(self._weights)
            for earlier in codes[1 : place + 1]:
                self._system += self._crossed(earlier, own, minor)
        self._shares = self._table * self._reciprocals[:, :, None]
        self._system += self._system.swapaxes(1, 2) - self._table.swapaxes(1, 2) @ self._shares
        self._system[:, range(minor), range(minor)] += self._minor_sizes
        self._ridge = np.where(self._minor_sizes == 0, 1, _RIDGE * abs(self._minor_sizes))[
            ..., None
        ]

    def _crossed(self, first: Array, second: Array, size: int) -> Array:
        batch, minor = self._minor_sizes.shape
        cells = _Codes(first * minor + second, size * minor, batch)
        return cells.totals(self._weights).reshape(batch, size, minor)

    def totals(self, columns: list[Array]) -> list[Array]:
        """Each column's weighted totals: (batch, major, columns) and (batch, minor, columns)."""
        major, minor = (np.zeros((*own.shape, len(columns))) for own in self.present)
        for place, column in enumerate(columns):
            weighted = self._weights * column
            major[:, :, place] = self._major.totals(weighted)
            minor[:, :, place] = sum(codes.totals(weighted) for codes in self._minors)
        return [major, minor]

    def effects(self, totals: Array, target: Array) -> tuple[Array, Array]:
        """The effects of the columns that have these `totals`, in the same shapes."""
        means = totals * self._reciprocals[:, :, None]
        if not self._minors:
            return means, target
        system = self._system + self._ridge * np.eye(self._system.shape[1])
        minor = np.linalg.solve(system, target - self._table.swapaxes(1, 2) @ means)
        return means - self._shares @ minor, minor

    def explained(self, columns: list[Array]) -> Array:
        """The part of the columns' cross-products that the effects account for."""
        totals, target = self.totals(columns)
        major, minor = self.effects(totals, target)
        return totals.swapaxes(1, 2) @ major + (target + self._ridge * minor).swapaxes(1, 2) @ minor

    def without(self, column: Array, major: Array, minor: Array) -> Array:
        """A column less its effects."""
        rest = column - self._major.spread(major)
        for codes in self._minors:
            rest -= codes.spread(minor)
        return rest

    @property
    def present(self) -> tuple[Array, Array]:
        """Which levels each resample has: (batch, major) and (batch, minor)."""
        return self._sizes != 0, self._minor_sizes != 0

    @cached_property
    def _pseudoinverse(self) -> tuple[Array, int]:
        """Of the first resample's system, with its rank."""
        values, vectors = np.linalg.eigh(self._system[0])
        kept = values > 1e-10 * self._minor_sizes[0].max(initial=0)
        return vectors[:, kept] / values[kept] @ vectors[:, kept].T, int(kept.sum())

    @property
    def rank(self) -> int:
        """The number of effects that the first resample determines."""
        return int(np.count_nonzero(self._sizes[0])) + self._pseudoinverse[1]

    def leverage(self) -> Array:
        """The first resample's hat values for the effects alone, for each unit of weight."""
        major, *minors = (codes[0] for codes in self._raw)
        inverse, shares = self._pseudoinverse[0], self._shares[0]
        solved = shares @ inverse
        leverage = (self._reciprocals[0] + np.sum(solved * shares, axis=1))[major]
        for own in minors:
            leverage += sum(inverse[own, other] for other in minors) - 2 * solved[major, own]
        return leverage


class _WholeGroups:
    """The slopes of resamples that weigh the rows of each level of the largest factor as the data
    does, but for one multiplier, as when whole firms are drawn. Those levels' means then never
    change, so each level's cross-products are all that a resample needs.
    """

    def __init__(self, groups: Array, weights: Array, columns: Array, minor: int) -> None:
        """`columns` is (rows, …): `minor` indicators, then the predictors, then the response."""
        from scipy.sparse import csr_array

        rows = np.arange(len(groups))
        adding = csr_array((weights, (groups, rows)))
        sizes = np.where(adding.sum(axis=1) == 0, np.inf, adding.sum(axis=1))

        def within(values: Array) -> Array:
            return values - (adding @ values / sizes[:, None])[groups]

        columns, self._minor = within(columns), minor
        width = columns.shape[1]
        products = [adding @ (columns[:, i:] * columns[:, [i]]) for i in range(width)]
        self._products = np.hstack(products).T.copy()  # (upper triangle, levels)
        self._places = algebra.upper_places(width)
        self._heaviest = np.lexsort((weights, groups))[np.cumsum(np.bincount(groups)) - 1]
        self._units = np.where(weights == 0, np.inf, weights)[self._heaviest]
        # Its weighted sum is 0 under such weights, and under any others almost surely not.
        self._probe = within(np.random.default_rng(0).normal(size=(len(groups), 1)))[:, 0]

    def equations(self, weights: Array) -> tuple[Array, Array] | None:
        """The normal equations for the slopes; None if the weights are not of this kind."""
        total, minor = weights.sum(axis=1), self._minor
        if not (abs(weights @ self._probe) <= 1e-13 * abs(total)).all():
            return None
        multipliers = weights[:, self._heaviest] / self._units
        products = (self._products @ multipliers.T).T[:, self._places]
        system = products[:, :minor, :minor] + _RIDGE / 100 * total[:, None, None] * np.eye(minor)
        crossed = products[:, :minor, minor:]
        left = products[:, minor:, minor:]
        if minor:
            left = left - crossed.swapaxes(1, 2) @ np.linalg.solve(system, crossed)
        return left[:, :-1, :-1], left[:, :-1, -1]


@dataclass
class _Within:
    """A batch of resamples with the effects taken out."""

    absorber: _Absorber
    effects: list[Array]  # as `_Absorber.effects` gives them, for the predictors and the response
    q: Array  # the predictors, in the basis: (batch, rows, coefficients)
    response: Array
    gram: Array


@dataclass(kw_only=True)
class _WithinFit(Fitted):
    slopes: Array  # in the basis
    within: Callable[[], _Within]  # worked out when first needed


class FixedEffects(Model):
    """`ols(y ~ x | firm + year)`. The last columns of its matrix hold the factors' codes."""

    name = "ols"
    intercept = False
    smooth = True

    def __init__(self, original: ModelData, layout: ModelNames) -> None:
        self.names = layout.columns[: -layout.absorbed]
        self.factors = layout.columns[-layout.absorbed :]
        if not self.names:
            raise BootError("The model needs a predictor before the |.")
        size = len(self.names)
        levels = {size + i: np.unique(original.x[0, :, size + i]) for i in range(layout.absorbed)}
        self._levels = dict(sorted(levels.items(), key=lambda pair: -len(pair[1])))
        self._major, *others = (len(own) for own in self._levels.values())
        self._starts, self._minor = [0, *np.cumsum([0, *others])[:-1]], sum(others)
        if self._minor > _MOST_OTHER_LEVELS or self._major * self._minor > _MOST_CELLS:
            raise BootError(
                f"Beside the {self._major:,} levels of the largest factor, at most "
                f"{min(_MOST_OTHER_LEVELS, _MOST_CELLS // self._major):,} more can be absorbed, "
                f"but there are {self._minor:,}. Use coarser groups."
            )
        x, y, _ = original.one(0)
        self._centres = np.append(x[:, :size].mean(axis=0), y.mean())  # against rounding
        self._original, self._original_codes = original, self._codes(original.x)
        absorber = self._absorber(original)
        self._absorbed = absorber.rank
        self.basis = self._within_basis(original, absorber)
        self._rotation = self.basis.to_coefficients

    @property
    def parameter_count(self) -> int:
        return len(self.names) + self._absorbed

    def _codes(self, x: Array) -> list[Array]:
        """Each factor's codes in these rows, as `_Absorber` takes them."""
        return [
            np.minimum(np.searchsorted(levels, x[:, :, column]), len(levels) - 1) + start
            for (column, levels), start in zip(self._levels.items(), self._starts, strict=True)
        ]

    def _absorber(self, cases: ModelData) -> _Absorber:
        size = len(self.names)
        same = np.array_equal(cases.x[:, :, size:], self._original.x[:, :, size:])
        codes = self._original_codes if same else self._codes(cases.x)
        return _Absorber(codes, self._major, self._minor, cases)

    def _centred(self, x: Array) -> Array:
        return x[:, :, : len(self.names)] - self._centres[:-1]

    def _within(self, absorber: _Absorber, columns: list[Array]) -> tuple[list[Array], ...]:
        """The columns less their effects; and those effects."""
        major, minor = absorber.effects(*absorber.totals(columns))
        rests = [
            absorber.without(column, major[:, :, i], minor[:, :, i])
            for i, column in enumerate(columns)
        ]
        return rests, [major, minor]

    def _within_basis(self, original: ModelData, absorber: _Absorber) -> Basis:
        x = self._centred(original.x)
        within = np.stack(self._within(absorber, list(np.moveaxis(x, 2, 0)))[0], axis=2)
        left, whole = (algebra.project(part**2, original.weights)[0] for part in (within, x))
        for name in np.array(self.names)[left <= _ABSORBED * whole]:
            raise BootError(
                f"The effects of {listed(self.factors)} account for all the variation in {name}, "
                "so its coefficient cannot be estimated. Drop it from the formula."
            )
        basis = Basis(ModelData(within, original.y, original.weights))
        basis.require_full_rank(ModelNames(self.names))
        return basis

    def _columns(self, cases: ModelData) -> list[Array]:
        """The predictors in the basis, then the response."""
        rotated = self._centred(cases.x) @ self._rotation
        return [*np.moveaxis(rotated, 2, 0), cases.y - self._centres[-1]]

    def _without_effects(self, cases: ModelData) -> _Within:
        absorber = self._absorber(cases)
        (*predictors, response), effects = self._within(absorber, self._columns(cases))
        q = np.moveaxis(np.stack(predictors, axis=1), 1, 2)
        return _Within(absorber, effects, q, response, algebra.gram(q, cases.weights))

    @cached_property
    def _whole_groups(self) -> _WholeGroups | None:
        groups, *others = (codes[0] for codes in self._original_codes)
        width = self._minor + len(self.names) + 1
        if width * max(len(groups), self._major * width) > _MOST_CELLS / 2:
            return None
        columns = np.zeros((len(groups), width))
        columns[:, self._minor :] = np.vstack(self._columns(self._original)).T
        for codes in others:
            columns[np.arange(len(groups)), codes] = 1
        return _WholeGroups(groups, self._original.weights[0], columns, self._minor)

    def _quick_equations(self, cases: ModelData) -> tuple[Array, Array] | None:
        """For resamples that only reweigh the data, from totals and without their residuals."""
        original = self._original
        same = np.array_equal(cases.y, original.y) and np.array_equal(cases.x, original.x)
        if not same or cases.size == 1:
            return None
        if self._whole_groups and (found := self._whole_groups.equations(cases.weights)):
            return found
        columns, left = list(np.moveaxis(self._rests.x, 2, 0)), self._rests.gram(cases.weights)
        cells = max(cases.x.shape[1], self._major * self._minor)
        for some in slices(cases.size, 2 * BATCH_ELEMENTS // cells):  # to stay in cache
            absorber = _Absorber(self._original_codes, self._major, self._minor, cases.take(some))
            left[some] -= absorber.explained(columns)
        return left[:, :-1, :-1], left[:, :-1, -1]

    @cached_property
    def _rests(self) -> algebra.Rows:
        """`_columns` less the effects in the data, so that little cancels in a resample."""
        rests, _ = self._within(self._absorber(self._original), self._columns(self._original))
        return algebra.Rows(np.moveaxis(np.stack(rests, axis=1), 1, 2))

    def fit(self, cases: ModelData) -> Fitted:
        cases = replace(cases, weights=np.ascontiguousarray(cases.weights))
        within = cache(lambda: self._without_effects(cases))
        gram, target = self._quick_equations(cases) or (
            within().gram,
            algebra.project(within().q, cases.weights * within().response),
        )
        slopes = algebra.solve(gram, target)
        # In the basis, a predictor of the original data has a mean square of 1.
        left = 1 / np.diagonal(algebra.inverse(gram), 0, 1, 2).max(axis=1)
        slopes[~(left > _LOST * cases.weights.sum(axis=1))] = np.nan
        coefficients = slopes @ self._rotation.T

        def predict(x: Array) -> Array:
            """NaN in the rows of a level that the resample lacks."""
            major, minor = (
                np.where(present, own[:, :, -1] - algebra.combine(own[:, :, :-1], slopes), np.nan)
                for own, present in zip(within().effects, within().absorber.present, strict=True)
            )
            first, *others = self._codes(x)
            levels = take_each(major, first) + sum(take_each(minor, own) for own in others)
            return algebra.combine(self._centred(x), coefficients) + self._centres[-1] + levels

        failures = {RANK_DEFICIENT: failed(slopes)}
        return _WithinFit(predict, coefficients, failures, slopes=slopes, within=within)

    def at(self, coefficients: Array) -> Fitted:
        def predict(x: Array) -> Array:
            raise BootError("The slopes alone give no prediction: the fixed effects are absorbed.")

        return Fitted(predict, coefficients)

    def influence(self, cases: ModelData, fitted: Fitted) -> Array:
        assert isinstance(fitted, _WithinFit)
        bread = algebra.inverse(fitted.within().gram) @ self._rotation.T
        scores = fitted.within().q * self.residuals(cases, fitted)[:, :, None]
        return np.einsum("brj,bjk->brk", scores, bread)

    def residuals(self, cases: ModelData, fitted: Fitted) -> Array:
        assert isinstance(fitted, _WithinFit)
        return fitted.within().response - algebra.combine(fitted.within().q, fitted.slopes)

    def textbook_se(self, cases: ModelData, fitted: Fitted) -> Array:
        assert isinstance(fitted, _WithinFit)
        rss = np.sum(cases.weights * self.residuals(cases, fitted) ** 2, axis=1)
        df = cases.weights.sum(axis=1) - self.parameter_count
        bread = algebra.inverse(algebra.gram(fitted.within().q, cases.weights))
        covariance = self._rotation @ bread @ self._rotation.T
        return np.sqrt(np.diagonal(covariance, 0, 1, 2) * (rss / df)[:, None])

    def leverage(self, cases: ModelData) -> Array:
        within = self._without_effects(cases)
        slopes = np.sum(within.q @ algebra.inverse(within.gram) * within.q, axis=2)[0]
        return slopes + within.absorber.leverage()

    def as_linear(self, cases: ModelData) -> tuple[Basis, ModelData]:
        x = self._without_effects(cases).q @ np.linalg.inv(self._rotation)
        return self.basis, replace(cases, x=x)
