"""Names that are nearly right, and lets that build on one another."""

import pytest
from support import refusal, row

from bootmagic.base.wording import nearest


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("bac", "bca"),
        ("maen", "mean"),
        ("men", "mean"),
        ("covv", "cov"),
        ("lvl", "level"),
        ("Body Mass", "body_mass"),
        ("alternitve", "alternative"),
        ("cox", None),
        ("title", None),
        ("male", None),
        ("wave3", None),
        ("", None),
    ],
)
def test_only_a_likely_slip_is_suggested(typed, meant):
    known = ["bc", "bca", "mean", "cov", "level", "body_mass", "alternative", "female", "wave1"]
    assert nearest(typed, known) == meant


@pytest.mark.parametrize(
    "text", ["cox(z)", "mode(z)", "hmean(z)", "mse(z)", "mean(z) title=1", "mean(z) order=1"]
)
def test_another_thing_is_not_offered_for_the_one_asked(text):
    assert "Did you mean" not in refusal(f"bootstrap {text}").message


def test_a_transposition_is_one_slip():
    assert "Did you mean bca?" in refusal("bootstrap mean(z) ci=bac").message


@pytest.mark.parametrize("use", ["quantile(z, p)", "median(z) level=p", "median(z * 2 * p)"])
def test_chained_lets_are_worked_out_once(use):
    lets = "let p = 0.5\n" + "let p = (p + p) / 2\n" * 40
    assert row(f"{lets}bootstrap {use} B=99").estimate == 94


def test_a_list_cannot_be_doubled_without_end():
    lets = "let p = 0.5\n" + "let p = [p, p]\n" * 40
    assert "at most" in refusal(f"{lets}bootstrap quantile(z, p + 1)").message
