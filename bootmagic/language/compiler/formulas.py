"""Read the right side of a formula with formulaic's parser."""

from __future__ import annotations

import re
from collections import Counter
from typing import TYPE_CHECKING, Any

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.language.compiler.factors import Translator
from bootmagic.language.compiler.scope import Scope
from bootmagic.statistics.graph.formula import plain_message
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Column, Node, walk

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_TOKEN = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\*\*|(?:[\w.]|[^\0-~])+|\S""")


def bind_model_matrix(
    binder: Binder, span: Span, scope: Scope, response: Node, intercept: bool
) -> ModelMatrix:
    placeholders = _Placeholders()
    terms = _parsed(_rewritten(binder, span, response, placeholders), span)
    return Translator(binder, span, scope, placeholders.names).model_matrix(
        terms, response, intercept
    )


class _Placeholders:
    """Plain words that stand in a formula for names that formulaic could misread."""

    def __init__(self) -> None:
        self._words: dict[str, str] = {}

    def word(self, name: str, in_call: bool = False) -> str:
        if _is_name(name) and name[0] != "." and not in_call:
            return name  # so that `y ~ . - x` finds it
        return self._words.setdefault(name, f"_quoted{len(self._words)}_")

    @property
    def names(self) -> dict[str, str]:
        return {word: name for name, word in self._words.items()}


def _rewritten(binder: Binder, span: Span, response: Node, placeholders: _Placeholders) -> str:
    """The text with `^` as a power inside calls, `.` spelt out, and no backticks."""
    pieces, in_call, previous, end = [], [False], "", 0
    for found in _TOKEN.finditer(span.text):
        token, place = found.group(), span.part(found.start(), found.end())
        if token in "([{":
            in_call.append(
                in_call[-1] or token != "(" or (found.start() == end and _is_name(previous))
            )
        elif token in ")]}" and len(in_call) > 1:
            in_call.pop()
        elif token in ("^", "**") and not in_call[-1] and previous != ")":
            power = re.match(r"\s*([\d.]*)", span.text[found.end() :])
            exponent = (power and power.group(1)) or "2"
            raise BootError(
                f"In a formula, {token} crosses terms. For a power, write "
                f"I({previous}**{exponent}).",
                place,
            )
        text = "**" if token == "^" else token
        if token == "." and not in_call[-1] and not (previous == ")" and found.start() == end):
            words = map(placeholders.word, _other_columns(binder, response, place))
            text = f"({' + '.join(words) or '1'})"
        elif token[0] == "`":
            text = placeholders.word(token[1:-1], in_call[-1])
        pieces.append(span.text[end : found.start()] + text)
        previous, end = token, found.end()
    return "".join(pieces)


def _is_name(token: str) -> bool:
    return token.replace(".", "_").isidentifier()


def _other_columns(binder: Binder, response: Node, span: Span) -> list[str]:
    """The names that `.` stands for."""
    if binder.data is None:
        raise BootError("The dot stands for the other columns of data=, which is not given.", span)
    taken = {node.label for node in walk([response]) if isinstance(node, Column)} | binder.reserved
    names = [str(label) for label in binder.data.labels if label not in taken]
    for name, times in Counter(names).items():
        if times > 1:
            raise BootError(
                f"{binder.data.name} has more than one column called {name}. Rename them.", span
            )
    return names


def _parsed(text: str, span: Span) -> Any:
    from formulaic import Formula, SimpleFormula

    try:
        formula = Formula(text)
    except Exception as error:
        marked = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n\n")[2]
        start, end = marked.find("⧛"), marked.find("⧚") - 1
        place = span.part(start, end) if 0 <= start < end and text == span.text else span
        raise BootError(f"The formula cannot be read: {plain_message(error)}", place) from None
    if not isinstance(formula, SimpleFormula):
        raise BootError("A formula has one ~ and no |. For grouped rows, use cluster=.", span)
    return formula
