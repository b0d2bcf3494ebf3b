"""The verbs, each joining compiler, engine and inference. Importing a module declares its verb."""

from bootmagic.verbs import options, bootstrap, jackknife, permute, test, validate, coverage  # isort: skip
from bootmagic.verbs.declaration import VERBS

__all__ = ["VERBS", "bootstrap", "coverage", "jackknife", "options", "permute", "test", "validate"]
