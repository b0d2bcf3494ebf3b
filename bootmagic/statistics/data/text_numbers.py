"""Advice on numbers that were read as text. Following it never drops a value that holds digits."""

import re
from collections.abc import Sequence

from bootmagic.base.wording import listed

# Currency and percent signs, and the spaces and apostrophes that group digits.
_DECORATION = "$€£¥₹%'’ \u00a0\u202f"
_POINT = re.compile(
    r"[-+]?((\d+|[1-9]\d{0,2}(,\d\d)*(,\d{3})+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.A
)
_COMMA = re.compile(r"[-+]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.A)
_GROUPING_SPACE = re.compile(r"\d['’\s]+\d")
_MISPLACED_SPACE = re.compile(r"\d['’\s]+(\d{1,2}|\d{4,})(?!\d)")  # as in 5'11 or 1 2


def _bare(text: str) -> str:
    return text.translate(dict.fromkeys(map(ord, _DECORATION))).replace("−", "-")


def looks_numeric(text: str) -> bool:
    """Whether text is a number in some common notation, such as 1.200,5, $12 or 15%."""
    return bool(re.fullmatch(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?", _bare(text).strip()))


def conversion_advice(texts: Sequence[str]) -> str:
    """How to turn a column into numbers, given the distinct pieces of text in it."""
    words = [text for text in texts if not any(map(str.isdigit, text))]
    numerals = [text for text in texts if any(map(str.isdigit, text))]
    bare = [_bare(text) for text in numerals]
    for text, plain in zip(numerals, bare, strict=True):
        if _MISPLACED_SPACE.search(text) or not (
            _POINT.fullmatch(plain) or _COMMA.fullmatch(plain)
        ):
            return (
                f"Decide what {text!r} stands for, and write it as a plain number. Dropping such "
                "values would bias the result."
            )
    if len(words) > 8:
        return f"Decide what its words stand for: {listed(map(repr, words))}."
    start = "column" + _cleaning(words, numerals)
    point, comma = (all(map(form.fullmatch, bare)) for form in (_POINT, _COMMA))
    has_commas = any("," in text for text in bare)
    by_point = f'pd.to_numeric({start}.replace(",", "", regex=True))'
    no_points = r'.replace(r"\.", "", regex=True)' if any("." in text for text in bare) else ""
    by_comma = f'pd.to_numeric({start}{no_points}.replace(",", ".", regex=True))'
    opening = f"Taking {listed(map(repr, words))} as missing, convert" if words else "Convert"
    if not has_commas:
        spaced = any(map(_GROUPING_SPACE.search, numerals))
        without = ", without its thousands separators" if spaced else ""
        return f"{opening} the column first{without}: pd.to_numeric({start})"
    if point and comma:
        return (
            f"{opening} the column first. If its commas separate thousands: {by_point}\n"
            f"If they are decimal commas: {by_comma}"
        )
    if point:
        return f"{opening} the column first, without its thousands separators: {by_point}"
    if comma:
        marks = "decimal commas" + (", and points between thousands" if no_points else "")
        return f"{opening} the column first, as it has {marks}: {by_comma}"
    return (
        "Some values have a decimal comma and others a decimal point or thousands separators, so "
        "no one rule converts them. Write them all in one way."
    )


def _cleaning(words: Sequence[str], numerals: Sequence[str]) -> str:
    """The pandas calls that blank the words, and leave the numerals only their marks and digits."""
    characters = set("".join(numerals))
    steps = f'.replace({list(words)!r}, float("nan"))' if words else ""
    if signs := "".join(sign for sign in _DECORATION if sign in characters):
        steps += f'.replace({f"[{signs}]"!r}, "", regex=True)'
    if "−" in characters:
        steps += '.replace("−", "-", regex=True)'
    return steps
