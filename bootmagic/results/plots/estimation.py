"""The raw values of each group, beside the effect with its distribution and interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bootmagic.base.arrays import Array, thinned
from bootmagic.base.wording import listed
from bootmagic.results.plots.canvas import WIDTH, Canvas, legend, note, title
from bootmagic.results.plots.lettering import label
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import PlottedTerm, padded, summaries_of, terms_of
from bootmagic.results.result import Comparison
from bootmagic.results.view import View

_MOST_GROUPS = 12
_MOST_PAIRS = 150
_LEAST_SHARE = 0.15  # of the axis; an effect that would fill less gets a scale of its own


@dataclass
class _Arm:
    name: str
    values: Array  # thinned
    size: int | None
    centre: float


def draw(view: View, canvas: Canvas) -> str:
    comparisons = canvas.first(view.data["comparisons"], 4, "comparisons")
    most = min(max(len(comparison["groups"]) for comparison in comparisons), _MOST_GROUPS)
    size = (WIDTH + min(0.7 * (most - 2), 3), 0.6 + 3 * len(comparisons))
    panels = canvas.grid(len(comparisons), 2, size, widths=[most, most - 0.6])
    sentences = []
    for left, right, comparison in zip(panels[::2], panels[1::2], comparisons, strict=True):
        arms = canvas.first(_arms(comparison), _MOST_GROUPS, "groups")
        terms = terms_of(view, canvas.first(comparison["terms"], _MOST_GROUPS - 1, "contrasts"))
        _raw_values(left, comparison, arms)
        no_effect = comparison.get("no_effect", view.data.get("no_effect", 0))
        _effects(right, view, terms, arms[0].name, no_effect)
        _align(left, right, arms, terms, no_effect)
        names = listed(arm.name for arm in arms)
        sentences.append(f"{comparison['name']} for {names}, beside {summaries_of(view, terms)}")
    legend(*panels[:2])
    return f"Estimation plot: {'; '.join(sentences)}."


def _arms(comparison: Comparison) -> list[_Arm]:
    sizes, centres = comparison.get("sizes", {}), comparison.get("centres", {})
    groups = {name: np.asarray(values, float) for name, values in comparison["groups"].items()}
    return [
        _Arm(name, values, sizes.get(name), centres.get(name, values.mean()))
        for name, values in groups.items()
    ]


def _raw_values(ax: Axes, comparison: Comparison, arms: Sequence[_Arm]) -> None:
    every = np.concatenate([arm.values for arm in arms])
    summary, places = comparison.get("summary", "mean"), np.arange(len(arms), dtype=float)
    centres = [arm.centre for arm in arms]
    if summary == "mean" and np.isin(every, (0, 1)).all():
        ax.bar(places, centres, 0.5, color=colours.pale)
        ax.set_ylim(0, 1.3 * max(centres) or 1)
    else:
        ax.set_ylim(padded([*every, *centres], 0.06))
        if "pairs" in comparison:
            _pairs(ax, comparison["pairs"][:, : len(arms)])
            places += np.where(places > 0, 0.12, -0.12)
        else:
            for place, arm in enumerate(arms):
                _swarm(ax, place - 0.08, arm.values, ax.get_ylim())
            places += 0.3
        quartiles = np.array([np.quantile(arm.values, [0.25, 0.75]) for arm in arms])
        ax.vlines(places, *quartiles.T, color=colours.ink, linewidth=1.2, label="middle half")
    ax.plot(places, centres, "s", color=colours.ink, ms=4.5, label=label(summary, 24), zorder=4)
    sizes = ["" if arm.size is None else f"\nn = {arm.size:,}" for arm in arms]
    _label_places(ax, [arm.name for arm in arms], sizes)
    ax.set_ylabel(label(comparison["name"], 30, 2))


def _dots(count: int) -> dict[str, Any]:
    size, alpha = (4.5, 0.85) if count <= 40 else (3, 0.7) if count <= 200 else (1.8, 0.5)
    return {"marker": "o", "ms": size, "mew": 0, "alpha": alpha, "color": colours.main}


def _swarm(ax: Axes, place: float, values: Array, window: tuple[float, float]) -> None:
    """Points at much the same height stand side by side, so the width shows the density."""
    bins = np.floor(36 * (values - window[0]) / (window[1] - window[0]))
    values = values[np.argsort(bins, kind="stable")]
    _, starts, counts = np.unique(np.sort(bins), return_index=True, return_counts=True)
    ranks, sizes = np.arange(len(values)) - starts.repeat(counts), counts.repeat(counts)
    offsets = np.where(ranks % 2, -1, 1) * ((ranks + 1) // 2) + np.where(sizes % 2, 0, 0.5)
    step = min(0.06, 0.56 / counts.max())
    ax.plot(place + step * offsets, values, linestyle="", **_dots(len(values)))


def _pairs(ax: Axes, pairs: Array) -> None:
    """A line for each unit, through its value in every group."""
    lines = thinned(pairs, _MOST_PAIRS)
    style: dict[str, Any] = _dots(len(lines))
    style |= {"alpha": 0.6 if len(lines) <= 40 else 0.3, "linewidth": 0.8}
    drawn = ax.plot(np.arange(pairs.shape[1]), lines.T, **style)
    drawn[0].set_label("one pair" if pairs.shape[1] == 2 else "one unit")


def _effects(ax: Axes, view: View, terms: list[PlottedTerm], base: str, no_effect: float) -> None:
    marks = [[t.row.number(name) for name in ("estimate", "lower", "upper")] for t in terms]
    windows = [term.window(own) for term, own in zip(terms, marks, strict=True)]
    low, high = padded([*np.ravel(windows), no_effect], margin=0.02)
    places, (estimates, lower, upper) = np.arange(len(terms)), np.clip(marks, low, high).T
    for place, (term, window) in enumerate(zip(terms, windows, strict=True)):
        _distribution(ax, term, place, window)
        shown = term.row.shown("estimate").replace("-", "−")
        note(ax, shown, (place, estimates[place]), (-5, 3), ha="right", color=colours.ink)
    if (row := terms[0].row).has_interval:
        key = view.interval_key(row)
        ax.vlines(places, lower, upper, color=colours.accent, linewidth=2, zorder=3, label=key)
    ax.plot(places, estimates, "o", color=colours.accent, ms=6, zorder=4)
    ax.axhline(no_effect, color=colours.grey, linewidth=0.8)
    statistic, contrasts = _split([term.name for term in terms])
    ending = _shared_ending(contrasts, base)
    names = [contrast.removesuffix(ending) for contrast in contrasts]
    _label_places(ax, names if statistic or len(names) > 1 else ["effect"], [""] * len(terms))
    ax.set(ylim=(low, high), xlabel=label(f"each{ending}", 44) if ending else "")
    ax.set_ylabel(label(_effect_name(statistic, contrasts[0], base), 32, 2))
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
    ax.spines["left"].set_visible(False)
    ax.spines["right"].set_visible(True)


def _effect_name(statistic: str, contrast: str, base: str) -> str:
    names = {f" - {base}": "difference in", f" / {base}": "ratio of", f" / {base} - 1": "lift in"}
    kind = next((name for end, name in reversed(names.items()) if contrast.endswith(end)), "")
    return f"{kind} {statistic}".strip() if statistic else contrast


def _align(
    left: Axes, right: Axes, arms: Sequence[_Arm], terms: list[PlottedTerm], no_effect: float
) -> None:
    """Where the effects are contrasts of the centres, put no effect level with the reference's
    centre, and each estimate level with its own group's.
    """
    base, centres = arms[0].centre, np.array([arm.centre for arm in arms[1:]])
    effects = np.array([term.row.number("estimate") for term in terms]) - no_effect
    # One unit of a difference is one unit of the data; of a ratio or a lift, it is the base.
    units = [u for u in (1, base) if u > 0 and len(effects) == len(centres)]
    unit = next((u for u in units if np.allclose(u * effects, centres - base, 1e-6, 0)), None)
    if unit is None:
        return
    reach, data = np.array(right.get_ylim()) - no_effect, np.array(left.get_ylim()) - base
    zoom = 0.5 * np.ptp(data) / np.ptp(unit * reach)
    if magnified := zoom > 0.5 / _LEAST_SHARE:
        unit *= zoom
        title(right, "magnified scale")
    window = np.array([min(data[0], unit * reach[0]), max(data[1], unit * reach[1])])
    left.set_ylim(*(base + window))
    right.set_ylim(*(no_effect + window / unit))
    rule: dict[str, Any] = {"color": colours.grey, "linewidth": 0.8, "zorder": 1}
    left.axhline(base, **rule)
    if len(arms) == 2 and not magnified:
        left.hlines(centres, 1, left.get_xlim()[1], linestyle=":", **rule)
        right.hlines(no_effect + effects, right.get_xlim()[0], 0, linestyle=":", **rule)


def _distribution(ax: Axes, term: PlottedTerm, place: int, window: tuple[float, float]) -> None:
    style: dict[str, Any] = {"color": colours.faded(colours.accent, 0.42)}
    style["label"] = "" if place else "replicates"
    if term.is_discrete:
        values, shares = term.atoms
        ax.hlines(values, place, place + 0.45 * shares / shares.max(initial=0), lw=2, **style)
        return
    shares, edges = term.histogram(*window, bins=30)
    tips = place + 0.45 * shares / shares.max(initial=0)
    ax.stairs(tips, edges, baseline=place, orientation="horizontal", fill=True, **style)


def _split(names: list[str]) -> tuple[str, list[str]]:
    """'mean(x): b - a' and 'mean(x): c - a' share the statistic 'mean(x)'."""
    statistic = names[0].partition(": ")[0]
    if all(name.startswith(f"{statistic}: ") for name in names):
        return statistic, [name.removeprefix(f"{statistic}: ") for name in names]
    return "", names


def _shared_ending(contrasts: list[str], base: str) -> str:
    """Several contrasts with one reference level name it once."""
    endings = [f" - {base}", f" / {base}", f" / {base} - 1"] if len(contrasts) > 1 else []
    return next((end for end in endings if all(c.endswith(end) for c in contrasts)), "")


def _label_places(ax: Axes, names: Sequence[str], suffixes: Sequence[str]) -> None:
    width = min(24, 44 // len(names))
    if len(names) <= 3 or (len(names) <= 6 and max(map(len, names)) <= width):
        labels, slant = [label(name, width, 3) for name in names], dict[str, Any]()
    else:
        labels, slant = [label(name, 24) for name in names], {"rotation": 40, "ha": "right"}
        suffixes = [suffix.replace("\n", ", ") for suffix in suffixes]
    ax.set_xticks(range(len(names)), list(map(str.__add__, labels, suffixes)), **slant)
    ax.set_xlim(-0.55, len(names) - 0.4)
