import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import NormalIndPower, TTestIndPower, TTestPower
from statsmodels.stats.proportion import proportion_effectsize
from support import codes, refusal, row, run

from bootmagic.verbs.power.search import Search

QUICK = "B=199 trials=600"


@pytest.fixture(scope="module")
def pilot():
    rng = np.random.default_rng(0)
    y, school = rng.normal(size=2000), np.arange(2000) // 10
    won = rng.permutation(2000) < 400
    return pd.DataFrame(
        {
            "y": y,
            "school": school,
            "mark": y + rng.normal(size=200)[school],
            "won": won,
            "status": np.where(won, "won", "lost"),
            "spend": won * rng.exponential(size=2000),
            "visits": rng.poisson(4, 2000),
        }
    )


def assert_near(found, theory):
    """A test from 199 resamples has a little less power than its limit."""
    assert found.power == pytest.approx(theory, abs=3 * found.mc_power + 0.025)


@pytest.mark.parametrize("method", ["test", "permute"])
def test_two_means_have_the_power_of_the_t_test(method):
    text = "power mean(x) - mean(y) from=normal(0.5, 1),normal(0, 1) n=20,64 trials=1000 B=199"
    table = run(f"{text} method={method}").table
    assert list(table) == ["term", "n", "power", "mc_power"]
    expected = [TTestIndPower().power(0.5, n, 0.05) for n in (20, 64)]
    assert list(table.power) == pytest.approx(expected, abs=0.06)


def test_one_mean_at_another_level_side_and_null():
    found = row(
        f"power mean(x) from=normal(5, 2) null=4 n=15 level=0.9 alternative=greater {QUICK}"
    )
    assert_near(found, TTestPower().power(0.5, 15, 0.1, alternative="larger"))


def test_a_correlation_has_the_power_that_fishers_z_gives():
    found = row(f"power corr(x, y) from=binormal(0.4) n=40 method=permute {QUICK}")
    assert_near(found, stats.norm.cdf(np.arctanh(0.4) * np.sqrt(37) - 1.96))


def test_an_effect_on_paired_columns_changes_the_first():
    found = row(f"power mean(x - y) from=binormal(0.5) shift=0.5 n=20 {QUICK}")
    assert_near(found, TTestPower().power(0.5, 20, 0.05))


@pytest.mark.parametrize("method", ["test", "permute"])
def test_with_no_effect_it_gives_the_size(pilot, method):
    result = run(f"power mean(y) data=pilot n=30 method={method} {QUICK}", pilot=pilot)
    assert result.table.power[0] == pytest.approx(0.05, abs=0.027)
    assert "the test's size" in repr(result)


def test_a_lift_multiplies(pilot):
    before = pilot.copy()
    found = row(f"power mean(visits) data=pilot lift=25% n=50 {QUICK}", pilot=pilot)
    effect = 0.25 * pilot.visits.mean() / (pilot.visits.std() * np.sqrt((1 + 1.25**2) / 2))
    assert_near(found, TTestIndPower().power(effect, 50, 0.05))
    assert pilot.equals(before)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("mean(won) data=pilot shift=0.08", 0.28),
        ("mean(won) data=pilot lift=-30%", 0.14),
        ('mean(status == "won") data=pilot lift=0.4', 0.28),
        ("mean(spend > 0) data=pilot lift=0.4", 0.28),
        ("mean(x) from=bernoulli(0.2) shift=0.08", 0.28),
    ],
)
def test_an_effect_on_a_binary_outcome_changes_its_rate(pilot, text, rate):
    theory = NormalIndPower().power(proportion_effectsize(rate, 0.2), 300, 0.05)
    assert_near(row(f"power {text} n=300 {QUICK}", pilot=pilot), theory)


@pytest.mark.parametrize("method", ["test", "permute"])
def test_clusters_have_the_power_of_their_means(pilot, method):
    text = f"power mean(mark) data=pilot cluster=school shift=0.6 n=30 method={method}"
    spread = pilot.groupby("school").mark.mean().std()
    found = row(f"{text} B=199 trials=300", pilot=pilot)
    assert_near(found, TTestIndPower().power(0.6 / spread, 30, 0.05))


def test_a_users_function_sees_a_fractional_shift_of_whole_numbers(pilot):
    text = "power f(visits) data=pilot shift=0.9 n=200 method=permute B=39 trials=10"
    assert row(text, pilot=pilot, f=lambda v: v.mean()).power > 0.7


def test_the_levels_of_compare_are_populations(pilot):
    frame = pilot.assign(arm=pilot.index % 2, y=pilot.y + 0.5 * (pilot.index % 2))
    text = f"power mean(y) data=frame compare=arm n=40 {QUICK}"
    effect = frame.groupby("arm").y.mean().diff()[1] / pilot.y.std()
    result = run(text, frame=frame)
    assert_near(result.table.iloc[0], TTestIndPower().power(effect, 40, 0.05))
    assert [note.code for note in result.notes] == ["pilot_effect"]


def test_the_search_finds_the_sample_size(pilot):
    result = run("power mean(y) data=pilot shift=0.3,0.6 target=0.8 B=199", pilot=pilot)
    assert list(result.table.n) == pytest.approx([176, 45], rel=0.15)
    assert (result.table.power >= 0.8).all()
    assert "against n" in pickle.loads(pickle.dumps(result)).plot().alt_text


@pytest.mark.parametrize(
    ("curve", "answer"),
    [
        (lambda n: stats.norm.cdf(0.05 * np.sqrt(n) - 1.96), 3140),
        (lambda n: 1.0 if n >= 7 else 0.0, 7),
        (lambda n: 1.0, 2),
        (lambda n: min(n / 1000, 1), 800),
        (lambda n: min(n / 1000, 0.7), None),
        (lambda n: 0.05, None),
    ],
)
def test_the_search_does_not_depend_on_the_shape_of_the_curve(curve, answer):
    search = Search(0.8, 0.025, 1000, 100_000)
    start = search.scout(curve)
    found = start and search.refine(start, curve)
    assert found == (answer and pytest.approx(answer, rel=0.04))


def test_trials_without_a_p_value_do_not_reject():
    text = "power mean(x) from=f n=30 B=99 trials=100"
    failing = {"f": lambda n, rng: 3 + rng.uniform(1, 2, n) * (rng.random() < 0.5)}
    result = run(text, **failing)
    assert result.table.power[0] == pytest.approx(1 - result.details.failed[0] / 100)
    assert 30 < result.details.failed[0] < 70
    assert result.notes[0].code == "failed_replicates"


def test_a_small_pilot_gets_a_note():
    assert "small_n" in codes("power mean(y) shift=30 n=20 B=99 trials=20")


def test_the_plot_runs_over_effects_where_there_are_more_of_those(pilot):
    result = run("power mean(y) data=pilot shift=0,0.5,1 n=10,20 B=99 trials=50", pilot=pilot)
    assert result.plot().axes[0].get_xlabel() == "shift"
    assert "a shift of 0.5" in result.describe()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mean(y) data=pilot shift=0.01 target=0.8 n=500", "within n = 500"),
        ("mean(y) data=pilot target=0.8", "With no effect"),
        ("mean(y) data=pilot shift=1 target=0.01", "Aim higher"),
        ("mean(y) data=pilot shift=1 lift=1", "either"),
        ("mean(won) data=pilot shift=0.9", "outside 0 to 1"),
        ("mean(y > 99) data=pilot shift=0.1", "no rate"),
        ("sd(y) data=pilot shift=1", "nothing to detect"),
        ("mean(y) data=pilot compare=won shift=1", "differ already"),
        ("f(pilot) shift=1", "whole frame"),
        ("acf(y, 1) data=pilot", "no series"),
        ("mean(x) from=normal(0, 1)", "n=30"),
        ("mean(y) data=pilot method=loo", "test or permute"),
        ("mean(y) data=pilot B=19", "cannot reject"),
    ],
)
def test_refusals(pilot, text, words):
    assert words in refusal(f"power {text}", pilot=pilot, f=lambda d: d.y.mean()).message
