"""Search for the sample size at which a simulated power reaches its target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bootmagic.inference.normal import norm_ppf

SMALLEST = 2
_FIRST, _LONGEST_STRIDE = 10, 8


@dataclass
class Search:
    """Its guesses assume that Φ⁻¹(power) grows as √n, as it does for most tests. They only save
    time: the answer is a size that was simulated, and that reached the target.
    """

    target: float
    tail: float  # the chance of rejecting on the effect's side when there is no effect
    trials: int
    limit: int

    @property
    def error(self) -> float:
        """The Monte Carlo error of a power that is on target."""
        return math.sqrt(self.target * (1 - self.target) / self.trials)

    def _distance(self, power: float) -> float:
        """The effect, in standard errors, that gives this power."""
        quantiles = norm_ppf(np.array([min(max(power, self.tail), 0.9995), self.tail]))
        return max(float(quantiles[0] - quantiles[1]), 1e-3)

    def _guess(self, size: int, power: float) -> int:
        ratio = (self._distance(self.target + self.error / 2) / self._distance(power)) ** 2
        stride = min(max(ratio, 1 / _LONGEST_STRIDE), _LONGEST_STRIDE)
        return min(max(math.ceil(size * stride), SMALLEST), self.limit)

    def error_of(self, size: int) -> float:
        """The Monte Carlo error of the size that was found."""
        further = self._distance(self.target + self.error) / self._distance(self.target)
        return size * (further**2 - 1)

    def scout(self, rough_power: Callable[[int], float]) -> int | None:
        """A size to start from, by cheap simulations; None if the limit falls far short."""
        size = min(_FIRST, self.limit)
        while (power := rough_power(size)) < max(self.target - 0.3, (self.target + self.tail) / 2):
            if size == self.limit:
                return None
            size = min(max(self._guess(size, power), 2 * size), self.limit)
        return self._guess(size, power)

    def refine(self, size: int, power_at: Callable[[int], float]) -> int | None:
        """A size that reaches the target, where a smaller one does not or would within Monte Carlo
        error; None if the limit falls short.
        """
        short, enough = SMALLEST - 1, None
        while short < self.limit:
            power = power_at(size)
            short, enough = (short, size) if power >= self.target else (size, enough)
            step, size = max(1, round(self.error_of(size) / 2)), self._guess(size, power)
            if enough is None:
                size = min(max(size, short + step), self.limit)
            elif 0 <= power - self.target <= self.error or enough - short <= 2 * step - 1:
                break
            elif not short < size < enough:
                size = (short + enough) // 2
        return enough
