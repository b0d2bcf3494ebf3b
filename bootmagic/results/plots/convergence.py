"""How the results settle as replicates accumulate."""

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.arrays import Array
from bootmagic.base.wording import percent
from bootmagic.inference.pvalues import NullDistribution
from bootmagic.results.plots.canvas import WIDTH, Canvas, title
from bootmagic.results.plots.coverage import draw_settling
from bootmagic.results.plots.style import Colour, colours
from bootmagic.results.plots.terms import PlottedTerm, first_terms, names_of
from bootmagic.results.view import Observed, View

_STAGES = 60


def draw(view: View, canvas: Canvas) -> str:
    if "covered" in view.data:
        return draw_settling(view, canvas)
    terms = first_terms(view, canvas, 4)
    if any(tests := [view.observed(term.row) for term in terms]):
        subject, panels = "p-value", canvas.tiles(len(terms))
        for ax, term, test in zip(panels, terms, filter(None, tests), strict=True):
            _p_value(ax, term, test)
    else:
        subject = "standard error and outer percentiles"
        panels = canvas.grid(len(terms), 2, (WIDTH + 1, 0.6 + 2 * len(terms)))
        for left, right, term in zip(panels[::2], panels[1::2], terms, strict=True):
            _standard_error(left, term)
            _percentiles(right, term)
    for ax in panels:
        along_resamples(ax, "resamples so far")
    return f"The {subject} of {names_of(terms)}, against the number of resamples so far."


def along_resamples(ax: Axes, name: str) -> None:
    ax.set(xscale="log", xlabel=name)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.tick_params(which="minor", labelbottom=False)


def _stages(values: Array) -> Array:
    total = max(len(values), 1)
    return np.unique(np.geomspace(min(20, max(1, total // 10)), total, _STAGES).round().astype(int))


def _trace(ax: Axes, stages: Array, values: list[float], colour: Colour = None) -> None:
    ax.axhline(values[-1], color=colours.grey, linewidth=0.8)
    ax.plot(stages, values, color=colour or colours.main, linewidth=1.4)


def _finite(term: PlottedTerm) -> Array:
    values = term.drawn[np.isfinite(term.drawn)]
    return values if len(values) else np.array([np.nan])


def _standard_error(ax: Axes, term: PlottedTerm) -> None:
    values = _finite(term)
    stages = _stages(values)
    _trace(ax, stages, [float(values[:count].std()) for count in stages])
    title(ax, term.name)
    ax.set_ylabel("sd of the replicates")


def _percentiles(ax: Axes, term: PlottedTerm) -> None:
    values = _finite(term)
    tail = (1 - term.row.number("level")) / 2 if term.row.has_interval else 0.025
    stages = _stages(values)
    for share in (tail, 1 - tail):
        points = [float(np.quantile(values[:count], share)) for count in stages]
        _trace(ax, stages, points, colours.accent)
    ax.set_ylabel(f"{percent(tail)} and {percent(1 - tail)} points")


def _p_value(ax: Axes, term: PlottedTerm, test: Observed) -> None:
    stages = _stages(term.drawn)
    _trace(ax, stages, [_p_so_far(test, term.drawn[:count]) for count in stages])
    title(ax, term.name)
    ax.set(ylabel="p-value", ylim=(0, None))


def _p_so_far(test: Observed, drawn: Array) -> float:
    observed, values = test.value - test.centre, drawn - test.centre
    tolerance = 1e-9 * abs(observed) if np.isfinite(observed) else 0.0
    return float(NullDistribution(observed, values, test.alternative, False, tolerance).p_value().p)
