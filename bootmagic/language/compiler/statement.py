"""From one statement to its verb's spec."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bootmagic.base.errors import BootError, option_error
from bootmagic.base.notes import Note
from bootmagic.base.options import OPTIONS, build, in_effect
from bootmagic.base.wording import listed, nearest, percent
from bootmagic.engine.progress import Progress
from bootmagic.language import tree
from bootmagic.language.compiler.binding import Binding, read_table
from bootmagic.language.compiler.missing import blind_to_missing
from bootmagic.language.compiler.options import by_name, expressions, read_value
from bootmagic.language.compiler.scope import Scope
from bootmagic.resampling.partitioned.scouting import with_fit_pilot
from bootmagic.resampling.partitioned.table import COLLECT, PartitionedTable
from bootmagic.statistics.data.sources import Table
from bootmagic.verbs import VERBS
from bootmagic.verbs.declaration import Verb
from bootmagic.verbs.spec import Spec

_OTHER_VERBS = {
    "boot": "bootstrap",
    "cv": "validate",
    "crossvalidate": "validate",
    "permutation": "permute",
    "shuffle": "permute",
}
_CUTS = ("by", "compare")
_OF_REAL_DATA = ("data", "compare", "strata", "cluster", "pweights")


class Statement:
    """`inherited` are the settings of the cell's header and the notebook's defaults. One of those
    that has no effect is passed over; one of the statement's own is an error.
    """

    def __init__(
        self, command: tree.Command, scope: Scope, inherited: Mapping[str, tree.Setting]
    ) -> None:
        self._command, self._scope, self._kind = command, scope, _verb_named(command)
        self.own = _own_settings(command, self._kind)
        taken = {name: s for name, s in inherited.items() if name in self._kind.options}
        self._settings = taken | self.own
        self.in_use: dict[str, tree.Setting] = {}

    @contextmanager
    def blaming_options(self) -> Iterator[None]:
        """Point an error in an option at its text, at the statement's own for choice."""
        try:
            yield
        except BootError as error:
            found = (
                s[name] for s in (self.own, self._settings) for name in error._options if name in s
            )
            error._span = error._span or next((setting.span for setting in found), None)
            raise

    def planned(self, progress: Progress) -> Verb[Any]:
        data = self._data()
        if isinstance(data, PartitionedTable):
            data = self._scouted(data, progress)
        verb = self._kind.of(self._spec(data))
        if any(note.code == "dropped_missing" for note in verb.study.notes):
            verb.study.notes += blind_to_missing(verb.spec.statistics, verb.spec.sources)
        verb.study.notes += self._low_levels()
        for name in self.own:
            if name not in self.in_use:
                applies = OPTIONS[name].applies
                advice = f"It applies {applies}." if applies else "Drop it."
                raise option_error(name, f"{name}= would have no effect here. {advice}")
            if name in verb.study.idle:
                raise option_error(name, verb.study.idle[name])
        return verb

    def _low_levels(self) -> list[Note]:
        setting = self.in_use.get("level")
        low = min(read_value(OPTIONS["level"], setting, self._scope)) if setting else 1
        text = (
            f"A level of {percent(low)} misses the truth more often than not. level= is the "
            f"confidence, not the error rate: for {percent(1 - low)}, write level={1 - low:.10g}."
        )
        return [Note("low_level", text)] if low < 0.5 else []

    def _data(self) -> Table | None:
        if "from" in self._settings:
            for name in _OF_REAL_DATA:
                if name in self.own:
                    raise option_error(
                        name,
                        f"{name}= applies when data= is the population, without from=. For two "
                        "samples, write mean(x) - mean(y).",
                    )
                self._settings.pop(name, None)
        given = self._settings.get("data")
        return None if given is None else read_table(given.values[0], self._scope)

    def _spec(self, data: Table | None, without: Collection[str] = ()) -> Spec:
        """Options that turn out to have no effect are left out, and may then be unreadable."""
        kind = self._kind.takes
        binding = Binding(self._command, self._settings, self._scope, data, kind.of_models)
        values, errors = {}, {}
        for name in (name for name in self._settings if name not in without):
            try:
                values[name] = binding.value(name, self._settings[name])
            except BootError as error:
                if name in self.own:
                    raise
                errors[name] = error
        while True:
            spec = build(kind, values, statistics=binding.statistics, sources=binding.sources)
            used = set(in_effect(spec, [*values, *errors]))
            for name in (name for name in errors if name in used):
                raise errors[name]
            if used.issuperset(values):
                self.in_use = {name: s for name, s in self._settings.items() if name in used}
                return spec
            values = {name: value for name, value in values.items() if name in used}

    def _scouted(self, table: PartitionedTable, progress: Progress) -> Table:
        """The table with a pilot that has rows of every group. Binding a column of text costs a
        pass, so the statement is first checked without by= and compare=.
        """
        if not self._kind.takes.of_partitions:
            raise option_error("data", f"{self._kind.name} needs the rows in memory: {COLLECT}.")
        draft = self._spec(table, without=_CUTS)
        draft.check()
        grouping = list(self._grouping(table))
        return with_fit_pilot(table, draft.traits, grouping, draft.runner(progress))

    def _grouping(self, table: PartitionedTable) -> Iterator[Hashable]:
        for name in (name for name in _CUTS if name in self._settings):
            for expression in expressions(OPTIONS[name], self._settings[name]):
                text = expression.span.text
                held, label = self._scope.variable(text), table.find(text.strip("`\"'"))
                label = table.find(held) if label is None and isinstance(held, str) else label
                if label is None:
                    raise BootError(
                        f"Over a Dask DataFrame, {name}= takes the names of its columns, which are "
                        f"{listed(table.labels)}. Add one with .assign(), or {COLLECT}.",
                        expression.span,
                    )
                yield label


def _verb_named(command: tree.Command) -> type[Verb[Any]]:
    word = command.verb.name.casefold()
    if word in VERBS:
        return VERBS[word]
    match = _OTHER_VERBS.get(word) or nearest(word, [*VERBS, "let", "explain", "help"])
    advice = f"Did you mean {match}?" if match else f"The verbs are {listed(VERBS)}."
    if command.span.text[len(command.verb.span.text) :].startswith("(") and not match:
        advice = f"A statement starts with one, as in: bootstrap {command.span.text[:60]}"
    raise BootError(f"{command.verb.name} is not a verb. {advice}", command.verb.span)


def _own_settings(command: tree.Command, kind: type[Verb[Any]]) -> dict[str, tree.Setting]:
    settings = by_name(command.settings)
    for name, setting in settings.items():
        if name not in kind.options:
            takers = [verb.name for verb in VERBS.values() if name in verb.options]
            meant = {"method": "ci", "n": "B", "ci": "level"}.get(name)
            advice = f" Did you mean {meant}=?" if meant in kind.options else ""
            raise BootError(
                f"{name}= has no effect under {kind.name}; it is for {listed(takers)}.{advice}",
                setting.name.span,
            )
    return settings
