"""Characters that look alike, as people type and paste them."""

import unicodedata
from collections.abc import Iterable

_PUNCTUATION = {
    **dict.fromkeys("−–—‐‑‒﹣", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("∼˜〜", "~"),
    **{"≤": "<=", "≥": ">=", "≠": "!=", "、": ",", "。": ".", "【": "[", "】": "]"},
    **{"²": "^2", "³": "^3", "ˆ": "^"},
}


def fold(text: str) -> str:
    """The form in which two names or labels that look alike are equal."""
    plain = "".join(plain_character(character) for character in text)
    return unicodedata.normalize("NFKC", plain).replace("’", "'")


def lookalikes(labels: Iterable[object]) -> list[list[str]]:
    """The sets of text labels that differ only by case, spaces or Unicode form."""
    alike: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            plain = label if label.isascii() else fold(label)
            alike.setdefault("".join(plain.casefold().split()), []).append(label)
    return [own for own in alike.values() if len(own) > 1]


def plain_character(character: str) -> str:
    """The ASCII that a typographic character stands for; any other is kept."""
    if " " <= character <= "~":
        return character
    if character.isspace():
        return " "
    if unicodedata.category(character) == "Cf":
        return ""
    if "！" <= character <= "～":
        return unicodedata.normalize("NFKC", character)
    return _PUNCTUATION.get(character, character)
