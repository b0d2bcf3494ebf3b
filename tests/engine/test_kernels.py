"""The compiled loops are used only if they load, and agree with NumPy's."""

import pickle

import pytest

from bootmagic.engine import kernels

compiled = pytest.importorskip("bootmagic.engine.compiled")


def _damaged(*_):
    raise pickle.UnpicklingError("pickle data was truncated")


def _other_bits(rng, limit, count):
    return kernels.draw_below(rng, limit, count + 1)[1:]


def test_sound_loops_are_used():
    assert kernels._compiled.__wrapped__() is compiled


@pytest.mark.parametrize(("name", "fault"), [("pair_sums", _damaged), ("draw_below", _other_bits)])
def test_faulty_loops_give_way_to_numpy(monkeypatch, name, fault):
    monkeypatch.setattr(compiled, name, fault)
    monkeypatch.setattr(kernels, "_compiled", kernels._compiled.__wrapped__)
    monkeypatch.setattr(kernels, "_rows_drawn", 1e12)
    assert kernels.best() is kernels
