"""Small helpers for the sentences in errors, notes and designs."""

import difflib
from collections.abc import Iterable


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


def nearest(word: str, candidates: Iterable[object]) -> str | None:
    """The candidate that `word` is most likely a misspelling of."""
    by_folded = {str(candidate).casefold(): str(candidate) for candidate in candidates}
    matches = difflib.get_close_matches(word.casefold()[:200], by_folded, n=1, cutoff=0.6)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, candidates: Iterable[object], otherwise: str = "") -> str:
    """A sentence that offers the nearest candidate, or `otherwise` where none is near."""
    match = nearest(word, candidates)
    return f"Did you mean {match}?" if match else otherwise


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
