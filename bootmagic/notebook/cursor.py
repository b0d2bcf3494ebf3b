"""Where the cursor stands in unfinished text, which the parser would refuse."""

import re
from dataclasses import dataclass

_STRING_OR_COMMENT = re.compile(r"""(["'`])(?:(?!\1)[^\n])*(\1)?|#[^\n]*""")
_STATEMENT_END = re.compile(r";|\n(?![ \t])")
_FRAGMENT = re.compile(r"(?<!\w)\w*\Z")
_HEAD = re.compile(r"\s*(?:explain\s+)?(?:(?!let\b)\w+\s*=\s*)?(?:(%%boot|\w+)\s+)?", re.IGNORECASE)
_KEY = re.compile(r"\b(\w+)\s*=(?!=)")
_ENDS_VALUE = re.compile(r"""(?:(?<!\w)(?!(?:and|or|not|as)\s)\w+|[)\]"'`%.])\s+\Z""")
_DATA = re.compile(r"""\bdata\s*=\s*(["']\w+["']|[\w.]+)""", re.IGNORECASE)
_COMPARE = re.compile(r"\bcompare\s*=\s*(`[^`]+`|[\w.]+)", re.IGNORECASE)
_LET = re.compile(r"(?:^|;)\s*let\s+(\w+)\s*=", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Cursor:
    fragment: str  # what has been typed of the word
    quote: str  # the quote that is open, if any; "#" in a comment
    lead: str  # the statement up to the fragment and any open quote
    verb: str  # "" before the verb, "%%boot" in the header
    option: str  # the last option begun
    call: str | None  # the function whose bracket is open; None outside brackets
    after_value: bool  # a space follows a whole expression, so an option may start
    given: frozenset[str]  # the statement's options so far
    data: str  # the value of data=, as typed
    compare: str  # likewise
    lets: tuple[str, ...]


def locate(before: str, after: str) -> Cursor:
    """Read the text on either side of the cursor."""
    quote, fragment = _open_fragment(before)
    typed = before[: len(before) - len(fragment) - len(quote)]
    masked = _masked(typed)
    start = _statement_start(masked)
    lead = masked[start:]
    head = _HEAD.match(lead)
    assert head is not None  # every part of the pattern is optional
    outside, call = _outside_brackets(lead[head.end() :])
    keys = [key.casefold() for key in _KEY.findall(outside)]
    statement = typed[start:] + " " + _STATEMENT_END.split(after)[0]
    header = before.split("\n")[0] if before.startswith("%%boot") else ""
    data = _DATA.search(statement) or _DATA.search(header)
    compare = _COMPARE.search(statement) or _COMPARE.search(header)
    return Cursor(
        fragment=fragment,
        quote=quote,
        lead=typed[start:],
        verb=(head[1] or "").casefold(),
        option=keys[-1] if keys else "",
        call=call,
        after_value=call is None and bool(_ENDS_VALUE.search(outside)),
        given=frozenset(keys),
        data=data[1] if data else "",
        compare=compare[1] if compare else "",
        lets=tuple(_LET.findall(masked[:start])),
    )


def _open_fragment(before: str) -> tuple[str, str]:
    line = before.rpartition("\n")[2]
    for match in _STRING_OR_COMMENT.finditer(line):
        if match.end() == len(line) and not match[2]:
            return match[0][0], match[0][1:]
    word = _FRAGMENT.search(line)
    return "", word[0] if word else ""


def _masked(text: str) -> str:
    """The same length of text, with comments blanked and strings filled in."""
    return _STRING_OR_COMMENT.sub(lambda m: ('"' if m[1] else " ") * len(m[0]), text)


def _statement_start(masked: str) -> int:
    """An indented line, or one within brackets, continues a statement but not the header."""
    start = masked.find("\n") + 1 if masked.startswith("%%boot") else 0
    for end in _STATEMENT_END.finditer(masked, start):
        if _outside_brackets(masked[start : end.start()])[1] is None:
            start = end.end()
    return start


def _outside_brackets(text: str) -> tuple[str, str | None]:
    """The text less what brackets enclose, and the name before the innermost open bracket."""
    outside, calls, previous = "", list[str](), ""
    for token in re.findall(r"\w+|\W", text):
        if token in "([":
            calls.append(previous)
        elif token in ")]" and calls:
            calls.pop()
        if not calls:
            outside += token
        previous = token
    return outside, calls[-1] if calls else None
