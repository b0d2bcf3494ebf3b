"""The import path that stored results name. The verbs declare how their results are shown."""

import bootmagic.verbs  # noqa: F401
from bootmagic.results.result import Result

__all__ = ["Result"]
