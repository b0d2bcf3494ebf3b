"""Characters that look alike, as people type and paste them."""

import unicodedata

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
