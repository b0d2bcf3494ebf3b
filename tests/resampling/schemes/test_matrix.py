"""Every scheme with every kind of statistic and interval: it works, or says what would."""

import re

import numpy as np
import pytest
from support import refusal, run

import bootmagic
from bootmagic.inference.intervals import INTERVALS
from bootmagic.resampling.schemes.built_in import SCHEMES

RNG = np.random.default_rng(5)
FRAME = {"w": RNG.normal(size=24), "id": np.arange(24) // 2, "g": np.arange(24) // 12}
FRAME |= {"x": FRAME["w"] + RNG.normal(5, size=24), "k": RNG.integers(1, 4, 24)}
NAMES = {"frame": FRAME, "own": lambda values: values.mean()}
NAMES |= {
    "weighted": lambda values, weights: np.average(values, weights=weights),
    "reps": FRAME["k"][:, None] * RNG.choice([0.2, 1.8], (24, 20)),
}
OWN_DESIGNS = {
    "survey": "pweights=k",
    "replicate": "pweights=k repweights=reps repscale=0.1",
    "pigeonhole": "cluster=id+k",
    "multistage": "cluster=id",
}
STATISTICS = ["sd(x)", "median(x)", "pca_values(x, w)", "own(x)"]
DESIGNS = [
    "cluster=id",
    "strata=g",
    "freq=k",
    "weights=k",
    "compare=g",
    "by=g",
    "strata=g cluster=id",
]


def statement(statistic, scheme):
    model = " model=ols(x ~ w)" * (scheme in ("residual", "wild"))
    design, size = OWN_DESIGNS.get(scheme, ""), "" if scheme == "replicate" else "B=40"
    statistic = statistic.replace("own", "weighted") if "pweights" in design else statistic
    return f"bootstrap {statistic} data=frame scheme={scheme}{model} {design} {size}"


def check(text):
    """The table, after following the advice of any refusal."""
    try:
        return run(text, **NAMES).table
    except bootmagic.BootError as error:
        advice = re.search(r"[Uu]se (ci|scheme)=(\w+)", error.message)
        assert advice, error.message
        return check(re.sub(rf"{advice[1]}=\w+( model=\S+ ~ w\))?", advice[0][4:], text))


def assert_sound(table):
    assert np.isfinite(table[["estimate", "se", "lower", "upper"]]).all().all()
    assert (table.se > 0).all()
    assert (table.lower <= table.upper).all()


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_interval(scheme, statistic):
    for method in ["auto", *INTERVALS]:
        inner = " inner=4" * (method in ("calibrated", "stabilized"))
        text = f"{statement(statistic, scheme)} ci={method}"
        try:
            assert_sound(run(text + inner, **NAMES).table)
        except bootmagic.BootError:
            assert_sound(check(text))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name not in OWN_DESIGNS])
def test_every_design(scheme, design):
    for statistic in STATISTICS[:3]:
        assert_sound(check(f"{statement(statistic, scheme)} {design}"))


@pytest.mark.parametrize("cut", ["compare=g", "by=g"])
@pytest.mark.parametrize("scheme", OWN_DESIGNS)
def test_a_scheme_with_its_own_design_takes_groups(scheme, cut):
    for statistic in STATISTICS:
        assert_sound(run(f"{statement(statistic, scheme)} {cut}", **NAMES).table)


@pytest.mark.parametrize(
    "option",
    [
        "block=5",
        "h=1",
        "m=9",
        "dist=normal",
        "signs=webb",
        "residuals=leverage",
        "covariates=resampled",
        "scale=k",
    ],
)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_option_changes_the_result_or_is_refused(scheme, option):
    text = f"{statement('sd(x)', scheme)} ci=none"
    try:
        changed = run(f"{text} {option}", **NAMES).table
    except bootmagic.BootError:
        assert "no effect" in refusal(f"{text} {option}", **NAMES).message
    else:
        assert option == "dist=normal" or changed.se[0] != run(text, **NAMES).table.se[0]
