"""The declarations as entries of a manual: what help, completion and the reference page read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import pandas as pd

from bootmagic import datasets
from bootmagic.base.errors import BootError
from bootmagic.base.notes import CODES
from bootmagic.base.options import OPTIONS, Option
from bootmagic.base.wording import listed, suggestion
from bootmagic.inference.intervals import INTERVALS
from bootmagic.language.compiler.modelling import QUANTITIES
from bootmagic.resampling.schemes.built_in import SCHEMES
from bootmagic.results.result import Result
from bootmagic.statistics import STATISTICS
from bootmagic.statistics.elementwise import FUNCTIONS
from bootmagic.statistics.models import MODELS
from bootmagic.verbs import VERBS
from bootmagic.verbs.declaration import Verb
from bootmagic.verbs.validate.methods import METHODS

STATEMENT = "[name =] verb statistic [as label], … option=value … [;]"


@dataclass(frozen=True)
class Entry:
    name: str
    kind: str
    usage: str
    help: str
    example: str = ""


_KEYWORDS = [
    Entry(
        "let",
        "keyword",
        "let name = expression",
        "Names an expression for the rest of the cell.",
        'let effect = mean(y) / mean(z)\nbootstrap effect data="patch"',
    ),
    Entry(
        "as",
        "keyword",
        "statistic as label",
        "Names a term in the table.",
        'bootstrap quantile(inches, 0.9) as wet data="rainfall"',
    ),
    Entry(
        "explain",
        "keyword",
        "explain statement",
        "Shows the samples, scheme, algorithm and cost. It computes the estimate, but draws no "
        "resample.",
        'explain bootstrap median(inches) data="rainfall"',
    ),
    Entry(
        "help",
        "keyword",
        "help [word]",
        "Documents any verb, statistic, option or value of an option.",
        "help bca",
    ),
]


def _verb_entry(verb: type[Verb[Any]]) -> Entry:
    text = f"{verb.help} Options: {', '.join(verb.options)}."
    return Entry(verb.name, "verb", f"{verb.name} statistic, … option=value …", text, verb.example)


def _option_entry(option: Option) -> Entry:
    takers = [verb.name for verb in VERBS.values() if option.name in verb.options]
    text = option.help + (f" Words: {', '.join(option.words)}." if option.words else "")
    text += "" if len(takers) == len(VERBS) else f" For {listed(takers)}."
    return Entry(option.name, "option", f"{option.name}=", text, option.example)


def _word_entry(option: Option, word: str) -> Entry:
    """A declared interval, scheme or method has its own example; other words share the option's."""
    declared: dict[str, Mapping[str, Any]] = {"ci": INTERVALS, "scheme": SCHEMES, "method": METHODS}
    own = declared.get(option.name, {}).get(word)
    example = option.example if own is None else own.example
    return Entry(
        word, f"value of {option.name}", f"{option.name}={word}", option.words[word], example
    )


@cache
def entries() -> tuple[Entry, ...]:
    words = [_word_entry(option, word) for option in OPTIONS.values() for word in option.words]
    return (
        *map(_verb_entry, VERBS.values()),
        *_KEYWORDS,
        *(Entry(s.name, "statistic", s.signature, s.help, s.example) for s in STATISTICS.values()),
        *(Entry(m.name, "model", m.signature(), m.help, m.example) for m in MODELS.values()),
        *(
            Entry(q.name, "model quantity", q.signature, q.help, q.example)
            for q in QUANTITIES.values()
        ),
        *(Entry(f.name, "function", f"{f.name}(x)", f.help, f.example) for f in FUNCTIONS.values()),
        *map(_option_entry, OPTIONS.values()),
        *words,
        *(Entry(code, "note", code, text) for code, text in CODES.items()),
    )


def _overview() -> list[Entry]:
    verbs = [Entry(v.name, "verb", v.name, v.help, v.example) for v in VERBS.values()]
    kinds = {
        "statistic": "statistics",
        "model": "models",
        "model quantity": "of a model",
        "function": "functions",
        "option": "options",
        "value of ci": "intervals",
        "value of scheme": "schemes",
        "keyword": "keywords",
    }
    lists = [
        Entry(title, "list", title, ", ".join(e.name for e in entries() if e.kind == kind))
        for kind, title in kinds.items()
    ]
    return [*verbs, *lists, Entry("data sets", "list", "data sets", ", ".join(datasets.names()))]


def _entries_on(topic: str) -> list[Entry]:
    wanted = topic.strip(" \"'?").removesuffix("()").casefold()
    found = [e for e in entries() if wanted in (e.name.casefold(), e.usage.casefold())]
    found += [
        e
        for option in found
        if option.kind == "option"
        for e in entries()
        if e.kind == f"value of {option.name}" and e not in found
    ]
    found += [e for e in _overview() if e.kind == "list" and e.name == wanted]
    if wanted in datasets.names():
        text = datasets.describe(wanted).replace("\n", " ")
        found.append(Entry(wanted, "data set", f'data="{wanted}"', text))
    if not found:
        advice = suggestion(
            wanted, [*(e.name for e in entries()), *datasets.names()], "For the list, run: help"
        )
        raise BootError(f"There is no help on {topic}. {advice}")
    return found


def help_on(topic: str | None) -> Result:
    found = _entries_on(topic) if topic else _overview()
    lead = "" if topic else f"A statement is: {STATEMENT}. For any word below, run: help word"
    return Result(
        "help",
        pd.DataFrame(map(asdict, found)),
        pd.DataFrame(),
        pd.DataFrame(),
        [],
        lead,
        f"help {topic or ''}".strip(),
    )
