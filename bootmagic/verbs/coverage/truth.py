"""A statistic's value in the population."""

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.errors import BootError
from bootmagic.statistics.graph.problem import Problem
from bootmagic.statistics.graph.traits import Traits, grows_with_size
from bootmagic.verbs.trials import STAND_IN_SIZE, Sampling


def truth(sampling: Sampling, pilot: Problem) -> Array:
    problem, traits = sampling.problem, Traits.of(sampling.problem)
    if grows_with_size(pilot):
        raise BootError(
            "This statistic depends on the number of rows, as a total does, so it has no "
            "population value. Use a mean, or give truth=."
        )
    if sampling.simulation is None:
        return _as_population(problem)
    samples = sampling.population().samples
    most = STAND_IN_SIZE // (16 if traits.costly else 1)
    # An extreme creeps outwards so slowly that only a much smaller sample shows it.
    fewer, slack = (256, 1.0) if traits.extreme else (16, 0.25)
    fine, coarse = (
        _as_population(problem.with_samples([sample.take(slice(size)) for sample in samples]))
        for size in (most, most // fewer)
    )
    low, high = np.quantile(list(sampling.pilots(lambda trial: trial.estimate)), [0.1, 0.9], axis=0)
    spread = np.where(high > low, (high - low) / 2.5, np.inf)
    if (abs(fine - coarse) > slack * spread + 1e-9 * abs(fine)).any():
        raise BootError(
            "The statistic does not settle on one value in a huge sample from this distribution, "
            "so its truth cannot be found. Give truth=."
        )
    return fine


def _as_population(problem: Problem) -> Array:
    """The plug-in value: with every row counted very often, small-sample corrections vanish."""
    estimate, traits = problem.estimate, Traits.of(problem)
    if traits.whole_only or traits.calls:
        return estimate
    limit = problem.evaluate([sample.whole(2.0**36) for sample in problem.samples])[0]
    return np.where(np.isfinite(limit), limit, estimate)
