"""Numbers as text, to the digits that mean something.

A *place* is the power of ten of the last digit shown: −2 for 3.14, and 2 for 1,200.
"""

import math
import re
from collections.abc import Iterable

MISSING = "–"

_FLOAT_DIGITS = 15
_SMALLEST_P = 1e-4
_FOUR_DIGITS = re.compile(r"(?<![\d.,])(\d)(\d{3})(?!\d)")


def magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def place_for(value: float, spreads: Iterable[float]) -> int | None:
    """The place that gives the least spread two digits, or three if it starts with 1 or 2.

    It is None where there is no spread beyond rounding noise.
    """
    noise = abs(value) * 10.0**-_FLOAT_DIGITS if math.isfinite(value) else 0.0
    usable = [spread for spread in spreads if max(noise, 1e-300) < spread < math.inf]
    return magnitude(min(usable) / 3) - 1 if usable else None


def is_noise(place: int | None, error: float) -> bool:
    """Whether the digit at `place` lies below this Monte Carlo error."""
    return place is not None and 0 < error < math.inf and magnitude(error) > place


def harmonized(places: list[int | None]) -> list[int | None]:
    """One place for a whole column, where its rows are on much the same scale."""
    known = sorted(place for place in places if place is not None)
    if not known or known[-1] - known[0] > 1:
        return places
    return [None if place is None else known[(len(known) - 1) // 2] for place in places]


def rounded(value: float, place: int | None) -> str:
    """`value` to `place`, or as `significant` gives it if there is none."""
    if place is None or not math.isfinite(value):
        return significant(value)
    if value:
        place = max(place, magnitude(value) - _FLOAT_DIGITS)
    value = round(float(value), -place) + 0.0  # the sum turns −0 into 0
    if not value:
        return f"{0:.{-place}f}" if -7 < place < 0 else "0"
    if (place < -6 and abs(value) < 1e-3) or place > 5 or abs(value) >= 1e15:
        return _scientific(value, magnitude(value) - place)
    return f"{value:{_grouping(value)}.{max(0, -place)}f}"


def significant(value: float, digits: int = 6) -> str:
    """At most `digits` digits, but all those before the point, without trailing zeros."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if not value:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        mantissa, _, exponent = _scientific(value, digits - 1).partition("e")
        return f"{_trimmed(mantissa)}e{exponent}"
    return _trimmed(f"{value:{_grouping(value)}.{max(0, digits - 1 - magnitude(value))}f}")


def as_typed(value: float) -> str:
    return significant(value, 12)


def three_digits(value: float) -> str:
    return rounded(value, magnitude(value) - 2 if value and math.isfinite(value) else None)


def monte_carlo(error: float) -> str:
    if not 0 < error < math.inf:
        return significant(error)
    return "±" + rounded(error, magnitude(error / 3))


def p_value(p: float, bound: bool = False) -> str:
    """Three decimals, or two digits if that is finer. A `bound` is rounded up, after ≤."""
    if not 0 < p < 1:
        return significant(p)
    if bound:
        unit = 10.0 ** (magnitude(p) - 1)
        return f"≤ {significant(math.ceil(p / unit - 1e-6) * unit, 2)}"
    return significant(p, 2) if p < _SMALLEST_P else rounded(p, min(-3, magnitude(p) - 1))


def relation(text: str) -> str:
    """'= 0.03' or '≤ 0.0002', to follow a name."""
    return text if text.startswith("≤") else f"= {text}"


def share(value: float) -> str:
    return f"{100 * value:.1f}%" if math.isfinite(value) else MISSING


def interval(lower: float, upper: float, place: int | None) -> str:
    if math.isnan(lower) and math.isnan(upper):
        return MISSING
    opening, closing = "(" if math.isinf(lower) else "[", ")" if math.isinf(upper) else "]"
    return f"{opening}{rounded(lower, place)}, {rounded(upper, place)}{closing}"


def regrouped(columns: list[list[str]]) -> list[list[str]]:
    """If one number has commas between thousands, all do, and such limits are joined by "to"."""
    if not any(map(_has_thousands, columns)):
        return columns
    columns = [[_FOUR_DIGITS.sub(r"\1,\2", cell) for cell in cells] for cells in columns]
    return [
        [cell.replace(", ", " to ") for cell in cells] if _has_thousands(cells) else cells
        for cells in columns
    ]


def _has_thousands(cells: list[str]) -> bool:
    return any(re.search(r"\d,\d", cell) for cell in cells)


def paddings(cells: list[str]) -> list[str]:
    """For each cell, text as wide as the space after it that lines up the decimal points.
    Intervals line up between their limits.
    """
    tails = [
        match[0] if (match := re.search(r"(, | to ).*", c) or re.search(r"[.e%].*", c)) else ""
        for c in cells
    ]
    longest = max(tails, key=len, default="")
    blank = re.sub(r"[^.]", "0", longest.replace(", ", "..").replace("]", "."))
    # The longest tail's extra characters are digits, except for a point that this one lacks.
    return [("0" * len(blank) if tail else blank)[len(tail) :] for tail in tails]


def _grouping(value: float) -> str:
    return "," if abs(value) >= 10_000 else ""


def _scientific(value: float, decimals: int) -> str:
    mantissa, _, exponent = f"{value:.{max(0, decimals)}e}".partition("e")
    return f"{mantissa}e{int(exponent)}"


def _trimmed(number: str) -> str:
    return number.rstrip("0").rstrip(".") if "." in number else number
