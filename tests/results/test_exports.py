"""Tables for a paper."""

import re
import shutil
import subprocess

import pytest

from bootmagic import BootError

H = 'data="hormone"'
FIT = f"bootstrap ols(amount ~ lot + hours) {H} B=199"
COMMON = [
    'bootstrap mean(days) data="mouse" B=199',
    'bootstrap mean(days) data="mouse" compare=group B=199',
    FIT,
    f"{FIT} null=0",
    f"bootstrap mean(amount), sd(amount) {H} by=lot ci=bca,percentile level=90,95 B=199",
    f"bootstrap mean(amount * 12345) {H} by=lot B=199",
    f"bootstrap curve(ols(amount ~ hours), points=4) {H} by=lot B=99",
    "bootstrap mean(noise / 1e9) alternative=less B=99",
    'jackknife mean(y)/mean(z) data="patch"',
    f"permute mean(amount), median(hours) {H} compare=lot B=199",
    f"test ols(amount ~ lot + hours) {H} B=199",
    f"validate ols(amount ~ hours), ols(amount ~ lot * hours + I(hours**2)) {H} breakdown=lot",
    "coverage mean(x) from=normal n=10,20 ci=bca,percentile trials=10 B=49",
    "help ci",
]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_common_tables_compile_and_fit_an_article(result_of, tmp_path):
    results = list(map(result_of, COMMON))
    tables = [r.to_latex() for r in results] + [r.to_latex(caption="5% & #1") for r in results]
    body = "\n\\clearpage\n".join(tables)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", encoding="utf-8"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert re.findall(r"Overfull \\hbox.*", done.stdout) == []


def test_a_table_for_a_paper(result_of):
    result = result_of(FIT)
    latex = result.to_latex(["estimate", "interval"], digits=2, caption="Fit", booktabs=True)
    row = result.table.iloc[0]
    assert all(part in latex for part in (r"\toprule", r"\caption{Fit}", r"\begin{table}"))
    assert f"${row.estimate:.2f}$ & $[{row.lower:.2f}, {row.upper:.2f}]$" in " ".join(latex.split())
    assert "bias" not in latex.partition("% ")[0]


def cells(markdown):
    rows = [line.strip("|").split("|") for line in markdown.split("\n") if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in (rows[0], *rows[2:])]


def test_columns_come_in_the_order_given_after_the_rows_names(result_of):
    result = result_of(FIT)
    text = result.to_markdown(["upper", "textbook se", "estimate"], 3, "A *fit*")
    head, first, *_ = cells(text)
    assert head == ["term", "upper", "textbook se", "estimate"]
    assert first[1:] == [f"{result.table[n][0]:.3f}" for n in ("upper", "textbook_se", "estimate")]
    assert text.startswith(r"Table: A \*fit\*")


def test_digits_leave_p_values_alone(result_of):
    result = result_of("permute mean([1, 2, 3, 9]) - mean([4, 5, 7]) alternative=less")
    _, row = cells(result.to_markdown(["estimate", "p_value"], digits=1))
    assert row[1:] == ["-1.6", f"{result.table['p_value'][0]:.3f}"]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"columns": ["ci"]}, "no column 'ci'.*interval"),
        ({"columns": "estimate"}, "a list of names"),
        ({"columns": [["se"]]}, "no column"),
        ({"digits": -1}, "from 0 to 15"),
        ({"digits": "2"}, "from 0 to 15"),
    ],
)
def test_mistakes_are_boot_errors(result_of, options, advice):
    with pytest.raises(BootError, match=advice):
        result_of(FIT).to_latex(**options)
