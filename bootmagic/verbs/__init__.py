"""The verbs, each joining compiler, engine and inference. Importing a module declares its verb."""

from importlib import import_module

from bootmagic.verbs import options
from bootmagic.verbs.declaration import VERBS

for _name in ("bootstrap", "jackknife", "permute", "test", "validate", "coverage"):
    import_module(f"{__name__}.{_name}.verb")
    import_module(f"{__name__}.{_name}.view")

__all__ = ["VERBS", "options"]
