"""Options, and the typed fields of a spec that take them.

A spec is a frozen dataclass. Each field made by `option`, `part` or `choice` says which option
fills it and when that option has an effect, so the compiler needs no code for any one verb.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from functools import cache
from typing import Any

from bootmagic.base.parameters import Check
from bootmagic.base.registry import Registry


class Reads(Enum):
    """What the compiler makes of an option's text."""

    VALUE = auto()  # one of its words, or a constant that passes its check
    COLUMN = auto()
    NUMBERS = auto()  # a column of numbers
    LABELS = auto()  # a column, with any numbers taken as labels
    AMOUNT = auto()  # a column of numbers, or one number for every row
    CLUSTERS = auto()  # a column, or columns that are crossed as a+b or nested as a/b
    LEVEL = auto()  # a level of a column
    MODEL = auto()
    STATISTICS = auto()  # one of its words, or statistics of the data
    DISTRIBUTIONS = auto()
    TABLE = auto()


@dataclass(frozen=True)
class Option:
    name: str
    help: str
    example: str
    check: Check | None = None
    words: Mapping[str, str] = field(default_factory=dict)  # each with its help
    synonyms: Mapping[str, str] = field(default_factory=dict)
    several: bool = False  # its value is a tuple
    reads: Reads = Reads.VALUE
    applies: str = ""  # completes "It applies …", where it may have no effect
    mistaken_as: tuple[str, ...] = ()  # its names in other tools
    yields: frozenset[str] = frozenset()  # its words that give way to a function of that name

    @property
    def columns(self) -> bool:
        return self.reads in (
            Reads.COLUMN,
            Reads.NUMBERS,
            Reads.LABELS,
            Reads.AMOUNT,
            Reads.CLUSTERS,
        )

    def word(self, text: str) -> str | None:
        folded = text.casefold().replace("-", "_").replace(" ", "")
        folded = self.synonyms.get(folded, folded)
        return folded if folded in self.words else None


OPTIONS: Registry[Option] = Registry("option")


def declare(name: str, text: str, example: str, **traits: Any) -> None:
    """Add an option to checking, help, completion and the reference."""
    OPTIONS.add(Option(name, text, example, **traits))


When = Callable[[Any], object]  # given the dataclass that holds the field


@dataclass(frozen=True)
class _Takes:
    option: str | None = None
    when: When | None = None
    kinds: Mapping[Any, type] = field(
        default_factory=dict
    )  # of a nested spec, by the option's word
    without: Collection[str] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)


def option(name: str, default: Any = None, when: When | None = None) -> Any:
    """A field that holds an option's value. Unless `when` holds, the option has no effect."""
    return field(default=default, metadata={_Takes: _Takes(name, when)})


def part(kind: type, when: When | None = None, without: Collection[str] = (), **fixed: Any) -> Any:
    """A field that holds a nested spec, less some of its options and with other defaults."""
    takes = _Takes(None, when, {None: kind}, without, fixed)
    return field(default_factory=lambda: kind(**fixed), metadata={_Takes: takes})


def choice(name: str, kinds: Mapping[str, type], default: type) -> Any:
    """A field that holds a nested spec, of the kind that an option's word names."""
    takes = _Takes(name, None, kinds, (), {})
    return field(default_factory=default, metadata={_Takes: takes, "default": default})


@cache
def _declared(kind: type) -> list[tuple[str, _Takes, Any]]:
    own = (f for f in fields(kind) if _Takes in f.metadata)
    return [(f.name, f.metadata[_Takes], f.metadata.get("default")) for f in own]


def options_of(kind: type) -> Iterator[str]:
    """Every option that a spec of this kind can take, some of them more than once."""
    for _, takes, _ in _declared(kind):
        if takes.option:
            yield takes.option
        for nested in takes.kinds.values():
            yield from (name for name in options_of(nested) if name not in takes.without)


def build(kind: type, values: Mapping[str, Any], /, **given: Any) -> Any:
    """A spec from its options' `values`, by name, and its other fields."""
    for name, takes, default in _declared(kind):
        if takes.kinds:
            nested = takes.kinds.get(values.get(takes.option or ""), default)
            own = {n: value for n, value in values.items() if n not in takes.without}
            given[name] = build(nested, own, **takes.fixed)
        elif takes.option in values:
            given[name] = values[str(takes.option)]
    return kind(**given)


def parts_of(spec: Any) -> Iterator[tuple[str, Any]]:
    """The specs that are nested in one, with the names of their fields."""
    declared = _declared(type(spec))  # type: ignore[arg-type]
    return ((name, getattr(spec, name)) for name, takes, _ in declared if takes.kinds)


def in_effect(spec: Any, given: Collection[str]) -> Iterator[str]:
    """Those of the `given` options that have an effect on this spec."""
    for name, takes, _ in _declared(type(spec)):  # type: ignore[arg-type]
        if (takes.kinds or takes.option in given) and (takes.when is None or takes.when(spec)):
            if takes.option in given:
                yield str(takes.option)
            if takes.kinds:
                yield from in_effect(getattr(spec, name), set(given).difference(takes.without))
