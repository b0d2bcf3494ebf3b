"""A methods paragraph for a paper."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from bootmagic import __version__
from bootmagic.base.errors import BootError
from bootmagic.base.wording import listed
from bootmagic.results import rounding
from bootmagic.results.captions import amount, is_exact, is_random
from bootmagic.results.columns import tested_estimate
from bootmagic.results.labels import one_line
from bootmagic.results.records import Record, by_term, has_column, records

if TYPE_CHECKING:
    from bootmagic.results.result import Result

_MOST_FINDINGS = 6  # rows; more belong in a table
_INTERVALS = {
    "BCa": "bias-corrected and accelerated (BCa)",
    "BC": "bias-corrected (BC) percentile",
    "ABC": "approximate bootstrap confidence (ABC)",
    "Student": "Student's t",
    "standard": "standard normal",
    "normal": "bias-corrected normal",
    "expanded": "expanded BCa",
    "stabilized": "variance-stabilized bootstrap-t",
    "calibrated": "calibrated (double bootstrap)",
}
_ERROR_ESTIMATES = {
    "apparent": "the apparent (training) error",
    "holdout": "a holdout sample",
    "loo": "leave-one-out cross-validation",
    "simple": "the simple bootstrap",
    "optimism": "the bootstrap correction for optimism",
    "oob": "the out-of-bag bootstrap",
    "b632": "the .632 bootstrap",
    "b632plus": "the .632+ bootstrap",
    "adjusted": "the adjusted residual error",
    "cp": "Mallows's Cp",
    "bic": "the Bayesian information criterion",
}
_LOSSES = {"misclass": "misclassification", "logloss": "logarithmic", "brier": "Brier"}
_CAUTIONS = {
    "dropped_missing": "Rows with missing values were excluded.",
    "failed_replicates": "Resamples on which the statistic was undefined were excluded.",
    "infinite_replicates": "Infinite replicates were left out of the standard error.",
    "skipped_groups": "Groups in which the statistic was undefined were excluded.",
    "partial": "The run was interrupted, so these results are partial.",
}


def describe(result: Result) -> str:
    if result.verb not in _WRITERS:
        raise BootError(f"{result.verb} runs no analysis, so it has no methods paragraph.")
    rows = records(result)
    methods, findings = _WRITERS[result.verb]
    codes = {note.code for note in result.notes}
    seed = f" with random seed {result.seed}" if is_random(result) else ""
    sentences = [
        *methods(result, rows),
        *(text for code, text in _CAUTIONS.items() if code in codes),
        *(findings(result, rows) if len(rows) <= _MOST_FINDINGS else []),
        f"The analysis used bootmagic {__version__}{seed}.",
    ]
    return one_line(" ".join(filter(None, sentences)))


def _subject(result: Result) -> str:
    return listed(dict.fromkeys(result._evidence["statistics"]), most=5)


def _name(row: Record) -> str:
    groups = [f"{name} = {value}" for name, value in row.groups.items()]
    return row.word("term") + (f" at {listed(groups)}" if groups else "")


def _data(result: Result) -> str:
    return f"The data were {result.design}."


def _using(result: Result) -> str:
    drawn = amount(result).removesuffix(" (exact)")
    return f", using {drawn}" if drawn else ""


def _interval_names(rows: list[Record]) -> list[str]:
    return list(dict.fromkeys(_INTERVALS.get(row.method, row.method) for row in rows))


def _levels(rows: list[Record]) -> str:
    return listed(dict.fromkeys(row.level for row in rows))


def _accuracy_methods(result: Result, rows: list[Record]) -> Iterator[str]:
    means = f"the {result.verb}{_using(result)}"
    yield f"We estimated the bias and standard error of {_subject(result)} by {means}."
    yield _data(result)
    if rows := [row for row in rows if row.has_interval]:
        kind = "credible" if result._evidence.get("credible") else "confidence"
        one_sided = all(math.isinf(row.number("upper") - row.number("lower")) for row in rows)
        levels, names = "one-sided " * one_sided + _levels(rows), _interval_names(rows)
        methods = f"the {listed(names, most=15)} method{'s' * (len(names) > 1)}"
        yield f"We computed {levels} {kind} intervals by {methods}."
    if rows and result._evidence.get("curves"):
        yield (
            "Intervals along a curve are pointwise; its simultaneous band rests on the largest "
            "standardized deviation of each replicate curve."
        )
    if rows and has_column(result, "p_value"):
        yield "P-values were found by inverting the intervals."
    if has_column(result, "se_of_se"):
        yield "The uncertainty of the standard error came from the jackknife-after-bootstrap."


def _accuracy_findings(result: Result, rows: list[Record]) -> Iterator[str]:
    noun = "credible interval" if result._evidence.get("credible") else "CI"
    for own in by_term(rows).values():
        first, parts = own[0], []
        for row in (row for row in own if row.has_interval):
            method = f" {row.method}" if any(r.method != row.method for r in own) else ""
            parts.append(f"{row.level}{method} {noun} {row.limit('lower')} to {row.limit('upper')}")
            if not math.isnan(p := row.number("p_value")):
                null = rounding.significant(row.number("null"), 12)
                parts[-1] += f", p = {rounding.p_value(p)} against {null}"
        spread = "; ".join([f"standard error {first.shown('se')}", *parts])
        yield f"The estimate of {_name(first)} was {first.shown('estimate')} ({spread})."


def _test_methods(result: Result, rows: list[Record]) -> Iterator[str]:
    kind = "a bootstrap"
    if result.verb == "permute":
        kind = "an exact permutation" if is_exact(result) else "a Monte Carlo permutation"
    elif result._evidence.get("replicate_name") == "studentized statistic":
        kind = "a studentized bootstrap"
    yield f"We tested {_subject(result)} with {kind} test{_using(result)}."
    yield _data(result)
    hypothesis = result._evidence.get("hypothesis", "")
    yield hypothesis.replace("Null hypothesis: ", "The null hypothesis was that ", 1)
    if has_column(result, "p_adjusted"):
        yield "P-values were adjusted for multiple comparisons from the same permutations."


def _test_findings(result: Result, rows: list[Record]) -> Iterator[str]:
    for row in rows:
        parts = [f"p = {rounding.p_value(row.number('p_value'))}"]
        if row.number("mc_p") > 0:
            error = rounding.monte_carlo(row.number("mc_p")).lstrip("±")
            parts.append(f"Monte Carlo standard error {error}")
        if not math.isnan(adjusted := row.number("p_adjusted")):
            parts.append(f"adjusted p = {rounding.p_value(adjusted)}")
        estimate = tested_estimate(row)
        yield f"For {_name(row)}, the estimate was {estimate} ({'; '.join(parts)})."


def _error_estimate(row: Record) -> str:
    if row.word("method") == "kfold":
        repeats = row.number("repeats")
        return f"{row.number('k'):g}-fold cross-validation" + f" repeated {repeats:g} times" * (
            repeats > 1
        )
    return _ERROR_ESTIMATES.get(row.word("method"), row.word("method"))


def _validation_methods(result: Result, rows: list[Record]) -> Iterator[str]:
    loss = _LOSSES.get(rows[0].word("loss"), rows[0].word("loss"))
    estimates = listed(dict.fromkeys(map(_error_estimate, rows)), most=15)
    subject = f"the prediction error (mean {loss} loss) of {_subject(result)}"
    yield f"We estimated {subject} by {estimates}{_using(result)}."
    yield _data(result)
    if has_column(result, "rank"):
        yield "All models were scored on the same splits."


def _validation_findings(result: Result, rows: list[Record]) -> Iterator[str]:
    several = len({row.word("method") for row in rows}) > 1
    for own in by_term(rows).values():
        errors = (
            f"{row.shown('error')} (standard error {row.shown('se')})"
            + f" by {_error_estimate(row)}" * several
            for row in own
        )
        yield f"The error of {_name(own[0])} was {listed(errors)}."


def _coverage_methods(result: Result, rows: list[Record]) -> Iterator[str]:
    intervals = f"{_levels(rows)} {listed(_interval_names(rows), most=15)} intervals"
    yield f"We simulated the coverage of {intervals} for {_subject(result)}{_using(result)}."
    yield _data(result)


def _coverage_findings(result: Result, rows: list[Record]) -> Iterator[str]:
    for row in rows:
        covered, error = (rounding.share(row.number(name)) for name in ("coverage", "mc_coverage"))
        yield (
            f"At n = {row.word('n')}, the {row.level} {row.method} interval covered "
            f"{_name(row)} in {covered} of trials (Monte Carlo standard error {error})."
        )


_Writer = Callable[["Result", list[Record]], Iterator[str]]
_WRITERS: dict[str, tuple[_Writer, _Writer]] = {
    "bootstrap": (_accuracy_methods, _accuracy_findings),
    "jackknife": (_accuracy_methods, _accuracy_findings),
    "permute": (_test_methods, _test_findings),
    "test": (_test_methods, _test_findings),
    "validate": (_validation_methods, _validation_findings),
    "coverage": (_coverage_methods, _coverage_findings),
}
