"""What may be typed at the cursor, from the declarations and the notebook's variables."""

import json
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from bootmagic import datasets
from bootmagic.base import parameters
from bootmagic.base.options import OPTIONS, Option
from bootmagic.language import manual
from bootmagic.notebook.cursor import Cursor, locate
from bootmagic.statistics.data.frames import library
from bootmagic.verbs import VERBS

_Offers = dict[str, str]  # each text, with the type that the front end shows beside it
_Variables = Mapping[str, Any]

_CALLABLE_KINDS = ("statistic", "model", "model quantity", "function")
_FIRST_OPTIONS = ("B", "ci", "level", "data", "compare", "by", "seed")
_MOST_LEVELS = 200
_IPYTHON_NAMES = ("In", "Out", "exit", "quit", "get_ipython", "open")
_OWNER = re.compile(r"(?<![\w.])([^\W\d][\w.]*)([.\[])\Z")


def complete(before: str, after: str, variables: _Variables) -> tuple[str, _Offers]:
    """The fragment before the cursor, and the texts that may replace it."""
    cursor = locate(before, after)
    typed = cursor.fragment.casefold()
    return cursor.fragment, {
        text: kind
        for text, kind in _offers(cursor, variables).items()
        if text.casefold().lstrip('`"').startswith(typed)
    }


def _offers(cursor: Cursor, variables: _Variables) -> _Offers:
    if cursor.quote:
        return _quoted(cursor, variables)
    if (owner := _OWNER.search(cursor.lead)) and owner[2] == ".":
        return _members(_look_up(owner[1], variables))
    if not cursor.verb:
        keywords = [] if cursor.lead.strip() else ["let", "explain", "help"]
        return _offer([*VERBS, *keywords], "keyword")
    if cursor.verb == "help":
        return _offer([*(entry.name for entry in manual.entries()), *datasets.names()], "keyword")
    if cursor.verb == "let":
        return _names(cursor, variables) if cursor.given else {}
    if cursor.after_value or (cursor.verb == "%%boot" and not cursor.option):
        return _options(cursor)
    option = next((o for o in OPTIONS.values() if o.name.casefold() == cursor.option), None)
    if option and cursor.call is None:
        return _values(option, cursor, variables)
    return _names(cursor, variables)


def _offer(texts: Iterable[str], kind: str) -> _Offers:
    return dict.fromkeys(texts, kind)


def _options(cursor: Cursor) -> _Offers:
    names = VERBS[cursor.verb].options if cursor.verb in VERBS else OPTIONS
    ordered = dict.fromkeys([*(name for name in _FIRST_OPTIONS if name in names), *names])
    return _offer((f"{name}=" for name in ordered if name.casefold() not in cursor.given), "param")


def _values(option: Option, cursor: Cursor, variables: _Variables) -> _Offers:
    if option.name == "data":
        frames = [name for name in _variables(variables) if _columns(variables[name])]
        return _offer(frames, "instance") | _offer((f'"{n}"' for n in datasets.names()), "text")
    if option.name == "ref":
        return _offer(map(_literal, _levels(cursor, variables)), "text") | {"all": "keyword"}
    if option.columns:
        return _data_columns(cursor, variables) | _variables(variables)
    words = _offer(
        ["true", "false"] if option.check is parameters.flag else option.words, "keyword"
    )
    if option.name in ("se", "model"):
        return words | _names(cursor, variables)
    # Variables are valid too, but would bury the words.
    matched = any(word.startswith(cursor.fragment.casefold()) for word in words)
    return words if matched else _offer(cursor.lets, "instance") | _variables(variables)


def _quoted(cursor: Cursor, variables: _Variables) -> _Offers:
    if cursor.quote == "#":
        return {}
    if cursor.quote == "`":
        return _offer(_columns(_data(cursor, variables)), "property")
    if (owner := _OWNER.search(cursor.lead)) and owner[2] == "[":
        return _offer(_columns(_look_up(owner[1], variables)), "property")
    if cursor.option == "data":
        return _offer(datasets.names(), "text")
    if cursor.option == "ref":
        return _offer((own for own in _levels(cursor, variables) if isinstance(own, str)), "text")
    return {}


def _levels(cursor: Cursor, variables: _Variables) -> list[Any]:
    """The values of the compare= column, if it is in memory and has few."""
    owner, _, name = cursor.compare.rpartition(".")
    if cursor.compare.startswith("`"):
        owner, name = "", cursor.compare.strip("`")
    frame = _look_up(owner, variables) if owner else _data(cursor, variables)
    column = frame[name] if name in _columns(frame) else _look_up(cursor.compare, variables)
    if not isinstance(column, list | tuple) and library(column) not in (
        "numpy",
        "pandas",
        "polars",
    ):
        return []
    try:
        levels = pd.Series(np.asarray(column, object)).dropna().unique().tolist()
    except (TypeError, ValueError):
        return []
    return levels if len(levels) <= _MOST_LEVELS else []


def _literal(level: Any) -> str:
    if isinstance(level, bool | np.bool_):
        return str(level).lower()
    return str(level) if isinstance(level, Real) else json.dumps(str(level), ensure_ascii=False)


def _names(cursor: Cursor, variables: _Variables) -> _Offers:
    """Within brackets the data come first; outside them, the statistics."""
    data = _offer(cursor.lets, "instance") | _data_columns(cursor, variables)
    calls = _offer((e.name for e in manual.entries() if e.kind in _CALLABLE_KINDS), "function")
    if cursor.call is None:
        return calls | data | _variables(variables)
    return data | _variables(variables) | calls


def _variables(variables: _Variables) -> _Offers:
    return {
        name: "function" if callable(value) else "instance"
        for name, value in variables.items()
        if isinstance(name, str) and not name.startswith("_") and name not in _IPYTHON_NAMES
    }


def _data(cursor: Cursor, variables: _Variables) -> Any:
    name = cursor.data.strip("\"'")
    if name == cursor.data:
        return _look_up(name, variables)
    return datasets.load(name) if name in datasets.names() else None


def _data_columns(cursor: Cursor, variables: _Variables) -> _Offers:
    columns = _columns(_data(cursor, variables))
    return _offer((name if name.isidentifier() else f"`{name}`" for name in columns), "property")


def _columns(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [name for name in value if isinstance(name, str)]
    if type(value).__name__.endswith("DataFrame"):
        return [name for name in value.columns if isinstance(name, str)]
    return []


def _members(owner: Any) -> _Offers:
    if isinstance(owner, ModuleType):
        return _variables(vars(owner))
    return _offer(filter(str.isidentifier, _columns(owner)), "property")


def _look_up(dotted: str, variables: _Variables) -> Any:
    """Only stored attributes are followed, so that pressing Tab runs none of the user's code."""
    first, *rest = dotted.split(".")
    value = variables.get(first)
    for name in rest:
        value = getattr(value, "__dict__", {}).get(name)
    return value
