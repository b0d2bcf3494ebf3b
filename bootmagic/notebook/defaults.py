"""Check the notebook's default options when they are set, not when they are first used."""

from bootmagic.base.options import OPTIONS, Reads
from bootmagic.language import tree
from bootmagic.language.compiler.options import read_value
from bootmagic.language.compiler.scope import Scope
from bootmagic.language.program import parse_defaults


def check_defaults(text: str) -> None:
    """Values that may name a variable or a column have to wait for a statement."""
    for name, setting in parse_defaults(text).items() if text.strip() else ():
        option = OPTIONS[name]
        words_only = option.check is None and bool(option.words) and option.reads is Reads.VALUE
        literal = all(isinstance(value, tree.Literal) for value in setting.values)
        if words_only or (option.check is not None and literal):
            read_value(option, setting, Scope({}))
