"""Each level's own value and n, in the table and in the estimation plot."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import run

RNG = np.random.default_rng(0)
DF = pd.DataFrame(RNG.normal(10, 2, (60, 2)), columns=["x", "y"]).assign(
    g=["placebo", "low", "high"] * 20,
    id=np.arange(60) // 3,
    site=np.repeat(list("abcdef"), [6, 9, 9, 9, 12, 15]),
    count=RNG.integers(1, 5, 60),
)


@pytest.mark.parametrize("verb", ["bootstrap", "jackknife", "permute", "test"])
@pytest.mark.parametrize("design", ["", "cluster=id"])
def test_each_level_has_its_own_value(verb, design):
    data = DF.iloc[1:] if verb in ("bootstrap", "jackknife") else DF
    if verb == "test" and design:
        data = data.assign(id=data["g"] + (data["id"] // 2).astype(str))
    result = run(f'{verb} mean(x) data=d compare=g ref="placebo" {design}', d=data)
    expected = data.groupby("g")["x"].agg(["size", "mean"]).loc[["placebo", "high", "low"]]
    assert list(result.levels["level"]) == list(expected.index)
    assert result.levels[["n", "estimate"]].to_numpy() == approx(expected.to_numpy())
    assert f"placebo {expected.iloc[0, 0]} {expected.iloc[0, 1]:.2f}" in " ".join(
        repr(result).split()
    )


def test_levels_in_groups_of_unequal_size():
    levels = run("bootstrap mean(x), sd(y) data=d compare=g by=site B=99", d=DF).levels
    cells = DF.groupby(["site", "g"])
    means, sds = (levels[levels["term"] == term] for term in ("mean(x)", "sd(y)"))
    assert list(zip(means["site"], means["level"], means["n"], strict=True)) == [
        (*key, size) for key, size in cells.size().items()
    ]
    assert list(means["estimate"]) == approx(list(cells["x"].mean()))
    assert list(sds["estimate"]) == approx(list(cells["y"].std()))


def test_n_counts_the_cases_that_are_read():
    counted = run("bootstrap mean(x) data=d compare=g freq=count B=99", d=DF).levels
    assert list(counted["n"]) == list(DF.groupby("g")["count"].sum())
    filtered = run("bootstrap mean(x[y > 9]) data=d compare=g B=99", d=DF).levels
    assert list(filtered["n"]) == list(DF[DF["y"] > 9].groupby("g").size())


def test_a_models_coefficients_in_each_level():
    levels = run("bootstrap ols(y ~ x) data=d compare=g B=99", d=DF).levels
    slopes = [np.polyfit(own["x"], own["y"], 1)[0] for _, own in DF.groupby("g")]
    assert list(levels.loc[levels["term"] == "x", "estimate"]) == approx(slopes)


def test_the_caption_says_how_to_choose_where_the_alphabet_chose():
    def caption(options, data=DF):
        return " ".join(repr(run(f"bootstrap mean(x) data=d {options} B=99", d=data)).split())

    assert "The reference, high, is first alphabetically: ref=" in caption("compare=g")
    assert "x in high (20 values), low (20 values) and placebo (20" in caption("compare=g")
    assert "alphabetical order" in caption("by=g")
    assert "alphabet" not in caption('compare=g ref="high"')
    ordered = DF.assign(g=pd.Categorical(DF["g"], ["placebo", "low", "high"]))
    assert "low - placebo" in caption("compare=g", ordered)
    assert "alphabet" not in caption("compare=g", ordered) + caption("by=g", ordered)


def test_each_groups_points_stay_over_its_label():
    left, _ = run("bootstrap mean(x) data=d compare=g B=99", d=DF).plot("estimation").axes
    for place, (swarm, (_, own)) in enumerate(zip(left.lines, DF.groupby("g"), strict=False)):
        assert sorted(swarm.get_ydata()) == sorted(own["x"])
        assert abs(swarm.get_xdata() - place).max() < 0.4
        assert swarm.get_xdata().mean() == approx(place - 0.08)


def height(ax, y):
    return ax.transData.transform((0, y))[1]


@pytest.mark.parametrize(("effect", "none"), [("diff", 0), ("ratio", 1), ("lift", 0)])
def test_the_effect_axis_is_aligned_with_the_groups(effect, none):
    result = run(f"bootstrap median(x) data=d compare=g effect={effect} B=199", d=DF)
    figure = result.plot("estimation")
    figure._repr_mimebundle_()
    left, right = figure.axes
    medians = [height(left, median) for median in DF.groupby("g")["x"].median()]
    assert [height(right, y) for y in (none, *result.table["estimate"])] == approx(medians)
    assert left.get_xticklabels()[0].get_text() == "high\nn = 20"
    assert "median(x)" in right.get_ylabel()


@pytest.mark.parametrize(
    "contrast",
    ["mean(y) - mean(x) data=d", "mean(y - x) data=d", "mean(v) data=long compare=k cluster=unit"],
)
def test_pairs_are_joined_by_lines(contrast):
    long = (
        DF.assign(unit=range(60)).melt("unit", ["x", "y"], "k", "v").sample(frac=1, random_state=1)
    )
    left, _ = run(f"bootstrap {contrast} B=99", d=DF, long=long).plot("estimation").axes
    lines = {tuple(line.get_ydata()) for line in left.lines if line.get_marker() == "o"}
    assert lines == set(zip(DF["x"], DF["y"], strict=True))
