"""Say what a syntax error most likely is, in the user's terms."""

import re

from lark import UnexpectedInput

from bootmagic.base.errors import BootError
from bootmagic.base.source import Span

_SHAPE = "A statement is a verb, a statistic and options, as in: bootstrap mean(x) B=2000"

# (pattern for the statement up to the fault, pattern for the text from there on, advice)
_ADVICE = [
    (r"(?i)^let\b[^=]*$", "", "Write a definition as: let name = expression"),
    (r"^$", "%", "%%boot belongs on the first line of the cell, once."),
    (r"^%%?boot", "", "The %%boot line takes options only; put statements on the lines below."),
    (r"^\w+ *= *[\w.\"']* *$", r"\n|\w+ *=|,", "To continue a statement, indent the line."),
    (r"^\w+ *= *$", "", "To continue a statement, indent the line."),
    (r"^(\w+ *= *)?\w+ *$", r"\n|;|\w+ *=", f"A statistic is missing. {_SHAPE}"),
    (r"^(\w+ *= *)?\w+\(.*\)", "", f"The verb may be missing. {_SHAPE}"),
    (r"\[[^\]]*$", r"[^=\]]*=(?!=)", "To compare, write == in place of =."),
    (r"\bin *$", "", 'Write the list out, as in g in ["a", "b"].'),
    (r"= *$", r"\n|;|\w+ *=", "The option before this has no value."),
    (r"(?i)\bas *$", "", 'Give a label after as, such as: as gap, or as "mean gap".'),
    (r"[-+*/%^,<>=&|~] *$", r"\n|;|\)|\]", "Something is missing here."),
    ("", r"~", "A formula goes inside a model, as in ols(y ~ x)."),
    ("", r"\$", "Write a frame's column as df.x."),
    ("", r"=", "To compare, write == in place of =."),
    (r"\([^)]*\w +$", r"\w", "Is a comma missing? Write a name with spaces in `backticks`."),
    (r"\d$", r"[^\W\d]", "To multiply, write *."),
    (r"[)\w] +$", r"\w+\(", "Separate several statistics with commas."),
    (r"[)\w\"'] +$", r"\w", "Options are written name=value, as in B=2000 ci=bca."),
]


def syntax_error(error: UnexpectedInput, parsed: Span) -> BootError:
    text = parsed.source.clean[: parsed.end]
    at_end = getattr(getattr(error, "token", None), "type", "") == "$END"
    offset = len(text) if at_end else max(error.pos_in_stream or 0, 0)
    before = re.split("[\n;]", text[:offset])[-1].lstrip()[-500:]
    after = text[offset:] or "\n"
    match = re.match(r"\w+|.", after, re.DOTALL)
    found = match.group() if match else ""
    shown = found if found.isprintable() else f"the invisible character {found!r}"
    opening = "The statement ends too early." if found == "\n" else f"Did not expect {shown} here."
    advice = next(
        (say for left, right, say in _ADVICE if re.search(left, before) and re.match(right, after)),
        _SHAPE,
    )
    return BootError(f"{opening} {advice}", Span(parsed.source, offset, offset + len(found)))
