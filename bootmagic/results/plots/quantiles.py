"""The replicates' quantiles: against the normal's, and as a distribution function."""

import numpy as np
from matplotlib.axes import Axes

from bootmagic.inference.normal import norm_cdf, norm_ppf
from bootmagic.results.plots.canvas import Canvas, legend, title
from bootmagic.results.plots.histogram import mark
from bootmagic.results.plots.style import colours
from bootmagic.results.plots.terms import PlottedTerm, first_terms, names_of, padded
from bootmagic.results.view import View

_MOST_POINTS = 300
_MOST_STEPS = 2000


def draw_qq(view: View, canvas: Canvas) -> str:
    terms = first_terms(view, canvas, 9)
    panels = canvas.tiles(len(terms), height=3.2)
    for ax, term in zip(panels, terms, strict=True):
        _against_normal(ax, term)
        title(ax, term.name)
        ax.set(xlabel="normal quantile", ylabel=view.replicate_name)
    legend(panels[0])
    return f"Normal quantile plot of the {view.replicate_name} for {names_of(terms)}."


def _against_normal(ax: Axes, term: PlottedTerm) -> None:
    count = max(1, len(term.ordered[0]))
    ranks = np.arange(count)
    if count > _MOST_POINTS:  # evenly spaced scores keep the tails, which are the point of the plot
        even = np.linspace(-1, 1, _MOST_POINTS) * norm_ppf(0.5 / count)
        ranks = np.unique((count * norm_cdf(even)).astype(int))
    shares = (ranks + 0.5) / count
    scores = norm_ppf(shares)
    values, (first, third) = term.quantiles(shares), term.quantiles([0.25, 0.75])
    line = (first + third) / 2 + (third - first) / (2 * norm_ppf(0.75)) * scores
    ax.plot(scores, line, color=colours.grey, linewidth=1, label="normal with the same quartiles")
    ax.plot(scores, values, "o", color=colours.main, markersize=2.5, label="replicates")
    ax.set_ylim(padded(values))


def draw_ecdf(view: View, canvas: Canvas) -> str:
    terms = first_terms(view, canvas, 9)
    panels = canvas.tiles(len(terms))
    for ax, term in zip(panels, terms, strict=True):
        low, high = mark(ax, view, term)
        values, shares = term.atoms
        start = term.weights[term.drawn == -np.inf].sum()
        reached = start + np.cumsum(np.r_[0, shares, 0])
        steps = np.r_[low, values, high].clip(low, high)
        kept = np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).astype(int))
        ax.step(steps[kept], reached[kept], where="post", color=colours.main, linewidth=1.4)
        ax.set(ylim=(-0.02, 1.1), ylabel="share at or below")
    legend(panels[0])
    return f"Distribution function of the {view.replicate_name} for {names_of(terms)}."
