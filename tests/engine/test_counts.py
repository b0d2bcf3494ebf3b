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


def paired_sums(rng, values, size):
    """Of one sample, laid out as `resampled_sums` gives them."""
    sums, spans = np.ones((len(values) + 1, 1, size)), np.array([[0, values.shape[1], 0]])
    kernels.best().paired_sums(rng.bit_generator.random_raw((1, 3)), values, spans, sums[1:])
    return sums[:, 0].T


@pytest.mark.parametrize(
    ("draw", "units"),
    [(counts.resampled_sums, units) for units in (5, 64, 131)]
    + [(paired_sums, units) for units in (5, 12, 39, 128)],
)
def test_resampled_counts_are_multinomial(rng, draw, units):
    drawn = draw(rng, np.eye(units), 20_000)[:, 1:]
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


@pytest.mark.parametrize("base", [2, 7, 10_000])
def test_the_digits_of_a_word_are_uniform_and_independent(rng, base):
    drawn = kernels._draw_digits(rng, base, 4, (200_000, 1))[:, :, 0].T
    assert (drawn.min(axis=0) == 0).all() and (drawn.max(axis=0) + 1 == base).all()
    cells = (drawn % 10) @ 10 ** np.arange(4)
    assert len(set(cells)) == min(base, 10) ** 4
    assert stats.chisquare(np.unique(cells, return_counts=True)[1]).pvalue > 0.001


def test_each_sample_is_split_into_its_chosen_units_and_the_rest(rng, monkeypatch):
    edges, chosen = np.array([0, 5, 305, 311]), np.array([2, 100, 5])

    def split(source, size=2000):
        seeds = source.bit_generator.random_raw((3, 3))
        return np.array(counts.split_sums(seeds, [np.eye(311)] * 2, edges, chosen, size))

    first, rest = split(rng)
    own = np.arange(3).repeat(np.diff(edges))[:, None] == np.arange(3)
    assert (first[1:] + rest[1:] == own[:, :, None]).all()
    assert (first[0] == chosen[:, None]).all() and (first[1:].sum(axis=0) == first[0]).all()
    assert first[1:].mean(axis=2) == pytest.approx(own * chosen / np.diff(edges), abs=0.05)
    assert _twins_agree(monkeypatch, lambda source: split(source, 37))


def test_arrangements_are_numbered_in_dictionary_order():
    every = sorted(set(permutations([0, 0, 1, 2, 2, 2])))
    assert arrangements.count_arrangements([2, 1, 3]) == len(every)
    assert arrangements.arrangements(np.arange(len(every)), [2, 1, 3]).tolist() == [
        list(a) for a in every
    ]


def _twins_agree(monkeypatch, draw, bits=np.random.SFC64):
    """In what they give, and in the state that they leave the generator in."""
    compiled, outcomes = pytest.importorskip("bootmagic.engine.compiled"), []
    for module in (kernels, compiled):
        monkeypatch.setattr(kernels, "best", lambda module=module: module)
        source = np.random.Generator(bits(1))
        outcomes.append([draw(source).ravel(), draw(source).ravel(), source.integers(9999, size=3)])
    return np.allclose(*map(np.concatenate, outcomes), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("columns", "units"), [(0, 9), (0, 70), (1, 1), (1, 9), (3, 63), (8, 5001)]
)
@pytest.mark.parametrize("bits", [np.random.SFC64, np.random.PCG64])
def test_compiled_sums_take_the_same_bits_as_their_twins(rng, monkeypatch, bits, columns, units):
    values = rng.normal(size=(columns, units))
    assert _twins_agree(monkeypatch, lambda r: counts.resampled_sums(r, values, 37), bits)


@pytest.mark.parametrize("units", [1, 2, 7, 8, 100, 127])
@pytest.mark.parametrize("columns", [0, 1, 2, 3, 8])
def test_compiled_pairs_take_the_same_bits_as_their_twins(rng, monkeypatch, columns, units):
    values = rng.normal(size=(columns, units))
    assert _twins_agree(monkeypatch, lambda r: paired_sums(r, values, 701))


@pytest.mark.parametrize("limit", [1, 2, 100, 2**31 + 1, 2**32 - 1, 2**32, 2**40])
@pytest.mark.parametrize("count", [0, 1, 1001])
def test_compiled_draws_reject_the_same_words_as_numpy(monkeypatch, limit, count):
    assert _twins_agree(monkeypatch, lambda r: kernels.best().draw_below(r, limit, count))


@pytest.mark.parametrize("units", [5, 64, 131])
def test_counts_as_bytes_are_multinomial(rng, units):
    drawn = counts.resampled_counts(rng, 20_000, units).astype(int)
    assert (drawn.sum(axis=1) == units).all()
    assert stats.chisquare(drawn.sum(axis=0)).pvalue > 0.001
    expected = stats.binom.pmf(np.arange(5), units, 1 / units)
    assert np.bincount(drawn.ravel())[:5] / drawn.size == pytest.approx(expected, abs=0.003)
    half = units // 2
    assert drawn[:, :half].sum(axis=1).var() == pytest.approx(half * (1 - half / units), rel=0.04)


@pytest.mark.parametrize(
    ("units", "chosen"),
    [(1, 0), (1, 1), (2, 1), (9, 0), (9, 1), (9, 4), (9, 9), (64, 40), (65, 20), (5000, 900)],
)
def test_compiled_subsets_take_the_same_bits_as_their_twins(rng, monkeypatch, units, chosen):
    assert (counts.random_subsets(rng, 37, units, chosen).sum(axis=1) == chosen).all()
    assert _twins_agree(monkeypatch, lambda r: counts.random_subsets(r, 37, units, chosen))


@pytest.mark.parametrize("fewer", [0, 1])
@pytest.mark.parametrize("size", [1, 2, 14, 15, 16, 37, 256, 70_000])
def test_a_stratum_takes_as_many_words_as_its_draws_need(rng, monkeypatch, size, fewer):
    strata, resamples = [rng.permutation(2 * size).reshape(2, size)], max(200_000 // size, 4)
    drawn = counts.stratified_counts(rng, resamples, strata, fewer)[:, strata[0]].astype(int)
    assert (drawn.sum(axis=2) == size - fewer).all()
    assert drawn.var() == pytest.approx((size - fewer) * (size - 1) / size**2, abs=0.02)
    if size > 1:
        assert stats.chisquare(drawn.sum(axis=(0, 1))).pvalue > 1e-4
    assert _twins_agree(monkeypatch, lambda r: counts.stratified_counts(r, 3, strata, fewer))


def test_stratified_counts_are_multinomial_within_each_stratum(rng, monkeypatch):
    strata = [np.array([[3]]), np.array([[0, 5], [6, 1]]), np.array([[2, 4, 7]])]
    drawn = counts.stratified_counts(rng, 20_000, strata).astype(int)
    same = np.zeros((8, 8))
    for units in (units for members in strata for units in members):
        assert (drawn[:, units].sum(axis=1) == len(units)).all()
        same[np.ix_(units, units)] = 1 / len(units)
    assert np.cov(drawn.T) == pytest.approx(np.eye(8) - same, abs=0.02)
    assert _twins_agree(monkeypatch, lambda r: counts.stratified_counts(r, 37, strata))
