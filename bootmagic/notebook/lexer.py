"""A Pygments lexer for the language. It goes by position, so it needs none of the declarations."""

import re
from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups, default, include
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

_WORD = r"[^\W\d]\w*"


class BootLexer(RegexLexer):
    name = "bootmagic"
    aliases = ("boot", "bootmagic")
    filenames = ("*.boot",)
    flags = re.IGNORECASE | re.MULTILINE

    tokens: ClassVar[dict[str, Any]] = {
        "root": [
            (r"\s+", Text.Whitespace),
            (r"#.*", Comment.Single),
            (r"%%boot\b", Name.Decorator, "statement"),
            (r"%boot\b", Name.Decorator),
            (rf"(let)([ \t]+)({_WORD})", bygroups(Keyword, Text, Name.Variable), "statement"),
            (rf"({_WORD})([ \t]*)(=)(?!=)", bygroups(Name.Variable, Text, Operator)),
            (r"explain\b", Keyword),
            (_WORD, Keyword, "statement"),
            default("statement"),
        ],
        "statement": [
            (r"\n(?![ \t])", Text.Whitespace, "#pop"),
            (r";", Punctuation, "#pop"),
            include("expression"),
        ],
        "brackets": [(r"[)\]]", Punctuation, "#pop"), include("expression")],
        "expression": [
            (r"[^\S\n]+|\n", Text.Whitespace),
            (r"#.*", Comment.Single),
            (r""""(\\.|[^"\\\n])*"?|'(\\.|[^'\\\n])*'?|[“‘][^”’\n]*[”’]?""", String),
            (r"`[^`\n]*`?", Name),
            (r"(\d[\d_]*(\.[\d_]*)?|\.\d+)(e[+-]?\d+)?%?", Number),
            (rf"{_WORD}(?=[ \t]*=(?!=))", Name.Attribute),
            (r"(true|false)\b", Keyword.Constant),
            (r"(and|or|not|as)\b", Operator.Word),
            (rf"{_WORD}(?=\()", Name.Function),
            (_WORD, Name),
            (r"[-+*/^~<>=!&|:−×]+", Operator),
            (r"[(\[]", Punctuation, "brackets"),
            (r".", Punctuation),
        ],
    }
