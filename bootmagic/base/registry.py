"""Named declarations. Checking, help, completion and the reference page all read these."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeVar, cast


class Declared(Protocol):
    """What every declaration tells its reader."""

    @property
    def name(self) -> str: ...

    @property
    def help(self) -> str: ...

    @property
    def example(self) -> str: ...


D = TypeVar("D", bound=Declared)
C = TypeVar("C", bound=type[Any])


def help_of(documented: object) -> str:
    return " ".join((documented.__doc__ or "").split())


class Registry(dict[str, D]):
    """The declarations of one kind, by name, in the order declared."""

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def add(self, declaration: D) -> D:
        if declaration.name in self:
            raise ValueError(f"The {self.kind} {declaration.name} is declared twice.")
        self[declaration.name] = declaration
        return declaration

    def declare(self, declared: C) -> C:
        """A decorator for a class, whose docstring is its help."""
        declared.help = help_of(declared)
        self.add(cast(D, declared))
        return declared


class Words(Mapping[str, str]):
    """Each name's help, as an option offers it: a registry's, even those added later, and more."""

    def __init__(self, registry: Mapping[str, Declared], **more: str) -> None:
        self._registry, self._more = registry, more

    def __getitem__(self, name: str) -> str:
        return self._more[name] if name in self._more else self._registry[name].help

    def __iter__(self) -> Iterator[str]:
        return iter([*self._registry, *self._more])

    def __len__(self) -> int:
        return len(self._registry) + len(self._more)
