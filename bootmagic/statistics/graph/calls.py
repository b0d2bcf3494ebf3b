"""A user's function, applied to each resample or to a whole batch."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootmagic.base.arrays import Array
from bootmagic.base.caching import cached_property
from bootmagic.base.errors import BootError, user_code_error
from bootmagic.engine.threads import stop_if_asked
from bootmagic.statistics.data.frames import Library
from bootmagic.statistics.graph.nodes import (
    Aggregate,
    Constant,
    Frame,
    Node,
    condition_of,
    unfiltered,
)
from bootmagic.statistics.graph.problem import Evaluation
from bootmagic.statistics.graph.user_values import (
    UserOutput,
    as_user_sees,
    positions_drawn,
    read_output,
)

_WEIGHT_PARAMETERS = ("weights", "sample_weight")


def call_with(function: Any, values: Sequence[Any], keywords: Collection[str], **more: Any) -> Any:
    """Call the function with the last of the values under these `keywords`."""
    split = len(values) - len(keywords)
    return function(*values[:split], **dict(zip(keywords, values[split:], strict=True)), **more)


@dataclass(frozen=True, eq=False)
class UserCall(Aggregate):
    function: Callable[..., Any]
    name: str
    keywords: tuple[str, ...]  # the names of the last arguments
    gives_rows: bool = False
    series_of: Library | None = None  # whose columns it is given; None: arrays, if they will do

    @property
    def per_row(self) -> bool:
        return self.gives_rows

    @cached_property
    def fixed(self) -> bool:
        return False

    @cached_property
    def keyed(self) -> bool:
        return not self.gives_rows

    @property
    def smooth(self) -> bool:
        return False

    @property
    def analytic(self) -> bool:
        return False

    @property
    def fractional(self) -> bool:
        return not self.inputs or self._weight_parameter is not None

    @property
    def costly(self) -> bool:
        return not self.takes_batches

    @cached_property
    def _open_parameters(self) -> list[str]:
        try:
            parameters = list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            return []
        filled = len(self.args) - len(self.keywords)
        return [
            p.name
            for index, p in enumerate(parameters)
            if p.name not in self.keywords and (index >= filled or p.kind is p.KEYWORD_ONLY)
        ]

    @cached_property
    def _weight_parameter(self) -> str | None:
        if self.gives_rows or len({condition_of(arg) for arg in self.inputs}) > 1:
            return None
        return next((name for name in _WEIGHT_PARAMETERS if name in self._open_parameters), None)

    @cached_property
    def takes_batches(self) -> bool:
        def simple(arg: Node) -> bool:
            return arg.per_row and not isinstance(arg, Frame) and condition_of(arg) is None

        arrays = all(simple(arg) or isinstance(arg, Constant) for arg in self.args)
        return arrays and not self.gives_rows and "axis" in self._open_parameters

    def apply(self, *values: Any, **more: Any) -> Any:
        """The function's own return value for these values of the arguments."""
        return call_with(self.function, values, self.keywords, **more)

    def _first_call(self, original: Evaluation) -> tuple[Any, Library | None]:
        """What it returns on the data, and the kind of column that it accepted."""
        errors = []
        for library in [self.series_of] if self.series_of else [None, Library.PANDAS]:
            try:
                return self._call_one(original, 0, library), library
            except BootError:
                raise
            except Exception as error:
                errors.append(error)
            if all(isinstance(unfiltered(arg), Frame) for arg in self.inputs):
                break
        # A function that asked an array for a method of a Series was written for a Series.
        cause = errors[-1] if isinstance(errors[0], AttributeError) else errors[0]
        raise user_code_error(self.name, cause, self.span) from cause

    def first_output(self, original: Evaluation) -> UserOutput:
        def prepare(run: Evaluation) -> UserOutput:
            returned, library = self._first_call(run)
            try:
                return replace(read_output(returned), given=library)
            except (TypeError, ValueError) as error:
                raise BootError(
                    f"{self.name} must return a number, a vector, a Series or a dict, "
                    f"but it returned {type(returned).__name__} ({error}).",
                    self.span,
                ) from None

        return original.problem.prepared(self, prepare)

    def compute(self, run: Evaluation) -> Array:
        first = self.first_output(run)
        if run.is_original and not self.gives_rows:
            return first.values[None]
        if self._can_batch(run):
            try:
                output = self.apply(*(self._whole(run, arg) for arg in self.args), axis=-1)
                return _batch_values(output, run.size, self.batch_layout(run) == "last")
            except Exception:  # one resample may be at fault; the loop finds it
                pass
        width = run.value(self.inputs[0]).shape[1] if self.gives_rows else len(first.values)
        values = np.full((run.size, width), np.nan)
        for resample in range(run.size):
            stop_if_asked()
            try:
                output = read_output(self._call_one(run, resample, first.given))
                if self.gives_rows:
                    positions, _ = positions_drawn(run, self.inputs[0], resample)
                    values[resample, positions] = output.values
                else:
                    values[resample] = output.aligned_with(first)
            except Exception as error:
                run.causes[f"{self.name} raised {type(error).__name__}: {error}"] += 1
        return values

    def _call_one(self, run: Evaluation, resample: int, library: Library | None) -> Any:
        weights = self._weights_to_pass(run, resample)
        present = None if weights is None else np.flatnonzero(weights)
        given = []
        for arg in self.args:
            if isinstance(arg, Constant):
                given.append(arg.value)
            elif arg.per_row:
                given.append(as_user_sees(run, arg, resample, present, library))
            else:
                value = run.value(arg)[resample % len(run.value(arg))]
                given.append(float(value[0]) if len(value) == 1 else value.copy())
        if weights is None:
            return self.apply(*given)
        return self.apply(*given, **{str(self._weight_parameter): weights[present]})

    def _weights_to_pass(self, run: Evaluation, resample: int) -> Array | None:
        """Weights go to the function only where rows cannot simply be repeated."""
        if self._weight_parameter is None or not self.inputs:
            return None
        weights = run.weights(self.inputs[0])
        if weights is None:
            return None
        mine = weights[resample % len(weights)]
        design = run.sample(self).design
        if design.freq is None and design.weights is None and np.array_equal(mine, np.round(mine)):
            return None
        if len({run.sample(arg) for arg in self.inputs}) > 1:
            raise BootError(f"{self.name} takes one set of weights, but reads several samples.")
        return mine * design.weight_scale

    def loops(self, original: Evaluation) -> bool:
        counted = any(not original.sample(arg).design.plain for arg in self.inputs)
        return not self.takes_batches or counted or self.batch_layout(original) is None

    def _can_batch(self, run: Evaluation) -> bool:
        if not self.takes_batches or any(run.draw(arg).weights is not None for arg in self.inputs):
            return False
        return self.batch_layout(run) is not None

    def _whole(self, run: Evaluation, arg: Node) -> Any:
        if isinstance(arg, Constant):
            return arg.value
        batch = as_user_sees(run, arg, None, None)
        return batch if len(batch) == run.size else np.repeat(batch, run.size, axis=0)

    def batch_layout(self, run: Evaluation) -> str | None:
        """Whether resamples run along the "first" or "last" axis of a batch's output.

        None if the function, despite its `axis`, answers differently for a batch than for each row.
        """
        return run.problem.prepared((self, "layout"), self._find_layout)

    def _find_layout(self, original: Evaluation) -> str | None:
        size = 2 + (len(self.first_output(original).values) == 2)

        def trial(arg: Node) -> Any:
            if isinstance(arg, Constant):
                return arg.value
            values = as_user_sees(original, arg, None, None)[0]
            return values[np.random.default_rng(0).integers(len(values), size=(size, len(values)))]

        def single(index: int) -> Array:
            given = [trial(arg)[index] if arg.per_row else trial(arg) for arg in self.args]
            return read_output(self.apply(*given)).values

        try:
            expected = np.array([single(index) for index in range(size)])
            output = self.apply(*map(trial, self.args), axis=-1)
            for layout in ("last", "first"):
                got = _batch_values(output, size, layout == "last")
                if got.shape == expected.shape and np.allclose(got, expected, 1e-9, 0, True):
                    return layout
        except Exception:
            pass
        return None

    def labels(self, original: Evaluation) -> list[str] | None:
        return self.first_output(original).names

    def why_undefined(self) -> str:
        return f"{self.name} returned NaN or an infinity"


def _batch_values(output: Any, size: int, resamples_last: bool) -> Array:
    if isinstance(output, Mapping):
        output = list(output.values())
    values = np.array(output, float)
    return values.reshape(-1, size).T if resamples_last else values.reshape(size, -1)
