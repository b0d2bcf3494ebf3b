"""Declare options, and read those of one statement."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bootmagic.base.errors import BootError
from bootmagic.base.parameters import Check
from bootmagic.base.registry import Registry
from bootmagic.base.source import Span
from bootmagic.base.wording import listed, nearest
from bootmagic.language import tree
from bootmagic.language.compiler.scope import MISSING, Scope


@dataclass(frozen=True)
class Option:
    """A value is one of `words`, or a constant that passes `check`.

    With neither, it is an expression for the verb to bind, such as a column.
    """

    name: str
    help: str
    example: str
    check: Check | None = None
    words: Mapping[str, str] = field(default_factory=dict)  # each with its help
    synonyms: Mapping[str, str] = field(default_factory=dict)
    several: bool = False
    columns: bool = False  # its values name columns
    applies: str = ""  # completes "It applies …", where it may have no effect
    mistaken_as: tuple[str, ...] = ()  # its names in other tools

    def word(self, text: str) -> str | None:
        folded = text.casefold().replace("-", "_").replace(" ", "")
        folded = self.synonyms.get(folded, folded)
        return folded if folded in self.words else None

    def read(self, setting: tree.Setting, scope: Scope) -> Any:
        values = [item for value in setting.values for item in self._read_one(value, scope)]
        if len(values) > 1 and not self.several:
            raise BootError(f"{self.name}= takes one value.", setting.value_span)
        return tuple(values) if self.several else values[0]

    def _read_one(self, expression: tree.Expression, scope: Scope) -> list[Any]:
        if word := self.word(expression.span.text):
            return [word]
        if (
            isinstance(expression, tree.Items)
            and self.several
            and expression.items
            and self.check is None
        ):
            return [value for item in expression.items for value in self._read_one(item, scope)]
        bare = isinstance(expression, tree.Name) and expression.name not in scope.lets
        if bare and self.words and scope.variable(expression.span.text) is MISSING:
            return [self._checked(expression.span.text, expression)]
        value = scope.constant(expression)
        spread = (
            self.several and not isinstance(value, str) and hasattr(value, "__len__") and len(value)
        )
        return [self._checked(item, expression) for item in (value if spread else [value])]

    def _checked(self, value: Any, expression: tree.Expression) -> Any:
        if isinstance(value, str | bool | None) and (word := self.word(str(value))):
            return word
        wanted = list(self.words)
        if self.check is not None:
            try:
                return self.check(value)
            except ValueError as error:
                wanted.insert(0, str(error))
        match = nearest(value, self.words) if isinstance(value, str) else None
        advice = f"Did you mean {match}?" if match else f"It takes {listed(wanted, 'or', 20)}."
        if self.name == "ci" and isinstance(value, int | float):
            advice = f"Did you mean level={expression.span.text}?"
        raise BootError(f"{self.name}= cannot be {expression.span.text}. {advice}", expression.span)


OPTIONS: Registry[Option] = Registry("option")


def option_named(name: tree.Name) -> Option:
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
    for setting in settings:
        name = option_named(setting.name).name
        if name in named:
            raise BootError(f"{name}= is given twice.", setting.span)
        named[name] = setting
    return named


class Options:
    """One statement's options. Whatever is never asked for had no effect, which is an error."""

    def __init__(
        self,
        own: Mapping[str, tree.Setting],
        inherited: Mapping[str, tree.Setting],
        taken: Collection[str],
        scope: Scope,
    ) -> None:
        self._own, self._scope = own, scope
        self._settings = {name: s for name, s in inherited.items() if name in taken} | dict(own)
        self._values: dict[str, Any] = {}
        self._used: set[str] = set()

    def given(self, name: str) -> bool:
        return name in self._settings

    def is_own(self, name: str) -> bool:
        """Given in the statement itself, not by the cell's header or the notebook's defaults."""
        return name in self._own

    def get(self, name: str, default: Any = None) -> Any:
        if name not in self._settings:
            return default
        self._used.add(name)
        if name not in self._values:
            self._values[name] = OPTIONS[name].read(self._settings[name], self._scope)
        return self._values[name]

    def peek(self, name: str) -> tuple[tree.Expression, ...]:
        """The values as written, without counting the option as used."""
        return self._settings[name].values if name in self._settings else ()

    def expressions(self, name: str) -> tuple[tree.Expression, ...]:
        if name not in self._settings:
            return ()
        self._used.add(name)
        values = self._settings[name].values
        if len(values) == 1 and isinstance(values[0], tree.Items) and OPTIONS[name].columns:
            items = values[0].items
            named = items and all(isinstance(item, tree.Name | tree.Attribute) for item in items)
            values = items if named else values
        if len(values) > 1 and not OPTIONS[name].several:
            raise self.error(name, f"{name}= takes one value.")
        return values

    def expression(self, name: str) -> tree.Expression:
        return self.expressions(name)[0]

    def span(self, name: str) -> Span:
        return self._settings[name].span

    def error(self, name: str, message: str) -> BootError:
        return BootError(message, self._settings[name].span if name in self._settings else None)

    def check_all_used(self) -> None:
        for name in self._own:
            if name not in self._used:
                applies = OPTIONS[name].applies
                advice = f"It applies {applies}." if applies else "Drop it."
                raise self.error(name, f"{name}= would have no effect here. {advice}")

    @property
    def inherited_in_use(self) -> dict[str, tree.Setting]:
        return {n: s for n, s in self._settings.items() if n in self._used and n not in self._own}
