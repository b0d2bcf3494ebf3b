"""Match a call's arguments to a built-in's declaration."""

from collections.abc import Sequence
from typing import Any

from bootmagic.base.errors import BootError
from bootmagic.base.parameters import REQUIRED, OneOf, Parameter
from bootmagic.base.wording import suggestion
from bootmagic.language import tree
from bootmagic.language.compiler.scope import Scope


def match(
    call: tree.Call, names: Sequence[str], usage: str, open_ended: bool = False
) -> dict[str, tree.Expression]:
    """The expression for each name given. With `open_ended`, other keywords are kept too."""
    if len(call.arguments) > len(names):
        raise BootError(
            f"This is one argument too many for {usage}.", call.arguments[len(names)].span
        )
    given = dict(zip(names, call.arguments, strict=False))
    for keyword in call.keywords:
        name = keyword.name.name
        if name in given:
            raise BootError(f"{name} is given twice in {usage}.", keyword.name.span)
        if name not in names and not open_ended:
            raise BootError(
                f"{usage} takes no {name}=. {suggestion(name, names)}", keyword.name.span
            )
        given[name] = keyword.value
    return given


def required(
    given: dict[str, tree.Expression], name: str, call: tree.Call, usage: str
) -> tree.Expression:
    if name not in given:
        raise BootError(f"{usage} needs its {name}.", call.span)
    return given[name]


def sole(call: tree.Call, name: str, usage: str) -> tree.Expression:
    """The argument of a call that takes only one."""
    return required(match(call, [name], usage), name, call, usage)


def fixed_values(
    parameters: Sequence[Parameter],
    given: dict[str, tree.Expression],
    call: tree.Call,
    usage: str,
    scope: Scope,
) -> dict[str, Any]:
    values = {}
    for parameter in parameters:
        if parameter.name in given or parameter.default is REQUIRED:
            expression = required(given, parameter.name, call, usage)
            values[parameter.name] = checked(parameter, expression, scope)
        else:
            values[parameter.name] = parameter.default
    return values


def checked(parameter: Parameter, expression: tree.Expression, scope: Scope) -> Any:
    try:
        if isinstance(parameter.check, OneOf) and isinstance(expression, tree.Name):
            held = scope.variable(expression.name)
            return parameter.check(held if isinstance(held, str) else expression.name)
        return parameter.check(scope.constant(expression))
    except ValueError as wanted:
        raise BootError(f"{parameter.name} must be {wanted}.", expression.span) from None
