"""A result as HTML, plain text, Markdown or LaTeX. Those for the screen cut long tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bootmagic.results.formats import as_html, as_latex, as_markdown, as_text
from bootmagic.results.sheet import sheet_of

if TYPE_CHECKING:
    from bootmagic.results.result import Result


def html(result: Result) -> str:
    return as_html.render(sheet_of(result, whole=False))


def text(result: Result) -> str:
    return as_text.render(sheet_of(result, whole=False))


def markdown(result: Result) -> str:
    return as_markdown.render(sheet_of(result, whole=True))


def latex(result: Result) -> str:
    return as_latex.render(sheet_of(result, whole=True))
