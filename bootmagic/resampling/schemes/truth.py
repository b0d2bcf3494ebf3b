"""The statistics' values in the population that a fitted model's resamples come from.

Resampled rows come from a population whose value is the estimate. A model's need not: a normal
distribution has a skewness of 0, and its median is the data's mean. Errors are measured from there.
"""

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError
from bootmagic.engine.chunks import FIXED_STREAM
from bootmagic.resampling.schemes.sampler import Sampler
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.sample import Draw, Role
from bootmagic.statistics.graph.traits import Traits, grows_with_size, on_copies

_PILOT = 32  # resamples, which say roughly how large a standard error is
_REFITS = 5
_MOST_CALLED_ROWS = 6000  # a user's function may take memory as the square of its rows
_EVEN_ROWS, _POOLED_COPIES, _MOST_ROWS = 2048, 400, 1 << 20


class ModelTruth:
    """It takes the population to be many copies of the sample, filled with simulated values."""

    def __init__(self, problem: Problem, samplers: Sequence[Sampler]) -> None:
        self._problem, self._samplers, self._rng = problem, samplers, FIXED_STREAM.generator()
        self._traits, even = Traits.of(problem), all(sampler.spreads_evenly for sampler in samplers)
        least = min(sample.rows for sample in problem.samples)
        most = max((_MOST_CALLED_ROWS if self._traits.calls else _MOST_ROWS) // problem.rows, 1)
        self._copies = min(max(-(-_EVEN_ROWS // least), 16) if even else _POOLED_COPIES, most)
        self._error = 0.05 if even else 3 / self._copies**0.5  # at the most, in standard errors

    @property
    def _is_estimate(self) -> bool:
        """A model's own results are its population's. An extreme has no value there, and a model
        that is slow to fit is not fitted to so many rows.
        """
        models = [sample.roles.get(Role.MODEL) for sample in self._problem.samples]
        slow = any(fit.costly or not fit.kind.parametric for fit in self._traits.fits)
        own = all(aggregate in models for aggregate in self._traits.aggregates)
        return bool(own or slow or self._traits.extreme or self._traits.series)

    @cached_property
    def _se(self) -> Array:
        draws = [sampler.redraw(self._rng, Draw(_PILOT)) for sampler in self._samplers]
        values = np.ma.masked_invalid(self._problem.evaluate(draws))
        return np.ma.filled(values.std(axis=0), np.nan)

    def near(self, values: Array | Sequence[float], others: Array, times: float = 1) -> Array:
        """Whether they are the same, to within the error of finding the population's values."""
        return abs(values - others) <= times * self._error * self._se

    @cached_property
    def _scaling(self) -> Array | float:
        """A total, say, is that of the population scaled down to the sample's size."""
        if not grows_with_size(self._problem):
            return 1.0
        once, twice = (on_copies(self._problem, n)[0] for n in (8, 16))
        return self._copies ** -np.nan_to_num(
            np.round(2 * np.log2(twice / once)) / 2, posinf=0, neginf=0
        )

    def _values(self, parents: Sequence[Draw], copies: int | None = None) -> Array:
        pairs = zip(self._samplers, parents, strict=True)
        draws = [
            sampler.population(self._rng, own, copies or self._copies) for sampler, own in pairs
        ]
        return self._problem.evaluate(draws)[0]

    @cached_property
    def values(self) -> Array:
        """For each term. It is exactly the estimate wherever the two cannot be told apart."""
        estimate, data = self._problem.estimate, [Draw()] * len(self._samplers)
        if self._is_estimate:
            return estimate
        try:
            values = self._values(data)
            known = np.isfinite(values)
            if self._traits.calls and self._copies >= 16:  # it may be an extreme, and never settle
                drift = abs(self._values(data, self._copies // 4) - values) * self._scaling
                known &= (drift < (0.2 + 2 * self._error) * self._se) | (self._scaling != 1)
        except BootError:
            return estimate
        values = values * self._scaling
        return np.where(known & ~self.near(values, estimate), values, estimate)

    @cached_property
    def is_fixed(self) -> bool:
        """Whether the model gives these values whatever data it is fitted to."""
        if self._is_estimate:
            return False
        refits = ([s.redraw(self._rng, Draw()) for s in self._samplers] for _ in range(_REFITS))
        try:
            return all(
                self.near(self._values(own) * self._scaling, self.values, 2).all() for own in refits
            )
        except BootError:
            return False

    def rounded(self) -> Array:
        """The values, without the digits that are lost in the error of finding them."""
        place = 10 ** np.floor(np.log10(10 * self._error * self._se))
        near = np.round(self.values / place) * place + 0.0
        return np.where(self.near(near, self.values), near, self.values)
