from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from bootmagic.engine import arrangements, counts, kernels


@pytest.mark.parametrize("rate", [1.0, 0.75])
def test_the_tables_hold_poisson_probabilities_exactly(rate):
    table, chances, reach = counts._poisson_table(rate), np.zeros(20), 1.0
    while table._rest is not None:
        first = table._slots[: table._escape].view(np.uint8)[::4]
        chances += reach * np.bincount(first, minlength=20) / 2**16
        table, reach = table._rest, reach * (1 - table._escape / 2**16)
    last = np.diff(table._cumulative, prepend=0) / table._cumulative[-1]
    chances += reach * np.bincount(table._outcomes.view(np.uint8)[::4], last, 20)
    assert chances == pytest.approx(stats.poisson.pmf(np.arange(20), rate), abs=1e-14)


@pytest.mark.parametrize("units", [5, 64, 131])
def test_resampled_counts_are_multinomial(rng, units):
    drawn = counts.resampled_sums(rng, np.eye(units), 20_000)[:, 1:]
    assert (drawn.sum(axis=1) == units).all()
    assert stats.chisquare(drawn.sum(axis=0)).pvalue > 0.001
    expected = stats.binom.pmf(np.arange(5), units, 1 / units)
    assert np.bincount(drawn.astype(int).ravel())[:5] / drawn.size == pytest.approx(
        expected, abs=0.003
    )
    assert drawn[:, : units // 2].sum(axis=1).var() == pytest.approx(
        units // 2 * (1 - units // 2 / units), rel=0.04
    )


@pytest.mark.parametrize("chosen", [1, 3, 5])
def test_every_subset_is_equally_likely(rng, chosen):
    masks = counts.random_subsets(rng, 30_000, 7, chosen)
    assert (masks.sum(axis=1) == chosen).all()
    assert (
        stats.chisquare(np.unique(masks @ 2 ** np.arange(7), return_counts=True)[1]).pvalue > 0.001
    )


def test_arrangements_are_numbered_in_dictionary_order():
    every = sorted(set(permutations([0, 0, 1, 2, 2, 2])))
    assert arrangements.count_arrangements([2, 1, 3]) == len(every)
    assert arrangements.arrangements(np.arange(len(every)), [2, 1, 3]).tolist() == [
        list(a) for a in every
    ]


@pytest.mark.parametrize(("columns", "units"), [(0, 70), (1, 9), (8, 5001)])
@pytest.mark.parametrize("bits", [np.random.SFC64, np.random.PCG64])
def test_compiled_kernels_take_the_same_bits_as_their_twins(rng, monkeypatch, bits, columns, units):
    compiled = pytest.importorskip("bootmagic.engine.compiled")
    values, sums = rng.normal(size=(columns, units)), []
    for module in (kernels, compiled):
        monkeypatch.setattr(kernels, "best", lambda module=module: module)
        source = np.random.Generator(bits(1))
        sums.append(np.append(counts.resampled_sums(source, values, 37), source.random()))
    assert sums[0] == pytest.approx(sums[1], abs=1e-10)
