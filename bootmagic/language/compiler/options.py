"""Read the options of a statement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from bootmagic.base.errors import BootError
from bootmagic.base.options import OPTIONS, Option
from bootmagic.base.wording import listed, nearest
from bootmagic.language import tree
from bootmagic.language.compiler.scope import MISSING, Scope

# The names in SciPy, seaborn and R that have one meaning.
_SPELLINGS = {
    **dict.fromkeys(["confidence_level", "conf_level", "confidence", "conf"], "level"),
    **dict.fromkeys(["n_resamples", "n_boot", "nboot"], "B"),
    **dict.fromkeys(["random_state", "rng"], "seed"),
}


def read_value(option: Option, setting: tree.Setting, scope: Scope) -> Any:
    """One of the option's words or a checked constant, or a tuple of them."""
    values = [item for value in setting.values for item in _read_one(option, value, scope)]
    if len(values) > 1 and not option.several:
        raise BootError(f"{option.name}= takes one value.", setting.value_span)
    return tuple(values) if option.several else values[0]


def _read_one(option: Option, expression: tree.Expression, scope: Scope) -> list[Any]:
    text = expression.span.text
    if (word := option.word(text)) and not (
        text in option.yields and callable(scope.variable(text))
    ):
        return [word]
    if (
        isinstance(expression, tree.Items)
        and option.several
        and expression.items
        and option.check is None
    ):
        return [value for item in expression.items for value in _read_one(option, item, scope)]
    bare = isinstance(expression, tree.Name) and expression.name not in scope.lets
    if bare and option.words and scope.variable(expression.span.text) is MISSING:
        return [checked(option, expression.span.text, expression)]
    value = scope.constant(expression)
    spread = (
        option.several and not isinstance(value, str) and hasattr(value, "__len__") and len(value)
    )
    return [checked(option, item, expression) for item in (value if spread else [value])]


def checked(option: Option, value: Any, expression: tree.Expression) -> Any:
    if isinstance(value, str | bool | None) and (word := option.word(str(value))):
        return word
    wanted = list(option.words)
    if option.check is not None:
        try:
            return option.check(value)
        except ValueError as error:
            wanted.insert(0, str(error))
    match = nearest(value, option.words) if isinstance(value, str) else None
    advice = f"Did you mean {match}?" if match else f"It takes {listed(wanted, 'or', 20)}."
    if option.name == "ci" and isinstance(value, int | float):
        advice = f"Did you mean level={expression.span.text}?"
    raise BootError(f"{option.name}= cannot be {expression.span.text}. {advice}", expression.span)


def option_named(name: tree.Name) -> Option:
    if name.name in OPTIONS:
        return OPTIONS[name.name]
    wanted = name.name.casefold()
    for option in OPTIONS.values():
        if option.name.casefold() == wanted:
            return option
    known = {alias: o.name for o in OPTIONS.values() for alias in (o.name, *o.mistaken_as)}
    match = nearest(wanted, known)
    advice = f"Did you mean {known[match]}=?" if match else "For the list, run: help"
    raise BootError(f"There is no option {name.name}=. {advice}", name.span)


def by_name(settings: Sequence[tree.Setting]) -> dict[str, tree.Setting]:
    named: dict[str, tree.Setting] = {}
    for setting in (own for written in settings for own in _respelt(written)):
        name = option_named(setting.name).name
        if name in named:
            raise BootError(f"{name}= is given twice.", setting.span)
        named[name] = setting
    return named


def _respelt(setting: tree.Setting) -> Iterator[tree.Setting]:
    """The settings that another tool's spelling stands for: `ci=bca,90` gives ci= and level=."""

    def called(name: str, values: Sequence[tree.Expression]) -> tree.Setting:
        return replace(setting, name=replace(setting.name, name=name), values=tuple(values))

    written = setting.name.name.casefold()
    if written == "alpha":
        yield called("level", [_complement(value) for value in setting.values])
    elif written == "ci" and (levels := [value for value in setting.values if _is_number(value)]):
        yield called("level", levels)
        if kinds := [value for value in setting.values if value not in levels]:
            yield called("ci", kinds)
    else:
        yield called(_SPELLINGS[written], setting.values) if written in _SPELLINGS else setting


def _is_number(expression: tree.Expression) -> bool:
    return isinstance(expression, tree.Literal) and type(expression.value) in (int, float)


def _complement(alpha: tree.Expression) -> tree.Expression:
    """The level that alpha= stands for."""
    if not isinstance(alpha, tree.Literal) or isinstance(alpha.value, str):
        return tree.Operator(alpha.span, "-", (tree.Literal(alpha.span, 1), alpha))
    if not 0 < alpha.value < 0.5:
        raise BootError(
            "alpha= is an error rate, such as 0.05. For a confidence level, write level=0.95.",
            alpha.span,
        )
    return replace(alpha, value=round(1 - alpha.value, 15))


def expressions(option: Option, setting: tree.Setting) -> tuple[tree.Expression, ...]:
    """The values of an option that the compiler binds. A list of columns is taken apart."""
    values = setting.values
    if len(values) == 1 and isinstance(values[0], tree.Items) and option.columns:
        items = values[0].items
        named = items and all(isinstance(item, tree.Name | tree.Attribute) for item in items)
        values = items if named else values
    if len(values) > 1 and not option.several:
        raise BootError(f"{option.name}= takes one value.", setting.span)
    return values
