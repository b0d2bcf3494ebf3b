"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from bootmagic.base.errors import BootError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise BootError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'Install the {extra} extra: pip install "bootmagic[{extra}]", '
            f'or pip install ".[{extra}]" in a checkout.'
        ) from None
