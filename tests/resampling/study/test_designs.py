import numpy as np
import pandas as pd
import pytest
from support import codes, draws, refusal, row, run

import bootmagic


@pytest.fixture
def pair(rng):
    a = rng.normal(size=60)
    return {"a": a, "b": a + rng.normal(scale=0.2, size=60)}


def plug_in_se(*samples):
    return np.sqrt(sum(np.var(sample) / len(sample) for sample in samples))


def test_a_day_can_be_the_reference_level(rng):
    frame = {"x": rng.normal(size=20), "day": pd.to_datetime(["2024-01-01", "2024-01-02"] * 10)}
    found = run('jackknife mean(x) data=frame compare=day ref="2024-01-02"', frame=frame).table
    assert found.estimate[0] == pytest.approx(frame["x"][::2].mean() - frame["x"][1::2].mean())


def test_the_design_sentence():
    design = run("bootstrap mean(z) - mean(y)").design
    assert design == "z (7 values) and y (9 values), resampled independently"


@pytest.mark.parametrize(
    ("text", "together"),
    [
        ("mean(a) - mean(b)", False),
        ("mean(a - b)", True),
        ("mean(a) - mean(b) paired=true", True),
        ("mean(a) - mean(b) data=df", True),
        ("mean(df.a) - mean(df.b)", True),
        ("mean(a) - mean(df.b) data=df", True),
        ("mean(a) - mean(b) data=df paired=false", False),
        ("mean(a) - mean(b) + 0 * corr(a, b)", True),
        ("gap(a, b)", True),
        ("gap(a, b) paired=false", False),
        ("mean(a - mean(b))", False),
    ],
)
def test_what_is_resampled_together(pair, text, together):
    names = {**pair, "df": pd.DataFrame(pair), "gap": lambda u, v: u.mean() - v.mean()}
    expected = plug_in_se(pair["a"] - pair["b"]) if together else plug_in_se(*pair.values())
    assert row(f"bootstrap {text} B=2000 ci=none", **names).se == pytest.approx(expected, rel=0.08)


def test_equal_lengths_get_a_note_unless_the_user_has_said(pair):
    assert "equal_length" in codes("bootstrap cohens_d(a, b)", **pair)
    assert "equal_length" not in codes("bootstrap cohens_d(a, b) paired=false", **pair)


def test_pairing_that_cannot_hold_is_refused(pair):
    a, b = pd.Series(pair["a"]), pd.Series(pair["b"])[::-1]
    assert "align" in refusal("bootstrap corr(a, b)", a=a, b=b).message
    assert "lengths differ" in refusal("bootstrap corr(z, y)").message
    assert "lengths differ" in refusal("bootstrap mean(z) - mean(y) paired=true").message
    assert "row by row" in refusal("bootstrap corr(a, b) paired=false", **pair).message
    assert "same filter" in refusal("bootstrap corr(a[a > 0], b[b > 0])", **pair).message


def test_terms_see_the_same_resamples_and_inner_statistics_are_recomputed():
    def spread(x):
        return np.mean(abs(x - np.median(x)))

    values = draws("bootstrap mean(abs(z - median(z))), spread(z) B=200", spread=spread)
    assert values[:, 0] == pytest.approx(values[:, 1])


def test_rows_run_by_group_term_method_level():
    table = run(
        'bootstrap sd(amount), mean(amount) data="hormone" by=lot ci=t,bc level=99,80'
    ).table
    keys = list(zip(table.lot, table.term, table.method, table.level, strict=True))
    terms = ("sd(amount)", "mean(amount)")
    assert keys == [
        (g, t, m, v) for g in "ABC" for t in terms for m in ("t", "bc") for v in (0.99, 0.8)
    ]
    assert list(table.columns[:3]) == ["lot", "term", "estimate"]


def test_a_group_where_the_statistic_is_undefined_is_left_out_with_a_note():
    frame = {"x": [1, 2, 4, 8, 9, 7, 5], "method": list("aaaaaab")}
    result = run("bootstrap sd(x) data=frame by=method", frame=frame)
    assert list(result.table["method (group)"]) == ["a"]
    assert "skipped_groups" in {note.code for note in result.notes}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", lambda m: [m.B - m.A, m.C - m.A]),
        ("ref=B", lambda m: [m.A - m.B, m.C - m.B]),
        ("ref=all", lambda m: [m.B - m.A, m.C - m.A, m.C - m.B]),
        ('ref="C" effect=ratio', lambda m: [m.A / m.C, m.B / m.C]),
        ("effect=lift", lambda m: [m.B / m.A - 1, m.C / m.A - 1]),
    ],
)
def test_contrasts(options, expected):
    means = bootmagic.datasets.load("hormone").groupby("lot").amount.mean()
    table = run(f'bootstrap mean(amount) data="hormone" compare=lot B=99 {options}').table
    assert list(table.estimate) == pytest.approx(expected(means))


def test_the_reference_level_follows_categorical_order():
    frame = bootmagic.datasets.load("mouse")
    frame["group"] = pd.Categorical(frame.group, ["unused", "treatment", "control"])
    assert row("bootstrap mean(days) data=frame compare=group", frame=frame).estimate < 0


@pytest.mark.parametrize("groups", [2, 100])
def test_strata_keep_their_sizes(rng, groups):
    g = np.arange(600) % groups
    x = 10 * g + rng.normal(size=600)
    result = run("bootstrap mean(x), mean(g) strata=g ci=none B=3000", x=x, g=g)
    within = x - pd.Series(x).groupby(g).transform("mean")
    assert list(result.table.se) == pytest.approx([plug_in_se(within), 0], rel=0.06)


def test_a_whole_cell_is_checked_before_any_of_it_runs():
    calls = []
    error = refusal("bootstrap f(z)\nbootstrap mean(z) ci=oops", f=calls.append)
    assert (error.line, calls) == (2, [])


def test_header_options_apply_where_they_are_taken():
    text = (
        '%%boot data="law" B=77 ci=bc seed=3\nbootstrap mean(GPA)\njackknife mean(z)\nbootstrap '
        "mean(z) B=50"
    )
    first, _, last = bootmagic.run_all(text, z=[1, 2, 4])
    assert (first.details.B[0], first.table.method[0], last.details.B[0]) == (77, "bc", 50)
    assert "any statement" in refusal("%%boot block=4\nbootstrap mean(z)").message


@pytest.mark.parametrize(
    "text",
    [
        '%%boot data="patch" ci=t level=80\nlet e = mean(y) / mean(z)\nr = bootstrap e as ratio '
        "B=auto;",
        'permute corr(LSAT, GPA)\n  data="law" B=500  # comment',
        'validate ols(amount ~ hours) data="hormone" k=3',
        "coverage mean(x) from=normal n=8 trials=10 B=99",
    ],
)
def test_spec_reproduces_the_result(text):
    result = bootmagic.run(text)
    assert f"seed={result.seed}" in result.spec
    assert bootmagic.run(result.spec).table.equals(result.table)
    assert bootmagic.run(text).seed != result.seed
