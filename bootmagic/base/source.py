"""Places in the user's text."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

_LINE_BREAK = re.compile("\r\n|[\n\r\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x1f\x7f]")
_EXCERPT_WIDTH = 100


@dataclass(frozen=True, eq=False)
class Source:
    """Text as it was typed, and as cleaned for the parser."""

    typed: str
    clean: str
    origins: Sequence[int] = field(repr=False)  # for each clean character, its place in `typed`

    def typed_offset(self, offset: int) -> int:
        return self.origins[offset] if offset < len(self.origins) else len(self.typed.rstrip())


@dataclass(frozen=True)
class Span:
    """A stretch of a source's clean text."""

    source: Source = field(repr=False)
    start: int
    end: int

    @classmethod
    def in_typed(cls, text: str, offset: int) -> "Span":
        """One character of text that could not be cleaned."""
        return cls.of(text).part(offset, offset + 1)

    @classmethod
    def of(cls, text: str) -> "Span":
        """All of a text, for a node that is built without the parser."""
        return cls(Source(text, text, range(len(text))), 0, len(text))

    @property
    def text(self) -> str:
        return self.source.clean[self.start : self.end]

    def to(self, other: "Span") -> "Span":
        return Span(self.source, self.start, other.end) if other.source is self.source else self

    def part(self, start: int, end: int) -> "Span":
        return Span(self.source, self.start + start, self.start + end)

    @property
    def position(self) -> tuple[int, int]:
        """The line and column in the typed text, both from 1."""
        before = _LINE_BREAK.split(self.source.typed[: self.source.typed_offset(self.start)])
        return len(before), len(before[-1]) + 1

    def excerpt(self) -> tuple[str, str]:
        """The typed line, and carets that lie under this span."""
        number, column = self.position
        line = _CONTROL.sub(" ", _LINE_BREAK.split(self.source.typed)[number - 1])
        last = self.source.typed_offset(max(self.start, self.end - 1))
        length = last - self.source.typed_offset(self.start) + 1
        start = column - 1
        if start > _EXCERPT_WIDTH:
            cut = start - _EXCERPT_WIDTH // 2
            line, start = "…" + line[cut:], start - cut + 1
        if len(line) > 2 * _EXCERPT_WIDTH:
            line = line[: 2 * _EXCERPT_WIDTH] + "…"
        carets = "^" * max(1, display_width(line[start : start + length]))
        return line, " " * display_width(line[:start]) + carets


def display_width(text: str) -> int:
    """The columns that `text` takes in a terminal."""
    return sum(_character_width(character) for character in text)


def _character_width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1
