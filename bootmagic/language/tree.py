"""The syntax tree. Every node has the span that it was read from."""

from dataclasses import dataclass

from bootmagic.base.source import Span


@dataclass(frozen=True)
class Expression:
    span: Span


@dataclass(frozen=True)
class Literal(Expression):
    value: bool | int | float | str


@dataclass(frozen=True)
class Name(Expression):
    name: str


@dataclass(frozen=True)
class Items(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Attribute(Expression):
    owner: Expression
    name: Name


@dataclass(frozen=True)
class Subscript(Expression):
    owner: Expression
    index: Expression


@dataclass(frozen=True)
class Slice(Expression):
    start: Expression | None
    stop: Expression | None
    step: Expression | None


@dataclass(frozen=True)
class Indices(Expression):
    """The `0, 1` of `m[0, 1]`."""

    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Operator(Expression):
    symbol: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Keyword:
    name: Name
    value: Expression


@dataclass(frozen=True)
class Call(Expression):
    function: Expression
    arguments: tuple[Expression, ...]
    keywords: tuple[Keyword, ...]

    @property
    def named(self) -> dict[str, Expression]:
        return {keyword.name.name: keyword.value for keyword in self.keywords}

    @property
    def given(self) -> list[Expression]:
        """The arguments, and then the keywords' values."""
        return [*self.arguments, *self.named.values()]


@dataclass(frozen=True)
class Formula(Expression):
    response: Expression
    predictors: Span


@dataclass(frozen=True)
class Labelled:
    span: Span
    expression: Expression
    label: str | None


@dataclass(frozen=True)
class Setting:
    """`name=value, value…` as written."""

    span: Span
    name: Name
    values: tuple[Expression, ...]

    @property
    def value_span(self) -> Span:
        return self.values[0].span.to(self.values[-1].span)


@dataclass(frozen=True)
class Let:
    span: Span
    name: str
    value: Expression


@dataclass(frozen=True)
class Command:
    span: Span  # from the verb on, without `name =`
    target: Name | None
    verb: Name
    terms: tuple[Labelled, ...]
    settings: tuple[Setting, ...]
    explain: bool = False
    silent: bool = False


@dataclass(frozen=True)
class Help:
    span: Span
    topic: Name | None
    silent: bool = False


Statement = Let | Command | Help


@dataclass(frozen=True)
class Cell:
    header: tuple[Setting, ...]
    statements: tuple[Statement, ...]
