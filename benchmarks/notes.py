"""How often notes fire: python benchmarks/notes.py [trials]"""

import sys
from collections.abc import Iterator

import numpy as np
from common import print_table
from scipy.signal import lfilter

import bootmagic

CASES = [
    ("bootstrap mean(x)", "200 normal values", lambda rng: rng.normal(size=200), None),
    ("bootstrap median(x)", "200 normal values", lambda rng: rng.normal(size=200), None),
    ("bootstrap sd(x)", "50 exponential values", lambda rng: rng.exponential(size=50), None),
    ("bootstrap max(x)", "50 uniform values", lambda rng: rng.random(50), "extreme"),
    ("jackknife median(x)", "50 normal values", lambda rng: rng.normal(size=50), "not_smooth"),
    (
        "bootstrap mean(x)",
        "AR(1) with coefficient 0.5, n = 200",
        lambda rng: lfilter([1], [1, -0.5], rng.normal(size=200)),
        "autocorrelated",
    ),
]


def rows(trials: int) -> Iterator[list[str]]:
    for statement, data, simulate, code in CASES:
        rng, fired = np.random.default_rng(1), 0
        for trial in range(trials):
            notes = bootmagic.run(f"{statement} seed={trial}", x=simulate(rng)).notes
            fired += any(code in (None, note.code) for note in notes)
        yield [
            f"`{statement}`",
            data,
            f"`{code}`" if code else "any",
            f"{100 * fired / trials:.1f}",
        ]


if __name__ == "__main__":
    print_table(
        ["Statement", "Data", "Note", "Fires (%)"], rows(int(sys.argv[1]) if sys.argv[1:] else 500)
    )
