"""Turn text as people type or paste it into the plain text that the grammar reads.

Comments go, typographic punctuation becomes ASCII and continued lines are joined. Every clean
character remembers its place in the typed text, so carets point at what the user sees.
"""

import re

from bootmagic.base.errors import BootError
from bootmagic.base.source import Source, Span
from bootmagic.base.spelling import plain_character

MAX_LENGTH = 100_000
MAX_NESTING = 100

_LINE = re.compile("([^\n\r\x85\u2028\u2029]*)(?:\r\n|.|$)", re.DOTALL)
_DOUBLE_QUOTES, _SINGLE_QUOTES = '"“”„‟″＂«»', "'‘’‚‛′＇"
_CLOSERS = {")": "(", "]": "["}
_UNFINISHED = tuple(",+-*/^&|")
_OPENS_STATEMENT = re.compile(
    r"(\w+ *= *)?(let|explain|bootstrap|jackknife|permute|test|validate|coverage|power)"
    r" +(?!as )[\w(`]",
    re.IGNORECASE,
)

_Characters = list[tuple[str, int]]  # each clean character with its offset in the typed text


def clean(text: str) -> Source:
    if len(text) > MAX_LENGTH:
        raise BootError(
            f"The text has {len(text):,} characters; the limit is {MAX_LENGTH:,}. "
            "Keep data in notebook variables, not in the statement."
        )
    characters = _join_lines(text)
    return Source(text, "".join(c for c, _ in characters), [place for _, place in characters])


def _join_lines(text: str) -> _Characters:
    joined: _Characters = []
    brackets: _Characters = []
    statement_indent: int | None = None
    for match in _LINE.finditer(text):
        was_open = bool(brackets)
        indent, line = _trim(_clean_line(text, match.start(), match.end(1), brackets))
        if not line:
            continue
        if joined:
            last, place = joined[-1]
            if last == "\\":
                joined[-1] = (" ", place)
            elif was_open or last in _UNFINISHED or _continues(line, indent, statement_indent):
                joined.append((" ", place + 1))
            else:
                joined.append(("\n", place + 1))
                statement_indent = indent
        elif line[0][0] != "%":
            statement_indent = indent
        joined += line
    if brackets:
        bracket, place = brackets[-1]
        raise BootError(f"This {bracket} is never closed.", Span.in_typed(text, place))
    return [*joined, ("\n", joined[-1][1] + 1)] if joined else []


def _continues(line: _Characters, indent: int, statement_indent: int | None) -> bool:
    if statement_indent is None or indent <= statement_indent:
        return False
    return not _OPENS_STATEMENT.match("".join(character for character, _ in line))


def _trim(line: _Characters) -> tuple[int, _Characters]:
    filled = [index for index, (character, _) in enumerate(line) if character != " "]
    return (filled[0], line[filled[0] : filled[-1] + 1]) if filled else (0, [])


def _clean_line(text: str, start: int, end: int, brackets: _Characters) -> _Characters:
    line: _Characters = []
    place = start
    while place < end:
        plain = plain_character(text[place])
        if plain == "#":
            break
        if text[place] in _DOUBLE_QUOTES + _SINGLE_QUOTES or plain == "`":
            quoted = _quoted(text, place, end)
            line += quoted
            place = quoted[-1][1]
        else:
            _match_bracket(text, plain, place, brackets)
            line += [(character, place) for character in plain]
        place += 1
    return line


def _quoted(text: str, start: int, end: int) -> _Characters:
    """Quoted text, kept as typed, between ASCII quotes."""
    opener = text[start]
    family = next((f for f in (_DOUBLE_QUOTES, _SINGLE_QUOTES) if opener in f), "`｀")
    straight = family[0]
    # An apostrophe or a curly quote may stand inside, so the opener's own kind is tried first.
    own_kind = straight if opener == straight else family[1:]
    close = _find_closer(text, start, end, own_kind) or _find_closer(text, start, end, family)
    if close is None:
        raise BootError("This quote is never closed.", Span.in_typed(text, start))
    inside: _Characters = []
    for place in range(start + 1, close):
        if text[place] == straight and text[place - 1] != "\\":
            inside.append(("\\", place))
        inside.append((text[place], place))
    return [(straight, start), *inside, (straight, close)]


def _find_closer(text: str, start: int, end: int, closers: str) -> int | None:
    place = start + 1
    while place < end:
        if text[place] in closers:
            return place
        place += 2 if text[place] == "\\" else 1
    return None


def _match_bracket(text: str, character: str, place: int, brackets: _Characters) -> None:
    if character in ("(", "["):
        brackets.append((character, place))
        if len(brackets) > MAX_NESTING:
            message = f"The nesting is too deep; the limit is {MAX_NESTING} levels."
            raise BootError(message, Span.in_typed(text, place))
    elif character in _CLOSERS and (not brackets or brackets.pop()[0] != _CLOSERS[character]):
        message = f"This {character} has no {_CLOSERS[character]} to close."
        raise BootError(message, Span.in_typed(text, place))
