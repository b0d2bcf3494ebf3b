import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests

from bootmagic import BootError, run


@pytest.fixture
def arms():
    rng = np.random.default_rng(5)
    y = rng.normal(size=400) + np.repeat([0, 0.1, 0.3, 0.45], 100)
    return pd.DataFrame({"g": np.repeat(list("abcd"), 100), "y": y, "site": np.tile([1, 2], 200)})


def table(text, **data):
    return run(f"{text} seed=1", **data).table


@pytest.mark.parametrize(("word", "theirs"), [("holm", "holm"), ("bh", "fdr_bh")])
@pytest.mark.parametrize("verb", ["test {}", "permute {}", "bootstrap {} null=0"])
def test_all_terms_contrasts_and_groups_are_adjusted_together(verb, word, theirs, arms):
    text = f"mean(y), var(y) data=d compare=g by=site adjust={word} B=499"
    found = table(verb.format(text), d=arms)
    assert len(found) == 12
    assert list(found.p_adjusted) == approx(list(multipletests(found.p_value, method=theirs)[1]))


def test_simultaneous_limits_are_near_dunnetts(arms):
    control, *others = (part.y for _, part in arms.groupby("g"))
    expected = stats.dunnett(*others, control=control).confidence_interval()
    result = run("bootstrap mean(y) data=d compare=g adjust=maxt seed=1", d=arms)
    widths = result.table.upper - result.table.lower
    assert widths.mean() == approx((expected.high - expected.low)[0], rel=0.04)
    assert list(result.table.level) == [0.95] * 3
    assert "simultaneous interval" in str(result)


@pytest.mark.parametrize("verb", ["test {}", "permute {}", "bootstrap {} null=0"])
def test_max_t_p_values_are_near_dunnetts(verb, arms):
    control, *others = (part.y for _, part in arms.groupby("g"))
    found = table(verb.format("mean(y) data=d compare=g adjust=maxt"), d=arms)
    assert list(found.p_adjusted) == approx(
        list(stats.dunnett(*others, control=control).pvalue), rel=0.3, abs=0.01
    )


def test_copies_of_a_term_cost_nothing_and_independent_groups_cost_sidaks_price(arms):
    def reach(text):
        found = table(f"bootstrap {text} data=d ci=standard adjust=maxt", d=arms)
        return list((found.upper - found.estimate) / found.se)

    assert reach("mean(y), mean(2 * y + 1)") == approx([1.96] * 2, abs=0.01)
    assert reach("mean(y) by=g") == approx([stats.norm.ppf((1 + 0.95**0.25) / 2)] * 4)


def test_adjusted_p_is_small_just_where_the_simultaneous_interval_leaves_out_the_null(arms):
    text = "bootstrap mean(y) data=d compare=g adjust=maxt ci=standard"
    limit = table(text, d=arms).lower[2]
    assert table(f"{text} null={limit}", d=arms).p_adjusted[2] == approx(0.05, abs=0.002)


def test_a_term_that_no_resample_moves_still_counts(arms):
    found = table("bootstrap mean(y), mean(y > 99) data=d ci=standard adjust=maxt", d=arms)
    assert (found.upper - found.estimate)[0] / found.se[0] == approx(2.2365, abs=1e-3)


def test_a_surveys_tests_are_adjusted(arms):
    text = "test mean(y) data=d compare=g pweights=site adjust=holm B=199"
    found = table(text, d=arms)
    assert list(found.p_adjusted) == approx(list(multipletests(found.p_value, method="holm")[1]))


@pytest.mark.parametrize("word", ["holm", "bh"])
def test_adjusting_p_values_needs_some(word, arms):
    with pytest.raises(BootError, match="adjust=maxt"):
        table(f"bootstrap mean(y) data=d compare=g adjust={word}", d=arms)


def test_limits_beyond_the_replicates_get_a_note(arms):
    arms["g"] = np.arange(400) % 20
    result = run("bootstrap mean(y) data=d by=g adjust=maxt B=199 seed=1", d=arms)
    assert "small_B" in {note.code for note in result.notes}
