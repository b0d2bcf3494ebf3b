"""From a spec to a Result. Each folder with a verb.py and a view.py is a verb."""

from importlib import import_module
from pathlib import Path

from bootmagic.verbs import options
from bootmagic.verbs.declaration import VERBS

_LISTED_FIRST = ("bootstrap", "jackknife", "permute", "test", "validate", "coverage")
_found = sorted(path.parent.name for path in Path(__file__).parent.glob("*/verb.py"))
for _name in dict.fromkeys([*_LISTED_FIRST, *_found]):
    import_module(f"{__name__}.{_name}.verb")
    import_module(f"{__name__}.{_name}.view")

__all__ = ["VERBS", "options"]
