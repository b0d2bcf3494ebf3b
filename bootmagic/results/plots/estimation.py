"""The raw values of each group, beside the effect with its distribution and interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.wording import listed
from bootmagic.results.plots.canvas import (
    BLUE,
    GREY,
    INK,
    PALE_BLUE,
    RED,
    WIDTH,
    Canvas,
    legend,
    title,
)
from bootmagic.results.plots.lettering import label
from bootmagic.results.plots.terms import PlottedTerm, padded, terms_of
from bootmagic.results.result import Comparison
from bootmagic.results.view import View

_MOST_GROUPS = 12
_GOLDEN = 0.618034  # its multiples spread points evenly, with no random draw


def draw(view: View, canvas: Canvas) -> str:
    comparisons = canvas.first(view.data["comparisons"], 4, "comparisons")
    crowded = any(len(comparison["groups"]) > 3 for comparison in comparisons)
    size = (WIDTH + 2 * crowded, 0.5 + (2.6 + crowded) * len(comparisons))
    panels = canvas.grid(len(comparisons), 2, size)
    sentences = []
    for left, right, comparison in zip(panels[::2], panels[1::2], comparisons, strict=True):
        groups = canvas.first(list(comparison["groups"]), _MOST_GROUPS, "groups")
        terms = terms_of(view, canvas.first(comparison["terms"], _MOST_GROUPS - 1, "contrasts"))
        _raw_values(left, comparison, groups)
        _effects(right, view, terms, groups[0])
        effects = listed((f"{t.name} = {t.row.shown('estimate')}" for t in terms), most=4)
        sentences.append(f"{comparison['name']} for {listed(groups)}, beside {effects}")
    legend(panels[1])
    return f"Estimation plot: {'; '.join(sentences)}; with replicates and intervals."


def _raw_values(ax: Axes, comparison: Comparison, groups: Sequence[str]) -> None:
    for place, group in enumerate(groups):
        values = np.sort(np.asarray(comparison["groups"][group], float))
        jitter = (np.arange(len(values)) * _GOLDEN + 0.5) % 1 - 0.5
        many = len(values) > 100
        style: dict[str, Any] = {"ms": 2 if many else 4.5, "alpha": 0.4 if many else 0.8, "mew": 0}
        ax.plot(place + jitter * (0.6 if many else 0.3), values, "o", color=BLUE, **style)
    _label_places(ax, groups)
    ax.set_ylabel(label(comparison["name"], 30, 2))


def _effects(ax: Axes, view: View, terms: list[PlottedTerm], base: str) -> None:
    marks = [[t.row.number(name) for name in ("estimate", "lower", "upper")] for t in terms]
    no_effect = view.data.get("no_effect", 0)
    windows = [term.window([*own, no_effect]) for term, own in zip(terms, marks, strict=True)]
    low, high = padded(np.ravel(windows), margin=0)
    for place, (term, window) in enumerate(zip(terms, windows, strict=True)):
        _distribution(ax, term, place, window)
    places, (estimates, lower, upper) = np.arange(len(terms)), np.clip(marks, low, high).T
    ax.plot(places, estimates, "o", color=INK, markersize=5, zorder=4, label="estimate")
    if (row := terms[0].row).has_interval:
        key = f"{row.level} {row.method} {view.interval_noun}"
        ax.vlines(places, lower, upper, color=RED, linewidth=2, zorder=3, label=key)
    ax.axhline(no_effect, color=GREY, linewidth=0.8)
    ax.set_ylim(low, high)
    statistic, contrasts = _split([term.name for term in terms])
    ending = _shared_ending(contrasts, base)
    _label_places(ax, [contrast.removesuffix(ending) for contrast in contrasts])
    ax.set_xlabel(label(f"each{ending}", 44) if ending else "")
    title(ax, statistic)


def _distribution(ax: Axes, term: PlottedTerm, place: int, window: tuple[float, float]) -> None:
    key = "" if place else "replicates"
    if term.is_discrete:
        values, shares = term.atoms
        tips = place + 0.45 * shares / shares.max(initial=0)
        ax.hlines(values, place, tips, color=PALE_BLUE, linewidth=2, label=key)
        return
    shares, edges = term.histogram(*window, bins=30)
    tips = place + 0.45 * shares / shares.max(initial=0)
    style: dict[str, Any] = {"orientation": "horizontal", "fill": True, "color": PALE_BLUE}
    ax.stairs(tips, edges, baseline=place, label=key, **style)


def _split(names: list[str]) -> tuple[str, list[str]]:
    """'mean(x): b - a' and 'mean(x): c - a' share the title 'mean(x)'."""
    statistic = names[0].partition(": ")[0]
    if all(name.startswith(f"{statistic}: ") for name in names):
        return statistic, [name.removeprefix(f"{statistic}: ") for name in names]
    return "", names


def _shared_ending(contrasts: list[str], base: str) -> str:
    """Several contrasts with one reference level name it once."""
    endings = [f" - {base}", f" / {base}", f" / {base} - 1"] if len(contrasts) > 1 else []
    return next((end for end in endings if all(c.endswith(end) for c in contrasts)), "")


def _label_places(ax: Axes, names: Sequence[str]) -> None:
    width = 40 // len(names)
    if len(names) <= 3 or max(map(len, names)) <= width:
        ax.set_xticks(range(len(names)), [label(name, width, 3) for name in names])
    else:
        ax.set_xticks(range(len(names)), [label(n, 24) for n in names], rotation=40, ha="right")
    ax.set_xlim(-0.55, len(names) - 0.4)
