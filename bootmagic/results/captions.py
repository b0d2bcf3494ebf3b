"""The sentences under a table: what was resampled, how often, and how to read the columns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bootmagic.base.wording import counted
from bootmagic.results.records import has_column

if TYPE_CHECKING:
    from bootmagic.results.result import Result

PARTIAL = "Partial result: the run was interrupted."
_GLOSSES = {
    "MC error": "MC error is the Monte Carlo standard error, which a larger {effort}= reduces.",
    "shape": "Shape is the interval's reach above the estimate over its reach below.",
    "miss below": "A miss below is an interval wholly below the truth.",
}


def captions(result: Result, headers: list[str]) -> list[str]:
    """The design starts with a user's name, so it is never capitalised."""
    effort = "trials" if result.verb == "coverage" else "B"
    glosses = [text.format(effort=effort) for name, text in _GLOSSES.items() if name in headers]
    facts = [amount(result), f"seed {result.seed}" if is_random(result) else ""]
    lines = [
        "; ".join(filter(None, [result.design, *facts])) + ".",
        result._evidence.get("hypothesis", ""),
        " ".join(filter(None, [result._evidence.get("method", ""), *glosses])),
    ]
    return [line for line in lines if line]


def is_exact(result: Result) -> bool:
    if result.verb == "permute":
        return bool(result.table["exact"].all())
    return result.probabilities is not None


def is_random(result: Result) -> bool:
    """Whether the seed may have mattered."""
    if result.verb == "jackknife":
        return "d" in result.details and bool((result.details["d"] > 1).any())
    if result.verb == "validate":
        return not set(result.table["method"]) <= {"apparent", "loo", "adjusted", "cp", "bic"}
    return result.seed is not None and not is_exact(result)


def amount(result: Result) -> str:
    """'9,999 resamples', 'all 11,440 permutations', or nothing where none were drawn."""
    if not has_column(result, "B") or not result.details["B"].max() > 0:
        return ""
    least, most = result.details["B"].min(), result.details["B"].max()
    noun = {"permute": "permutation", "jackknife": "deletion"}.get(result.verb, "resample")
    if result.probabilities is not None:
        noun = f"distinct {noun}"
    text = f"{least:,.0f} to " * int(least != most) + counted(most, noun)
    if result.verb == "coverage":
        return f"{text} in each trial"
    return f"all {text} (exact)" if is_exact(result) and not result.partial else text
