import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from bootmagic import BootError, run
from bootmagic.base.source import display_width

MOUSE = 'mean(days) data="mouse"'
MODELS = 'ols(amount ~ hours), ols(amount ~ lot + hours) data="hormone"'
ODD = "bootstrap mean(x) data=odd by=g B=99"


def every_format(result):
    return [repr(result), result._repr_html_(), result.to_markdown(), result.to_latex()]


@pytest.mark.parametrize(
    ("statement", "phrases"),
    [
        (f"bootstrap {MOUSE} B=999", ["69.6", "999 resamples", "seed 1", "ci=auto", "MC error"]),
        (f"bootstrap {MOUSE} ci=none", ["69.6"]),
        (f"bootstrap {MOUSE} ci=bca,basic level=90,99", ["BCa", "basic", "shape", "length"]),
        (f"bootstrap {MOUSE} scheme=bayesian", ["credible interval"]),
        (f"bootstrap {MOUSE} jab=true null=50", ["se of se", "p-value"]),
        ("bootstrap mean([3, 3, 3])", ["[3, 3]", "Note: "]),
        ("bootstrap median([1, 4, 4, 4, 9]) B=exact", ["all 126 distinct resamples"]),
        ('bootstrap ols(amount ~ hours) data="hormone" B=99', ["textbook se"]),
        ('jackknife mean(y)/mean(z) data="patch"', ["corrected", "3, 1, 2"]),
        (f"permute {MOUSE} compare=group B=20000", ["0.281", "all 11,440", "Null hypothesis"]),
        (f"permute median(days), {MOUSE} compare=group B=99", ["adjusted p", "t test"]),
        (f"validate {MODELS} method=loo breakdown=lot", ["rank", "2.94", "Error by lot"]),
        ("coverage mean(x) from=normal(0, 1) n=9 trials=20 B=99", ["miss below", "truth"]),
        (f"explain bootstrap {MOUSE}", ["algorithm"]),
        ("help bca", ["skewness"]),
    ],
)
def test_every_format_says_the_same(result_of, statement, phrases):
    for shown in every_format(result_of(statement)):
        assert [phrase for phrase in phrases if phrase not in " ".join(shown.split())] == []
        assert not re.search(r"\b(nan|inf|None)\b", shown)


def test_a_one_sided_interval_is_open(result_of):
    result = result_of(f"bootstrap {MOUSE} alternative=greater")
    assert ", ∞)" in repr(result)
    assert r", \infty)$" in result.to_latex()


def test_limits_drop_a_digit_that_is_monte_carlo_noise(result_of):
    statement = f"bootstrap {MOUSE} ci=percentile B="
    assert re.search(r"\[\d+, \d+\]", repr(result_of(statement + "99")))
    assert re.search(r"\[\d+\.\d, \d+\.\d\]", repr(result_of(statement + "9999")))


def test_a_term_is_not_repeated_for_each_interval(result_of):
    table = repr(result_of(f"bootstrap {MOUSE} ci=bca,basic level=90,99")).split("\n\n")[0]
    assert [table.count(cell) for cell in ("mean(days)", "69.6", "BCa", "90%")] == [1, 1, 1, 2]


def test_long_tables_are_cut_on_screen_only(result_of):
    result = result_of("bootstrap mean(x) data=many by=g B=99 ci=percentile")
    assert "18 of 50 rows" in repr(result)
    assert result._repr_html_().count("<tr>") == 1 + 18 + 1
    assert result.to_markdown().count("\n|") == 2 + 50
    assert result.to_latex().count("$[") == 50


def test_a_curve_shows_points_along_its_whole_length(result_of):
    result = result_of('bootstrap curve(ols(amount ~ hours)) data="hormone" B=99')
    terms = result.table["term"]
    assert all(f"{terms[point]} " in repr(result) for point in (0, 21, 49))
    assert "simultaneous band" in repr(result)


@pytest.mark.parametrize("column", ["level", "lower", "se", "rank"])
def test_a_group_column_may_share_a_name_with_a_statistical_one(column):
    data = {column: ["low", "high"] * 4, "x": [1, 2, 4, 3, 9, 7, 6, 5]}
    result = run(f"permute mean(x) data=data by={column}", data=data)
    assert all("high" in shown for shown in [*every_format(result), result.describe()])
    assert f"{column} = high" in result.plot().alt_text


def test_text_is_aligned_around_wide_characters(result_of):
    _title, *lines = repr(result_of(ODD)).split("\n\n")[0].split("\n")
    assert len(lines) == 5
    assert len(set(map(display_width, lines))) == 1


def test_labels_stay_text_in_html(result_of):
    root = ElementTree.fromstring(result_of(ODD)._repr_html_())
    assert "<b>a|b</b>" in [cell.text for cell in root.iter("td")]
    assert {element.tag for element in root.iter()}.isdisjoint({"b", "style"})
    assert "mathjax_ignore" in root.get("class")


def test_labels_stay_text_in_markdown(result_of):
    text = result_of(ODD).to_markdown()
    rows = [line for line in text.split("\n") if line.startswith("|")]
    assert len({len(re.findall(r"(?<!\\)\|", row)) for row in rows}) == 1
    assert r"&lt;b&gt;a\|b&lt;/b&gt;" in text
    assert not re.search(r"(?<!\\)\$", text)


def test_labels_stay_text_in_latex(result_of):
    text = result_of(ODD).to_latex()
    assert r"\$\textbackslash{}bad\{\$ \& 5\%" in text
    assert r"{}[x]\_1 next" in text


def test_a_partial_result_says_so_everywhere(result_of):
    result = replace(result_of(f"bootstrap {MOUSE} B=999"), partial=True)
    assert all("Partial result" in shown for shown in every_format(result))
    assert result.plot().alt_text.startswith("Partial result")


@pytest.mark.parametrize(
    ("statement", "phrases"),
    [
        (f"bootstrap {MOUSE} ci=bca", ["9,999 resamples", "accelerated", "was 69.6", "seed 1"]),
        (f"bootstrap {MOUSE} scheme=bayesian", ["95% credible interval"]),
        ("bootstrap mean(noise[noise > 0]) alternative=less B=99", ["one-sided 95%"]),
        (f"permute {MOUSE} compare=group B=20000", ["exact permutation test", "p = 0.281"]),
        (f"test {MOUSE} null=50", ["studentized", "null hypothesis was that mean(days) = 50"]),
        (f"validate {MODELS} method=loo breakdown=lot", ["leave-one-out", "3.09"]),
        ("coverage mean(x) from=normal(0, 1) n=9 trials=20 B=99", ["At n = 9", "of trials"]),
    ],
)
def test_the_methods_paragraph(result_of, statement, phrases):
    paragraph = result_of(statement).describe()
    assert [phrase for phrase in phrases if phrase not in paragraph] == []
    assert "\n" not in paragraph


def test_help_has_no_methods_paragraph(result_of):
    with pytest.raises(BootError, match="no analysis"):
        result_of("help bca").describe()


def test_decimal_points_line_up(result_of):
    result = result_of('bootstrap ols(amount ~ hours) data="hormone" B=99')
    _, *lines = repr(result).split("\n\n")[0].split("\n")
    outside = [re.sub(r"\[.*\]", lambda m: " " * len(m[0]), line) for line in lines]
    assert len({tuple(m.start() for m in re.finditer(r"\.", line)) for line in outside}) == 1
    assert len({line.index(", ") for line in lines}) == 1
    assert r"\phantom{00}" in result.to_latex()
    assert "34.17\u2007\u2007<" in result._repr_html_()


def test_limits_with_thousands_are_not_joined_by_a_comma(result_of):
    result = result_of("bootstrap mean(noise * 50000 + 7000) ci=percentile")
    assert re.search(r"\[-\d,\d00 to 1\d,\d00\]", repr(result))
    assert not re.search(r" \d{4} ", repr(result).split("\n\n")[0])


@pytest.mark.parametrize(
    ("statement", "shown"),
    [
        ("permute mean(noise + 9)", "≤ 0.0002"),
        ("permute mean(noise + 9) alternative=greater B=1399", "≤ 0.00072"),
        ("test mean(noise) null=9 B=999", "≤ 0.002"),
        ("bootstrap mean(noise) null=9 B=999 ci=percentile", "≤ 0.002"),
        ("permute mean([1, 2, 3, 4, 5])", "= 0.062"),  # exact: 2 of 32
        ("bootstrap mean(noise) null=9 B=999 ci=student", "≤ 2e-12"),
        ("bootstrap mean(noise) null=9 B=999 ci=normal", "≤ 2e-12"),
    ],
)
def test_a_p_value_at_its_floor_is_a_bound(result_of, statement, shown):
    assert f"p {shown}" in result_of(statement).describe()
    assert shown.removeprefix("= ") in repr(result_of(statement))


RARE = np.arange(30) < 1


@pytest.mark.parametrize(
    ("statement", "p"),
    [
        ("bootstrap mean(rare) null=0.3 ci=exact", 2 * stats.binom.cdf(1, 30, 0.3)),
        ("test mean(rare) null=0.3", 2 * stats.binom.cdf(1, 30, 0.3)),
        ("bootstrap mean(x) null=8 ci=jackknife", stats.ttest_1samp(np.arange(30), 8).pvalue),
    ],
)
def test_a_p_value_that_counts_no_replicates_is_no_bound(statement, p):
    result = run(f"{statement} B=99 seed=1", {"rare": RARE, "x": np.arange(30)})
    assert f"p = {p:.2g}" in result.describe()
    assert "≤" not in repr(result)


def test_students_p_value_is_a_bound_only_where_a_stored_result_stopped_it():
    result = run("bootstrap mean(x) null=8 ci=student B=99 seed=1", {"x": np.arange(30)})
    assert result.table["p_value"][0] < 0.002
    assert "≤" not in repr(result)
    assert "≤ 0.02" in repr(replace(result, table=result.table.assign(p_value=2 / 100)))


@pytest.mark.parametrize(
    ("statement", "matters"),
    [
        (f"bootstrap {MOUSE} B=99", True),
        (f"bootstrap {MOUSE} B=99999", False),
        ("permute mean(noise) B=999", False),
        (f"test {MOUSE} null=43 B=199", True),
    ],
)
def test_monte_carlo_error_is_explained_where_it_matters(result_of, statement, matters):
    assert ("Monte Carlo" in repr(result_of(statement))) == matters


@pytest.mark.parametrize("verb", ["bootstrap", "jackknife", "permute"])
def test_groups_show_their_sizes(result_of, verb):
    _, *lines = repr(result_of(f"{verb} {MOUSE} by=group")).split("\n")[:4]
    assert [line.split()[:2] for line in lines] == [
        ["group", "n"],
        ["control", "9"],
        ["treatment", "7"],
    ]
