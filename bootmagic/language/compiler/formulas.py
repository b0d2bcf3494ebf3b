"""Read the right side of a formula with formulaic's parser."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span
from bootmagic.language.compiler.factors import Translator
from bootmagic.language.compiler.scope import Scope
from bootmagic.language.parser import parse_expression
from bootmagic.statistics.elementwise import OPERATORS
from bootmagic.statistics.graph.formula import plain_message
from bootmagic.statistics.graph.model_matrix import ModelMatrix
from bootmagic.statistics.graph.nodes import Column, Constant, Node, Operation, walk

if TYPE_CHECKING:
    from bootmagic.language.compiler.binder import Binder

_TOKEN = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\*\*|(?:[\w.]|[^\0-~])+|\S""")


def bind_model_matrix(
    binder: Binder, span: Span, scope: Scope, others: Sequence[Node], intercept: bool
) -> ModelMatrix:
    """`others` are the response and any weights, whose columns `.` leaves out."""
    span, after_bar = _split_at_bar(span)
    absorbed = {} if after_bar is None else _absorbed(binder, after_bar, scope)
    placeholders = _Placeholders()
    terms = _parsed(_rewritten(binder, span, [*others, *absorbed.values()], placeholders), span)
    translator = Translator(binder, span, scope, placeholders.names)
    matrix = translator.model_matrix(terms, others[0], intercept and not absorbed)
    return replace(matrix, args=(*matrix.args, *absorbed.values()), absorbed=tuple(absorbed))


def _split_at_bar(span: Span) -> tuple[Span, Span | None]:
    """The predictors, and the fixed effects if there are any."""
    parts = _split(span, "|")
    if len(parts) > 2 or not all(part.text for part in parts):
        raise BootError(
            "A formula takes one |, with the fixed effects after it: y ~ x | firm", span
        )
    return parts[0], parts[1] if len(parts) > 1 else None


def _split(span: Span, signs: str) -> list[Span]:
    """The parts between those of these signs that stand outside all brackets, trimmed."""
    parts: list[list[re.Match[str]]] = [[]]
    depth = 0
    for found in _TOKEN.finditer(span.text):
        depth += (found.group() in "([{") - (found.group() in ")]}")
        if found.group() in signs and not depth:
            parts.append([])
        else:
            parts[-1].append(found)
    return [span.part(own[0].start(), own[-1].end()) if own else span.part(0, 0) for own in parts]


def _absorbed(binder: Binder, span: Span, scope: Scope) -> dict[str, Node]:
    """The codes of each factor in `firm + region:year`."""
    factors = {}
    for term in _split(span, "+"):
        columns = [_factor(binder, part, span, scope) for part in _split(term, ":^")]
        codes: Node = columns[0]
        for column in columns[1:]:
            size = Constant(term, (), len(np.asarray(column.levels)))
            shifted = Operation(term, (codes, size), OPERATORS["*"])
            codes = Operation(term, (shifted, column), OPERATORS["+"])
        factors[term.text] = codes
    return factors


def _factor(binder: Binder, part: Span, whole: Span, scope: Scope) -> Column:
    if wrapped := re.fullmatch(r"C\((.+)\)", part.text):
        part = part.part(*wrapped.span(1))
    node = binder.bind(parse_expression(part), scope) if part.text else None
    if type(node) is not Column:
        raise BootError(
            "After the | come columns that name groups, as in y ~ x | firm + year, or their "
            "combinations, as in region:year.",
            part if part.text else whole,
        )
    return binder.graph.sources.as_labels(node)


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


def _rewritten(binder: Binder, span: Span, used: list[Node], placeholders: _Placeholders) -> str:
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
        elif token == "|" and not in_call[-1]:
            raise BootError(
                "There are no random effects. To allow for grouped rows, use cluster=; to give "
                "each group a level of its own, write y ~ x | group.",
                place,
            )
        text = "**" if token == "^" else token
        if token == "." and not in_call[-1] and not (previous == ")" and found.start() == end):
            words = map(placeholders.word, _other_columns(binder, used, place))
            text = f"({' + '.join(words) or '1'})"
        elif token[0] == "`":
            text = placeholders.word(token[1:-1], in_call[-1])
        pieces.append(span.text[end : found.start()] + text)
        previous, end = token, found.end()
    return "".join(pieces)


def _is_name(token: str) -> bool:
    return token.replace(".", "_").isidentifier()


def _other_columns(binder: Binder, used: list[Node], span: Span) -> list[str]:
    """The names that `.` stands for."""
    if binder.data is None:
        raise BootError("The dot stands for the other columns of data=, which is not given.", span)
    taken = {node.label for node in walk(used) if isinstance(node, Column)} | binder.reserved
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
        raise BootError("A formula has one ~.", span)
    return formula
