"""Resampling statistics in a Jupyter cell.

    %load_ext bootmagic
    %boot bootstrap mean(z) - mean(y) ci=bca

The names in `__all__` are the public interface; every module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bootmagic import datasets
    from bootmagic.api import run, run_all
    from bootmagic.base.errors import BootError
    from bootmagic.results.result import Result

__version__ = "0.1.0"
__all__ = ["BootError", "Result", "datasets", "run", "run_all"]

# Imported on first use, so that loading the extension is quick.
_HOMES = {"run": "api", "run_all": "api", "BootError": "base.errors", "Result": "result"}


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("bootmagic.datasets")
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"bootmagic.{_HOMES[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module 'bootmagic' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def load_ipython_extension(shell: Any) -> None:
    import_module("bootmagic.notebook.extension").load(shell)


def unload_ipython_extension(shell: Any) -> None:
    import_module("bootmagic.notebook.extension").unload(shell)
