"""Small helpers for the sentences in errors, notes and designs."""

import math
import re
from collections.abc import Collection, Iterable


def counted(number: float, noun: str, plural: str | None = None) -> str:
    """'1 row', '1,200 rows'."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], joiner: str = "and", most: int = 8) -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {joiner} {words[-1]}"


def named_rows(labels: Collection[object]) -> str:
    """'row 3' or 'rows 3, 8 and 20', cut short if there are many."""
    return f"{'row' if len(labels) == 1 else 'rows'} {listed(labels, most=5)}"


def nearest(word: str, candidates: Iterable[object]) -> str | None:
    """The candidate that `word` is a likely slip for, if there is one."""
    typed = _letters(word)
    scored = [(_slips(typed, _letters(str(own))), str(own)) for own in candidates]
    slips, match = min(scored, key=lambda pair: pair[0], default=(math.inf, ""))
    return match if slips <= (2 if len(typed) >= 8 else 1) else None


def _letters(word: str) -> str:
    """The word without its case, its quotes and the marks between its parts."""
    return re.sub(r"""["'\s_]|(?<=\D)[-.](?=\w)""", "", word[:200].casefold())


def _slips(typed: str, meant: str) -> float:
    """How many slips turn one word into the other; infinity where a slip is unlikely."""
    if typed == meant:
        return 0
    if len(typed) >= 3 and typed == re.sub("[aeiou]", "", meant):  # lvl
        return 1
    # x1 and x2 are different things, as are most short words that differ in a letter.
    if abs(len(typed) - len(meant)) > 2 or re.findall(r"\d+", typed) != re.findall(r"\d+", meant):
        return math.inf
    if min(len(typed), len(meant)) <= 3:
        swapped = sorted(typed) == sorted(meant)
        doubled = re.sub(r"(.)\1", r"\1", typed) == meant
        dropped = len(meant) == 4 and typed[:1] == meant[0]
        if not (swapped or doubled or dropped):
            return math.inf
    # Of two words that are equally near, one with the same letters is the likelier.
    return _edit_distance(typed, meant) - (0.25 if sorted(typed) == sorted(meant) else 0)


def _edit_distance(a: str, b: str) -> int:
    """The fewest insertions, deletions, substitutions and swaps of neighbours from a to b."""
    rows = [list(range(len(b) + 1))]
    for i, letter in enumerate(a, 1):
        row = [i]
        for j, other in enumerate(b, 1):
            cost = min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (letter != other))
            if i > 1 and j > 1 and letter == b[j - 2] and other == a[i - 2]:
                cost = min(cost, rows[-2][j - 2] + 1)
            row.append(cost)
        rows.append(row)
    return rows[-1][-1]


def suggestion(word: str, candidates: Iterable[object], otherwise: str = "") -> str:
    """A sentence that offers the nearest candidate, or `otherwise` where none is near."""
    match = nearest(word, candidates)
    return f"Did you mean {match}?" if match else otherwise


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
