"""Parse cleaned text with grammar/boot.lark and build the syntax tree."""

import os
import re
import sys
from dataclasses import replace
from functools import cache, lru_cache, reduce
from pathlib import Path
from typing import Any

from lark import Lark, Token, Transformer_NonRecursive, UnexpectedInput, v_args
from lark.exceptions import VisitError
from lark.tree import Meta

from bootmagic.base.errors import BootError
from bootmagic.base.source import Source, Span
from bootmagic.language import tree
from bootmagic.language.cleaning import clean
from bootmagic.language.mistakes import syntax_error

_SYMBOLS = {"**": "^", "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not", "!": "not"}
_LARGEST_EXACT_INTEGER = 2**65


@lru_cache(maxsize=64)  # cells are run again and again, and trees never change
def parse(text: str) -> tree.Cell:
    source = clean(text)
    return _build(Span(source, 0, len(source.clean)), "cell")


def parse_expression(span: Span) -> tree.Expression:
    """Read part of a statement, such as the right side of a formula, as an expression."""
    return _build(span, "expression")


@cache
def _parser() -> Lark:
    shipped = Path(__file__).with_name("boot.lark")
    in_checkout = Path(__file__).parents[2] / "grammar" / "boot.lark"
    grammar = (shipped if shipped.exists() else in_checkout).read_text(encoding="utf-8")
    # The tables take longer to build than a small bootstrap, so they are kept beside the bytecode.
    folder = Path(__file__).with_name("__pycache__")
    tables = os.access(folder, os.W_OK) and str(
        folder / f"boot.{sys.implementation.cache_tag}.lark"
    )
    return Lark(
        grammar, parser="lalr", start=["cell", "expression"], propagate_positions=True, cache=tables
    )


def _build(span: Span, start: str) -> Any:
    # Padding keeps the parser's offsets equal to those of the whole source.
    try:
        parsed = _parser().parse(" " * span.start + span.text, start=start)
        return _Builder(span.source).transform(parsed)
    except UnexpectedInput as error:
        raise syntax_error(error, span) from None
    except VisitError as error:
        raise error.orig_exc from None


@v_args(meta=True)
class _Builder(Transformer_NonRecursive):
    """One method for each rule of the grammar."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source = source

    def _span(self, place: Meta | Token) -> Span:
        return Span(self._source, place.start_pos or 0, place.end_pos or 0)

    def _name(self, token: Token) -> tree.Name:
        return tree.Name(self._span(token), token.strip("`"))

    def cell(self, _: Meta, children: list[Any]) -> tree.Cell:
        header, *lines = children
        return tree.Cell(header or (), tuple(_statements(lines)))

    def header(self, _: Meta, children: list[Any]) -> tuple[tree.Setting, ...]:
        return children[0]

    def silenced(self, _: Meta, children: list[Any]) -> list[tree.Statement]:
        statement, *rest = children
        if not isinstance(statement, tree.Let):
            statement = replace(statement, silent=True)
        return [statement, *_statements(rest)]

    def let(self, meta: Meta, children: list[Any]) -> tree.Let:
        return tree.Let(self._span(meta), self._name(children[0]).name, children[1])

    def explain(self, _: Meta, children: list[Any]) -> tree.Command:
        return replace(children[0], explain=True)

    def help(self, meta: Meta, children: list[Any]) -> tree.Help:
        return tree.Help(self._span(meta), children[0] and self._name(children[0]))

    def command(self, meta: Meta, children: list[Any]) -> tree.Command:
        target, verb, terms, settings = children
        span = Span(self._source, verb.start_pos, meta.end_pos)
        return tree.Command(span, target and self._name(target), self._name(verb), terms, settings)

    def terms(self, _: Meta, children: list[Any]) -> tuple[Any, ...]:
        return tuple(children)

    options = terms

    def term(self, meta: Meta, children: list[Any]) -> tree.Labelled:
        expression, label = children
        text = label and (label.name if isinstance(label, tree.Name) else label.value)
        return tree.Labelled(self._span(meta), expression, text)

    def option(self, meta: Meta, children: list[Any]) -> tree.Setting:
        return tree.Setting(self._span(meta), self._name(children[0]), tuple(children[1:]))

    def formula(self, meta: Meta, children: list[Any]) -> tree.Formula:
        return tree.Formula(self._span(meta), *children)

    def predictors(self, meta: Meta, _: list[Any]) -> Span:
        return self._span(meta)

    def binary(self, meta: Meta, children: list[Any]) -> tree.Operator:
        left, symbol, right = children
        return tree.Operator(self._span(meta), _SYMBOLS.get(symbol, str(symbol)), (left, right))

    def unary(self, meta: Meta, children: list[Any]) -> tree.Expression:
        symbol, operand = children
        if symbol == "+":
            return operand
        name = "negative" if symbol == "-" else "not"
        return tree.Operator(self._span(meta), name, (operand,))

    def comparisons(self, meta: Meta, children: list[Any]) -> tree.Expression:
        """`a < x < b` means `a < x and x < b`."""
        triples = zip(children[::2], children[1::2], children[2::2], strict=False)
        links = [tree.Operator(a.span.to(b.span), str(sign), (a, b)) for a, sign, b in triples]
        return reduce(lambda a, b: tree.Operator(self._span(meta), "and", (a, b)), links)

    def membership(self, meta: Meta, children: list[Any]) -> tree.Expression:
        """`g in [a, b]` means `g == a or g == b`."""
        (value, options), span = children, self._span(meta)
        if not options.items:
            raise BootError("The list is empty, so nothing is in it.", options.span)
        links = [tree.Operator(span, "==", (value, option)) for option in options.items]
        return reduce(lambda a, b: tree.Operator(span, "or", (a, b)), links)

    def attribute(self, meta: Meta, children: list[Any]) -> tree.Attribute:
        return tree.Attribute(self._span(meta), children[0], self._name(children[1]))

    def subscript(self, meta: Meta, children: list[Any]) -> tree.Subscript:
        return tree.Subscript(self._span(meta), *children)

    def slice(self, meta: Meta, children: list[Any]) -> tree.Slice:
        return tree.Slice(self._span(meta), *children)

    def indices(self, meta: Meta, children: list[Any]) -> tree.Indices:
        return tree.Indices(self._span(meta), tuple(children))

    def call(self, meta: Meta, children: list[Any]) -> tree.Call:
        function, *given = children
        arguments = [item for item in given if isinstance(item, tree.Expression)]
        keywords = [item for item in given if isinstance(item, tree.Keyword)]
        for index, keyword in enumerate(keywords):
            if any(other.name.name == keyword.name.name for other in keywords[:index]):
                raise BootError(f"{keyword.name.name}= is given twice.", keyword.name.span)
        return tree.Call(self._span(meta), function, tuple(arguments), tuple(keywords))

    def keyword(self, _: Meta, children: list[Any]) -> tree.Keyword:
        return tree.Keyword(self._name(children[0]), children[1])

    def items(self, meta: Meta, children: list[Any]) -> tree.Items:
        return tree.Items(self._span(meta), tuple(item for item in children if item))

    def group(self, meta: Meta, children: list[Any]) -> tree.Expression:
        return replace(children[0], span=self._span(meta))

    def name(self, _: Meta, children: list[Any]) -> tree.Name:
        return self._name(children[0])

    def text(self, meta: Meta, children: list[Any]) -> tree.Literal:
        return tree.Literal(self._span(meta), re.sub(r"""\\(["'\\])""", r"\1", children[0][1:-1]))

    def boolean(self, meta: Meta, children: list[Any]) -> tree.Literal:
        return tree.Literal(self._span(meta), children[0].lower() == "true")

    def number(self, meta: Meta, children: list[Any]) -> tree.Literal:
        text = children[0].replace("_", "")
        value = float(text.rstrip(" %"))
        if text.endswith("%"):
            return tree.Literal(self._span(meta), round(value / 100, 15))
        whole = text.isdigit() and value < _LARGEST_EXACT_INTEGER
        return tree.Literal(self._span(meta), int(text.lstrip("0") or "0") if whole else value)


def _statements(lines: list[Any]) -> list[tree.Statement]:
    """Flatten lines, of which some are empty and some hold several statements."""
    groups = (line if isinstance(line, list) else [line] for line in lines if line)
    return [statement for group in groups for statement in group]
