"""Silverman's test of the number of modes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bootmagic.base.arrays import Array, thinned
from bootmagic.engine.chunks import Chunk
from bootmagic.resampling.bootstrap import Draws
from bootmagic.results.panels import ModesPanel
from bootmagic.results.result import Density
from bootmagic.statistics.density import count_modes, critical_bandwidth, density


class Silverman:
    """A job: the number of modes of smooth resamples, at each null's critical bandwidth."""

    threadable = True

    def __init__(self, values: Array, nulls: Sequence[int]) -> None:
        self._values, self.nulls = values - np.median(values), nulls
        self._shown = values
        self.bandwidths = [critical_bandwidth(self._values, most) for most in nulls]
        self.chunk_size = max(1, min(32, (1 << 17) // len(values)))

    def __call__(self, chunk: Chunk) -> Draws:
        drawn = chunk.rng.choice(self._values, (chunk.size, len(self._values)))
        noise, variance = chunk.rng.standard_normal(drawn.shape), self._values.var()
        counts = [
            count_modes((drawn + h * noise) / np.sqrt(1 + h**2 / variance), h)
            for h in self.bandwidths
        ]
        return Draws(np.column_stack(counts).astype(float))

    def modes(self, label: str) -> ModesPanel:
        """The number of modes, from well below the critical bandwidths to a little above them."""
        widths = np.linspace(min(self.bandwidths) / 4, 1.3 * max(self.bandwidths), 60)
        widths = np.union1d(widths, self.bandwidths)
        return ModesPanel(
            label=label,
            bandwidths=widths,
            counts=np.concatenate([count_modes(self._values[None], h) for h in widths]),
            critical=dict(zip(self.nulls, self.bandwidths, strict=True)),
        )

    def densities(self) -> list[Density]:
        values, reach = np.sort(self._shown), 2 * max(self.bandwidths)
        grid = np.linspace(values[0] - reach, values[-1] + reach, 500)
        return [
            Density(
                label=f"at most {most} mode{'s' * (most > 1)}: h = {h:.3g}",
                grid=grid,
                density=density(thinned(values, 20_000), h, grid),
                values=thinned(values, 2000).copy(),
            )
            for most, h in zip(self.nulls, self.bandwidths, strict=True)
        ]
