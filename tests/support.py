"""Shorthands for the tests."""

import numpy as np
import pytest

import bootmagic

MICE = {
    "z": np.array([94, 197, 16, 38, 99, 141, 23]),
    "y": np.array([52, 104, 146, 10, 50, 31, 40, 27, 46]),
}


def run(text, **names):
    """Seeded, with the mouse data at hand."""
    return bootmagic.run(text if "seed=" in text else f"{text} seed=1", MICE, **names)


def row(text, **names):
    return run(text, **names).table.iloc[0]


def limits(text, **names):
    return run(text, **names).table[["lower", "upper"]].to_numpy().squeeze()


def draws(text, **names):
    return run(text, **names).replicates.to_numpy().squeeze()


def codes(text, **names):
    return {note.code for note in run(text, **names).notes}


def refusal(text, **names):
    with pytest.raises(bootmagic.BootError) as caught:
        bootmagic.run(text, MICE, **names)
    return caught.value


def ar1(rng, size, persistence):
    from scipy.signal import lfilter

    return lfilter([1], [1, -persistence], rng.normal(size=size + 200))[200:]
