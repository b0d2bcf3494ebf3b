"""A fitted tree."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from bootmagic.results.panels import TreePanel
from bootmagic.results.plots.canvas import WIDTH, Canvas, backed_note, note, title
from bootmagic.results.plots.lettering import label
from bootmagic.results.plots.style import colours

_MOST_LEAVES = 10


def draw(panels: Sequence[TreePanel], canvas: Canvas) -> str:
    depths = [_depths(panel) for panel in panels]
    heights = [0.9 + 0.55 * max(own.values()) for own in depths]
    axes = canvas.grid(len(panels), 1, (WIDTH + 1, sum(heights) + 0.3), heights=heights)
    for ax, panel, own in zip(axes, panels, depths, strict=True):
        _tree(ax, panel, own)
        title(ax, f"{panel['label']}, fitted to all the rows")
    return "The splits and leaves of the pruned tree"


def _depths(panel: TreePanel) -> dict[int, int]:
    """The depth of each node that is shown: the deepest levels go until the rest fit."""
    depths = {0: 0}
    for node, parent in enumerate(panel["parents"][1:], 1):
        depths[node] = depths[parent] + 1
    while len(depths) >= 2 * _MOST_LEAVES:
        deepest = max(depths.values())
        depths = {node: depth for node, depth in depths.items() if depth < deepest}
    return depths


def _tree(ax: Axes, panel: TreePanel, depths: dict[int, int]) -> None:
    parents = panel["parents"]
    children = {node: [own for own in depths if parents[own] == node] for node in depths}
    across = {
        leaf: float(n) for n, leaf in enumerate(node for node in depths if not children[node])
    }
    for node in reversed([node for node in depths if children[node]]):
        left, right = (across[child] for child in children[node])
        across[node], top, bottom = (left + right) / 2, -depths[node], -depths[node] - 1
        ax.plot([left, left, right, right], [bottom, top, top, bottom], color=colours.grey, lw=1)
    for node, depth in depths.items():
        text, point = panel["texts"][node], (across[node], -depth)
        if children[node]:
            backed_note(ax, label(text, 28), point, ha="center", va="center", color=colours.ink)
        else:
            lines = ["more splits"] if node in parents else text.rsplit("\n", 1)
            text = "\n".join(label(line, 14) for line in lines)
            note(ax, text, point, (0, -2), ha="center", va="top", color=colours.main)
    for child, word, side in zip(children[0], ("yes", "no"), (-1, 1), strict=False):
        note(ax, word, (across[child], -0.35), (4 * side, 0), ha="right" if side < 0 else "left")
    ax.set(xlim=(-0.6, max(across.values()) + 0.6), ylim=(-max(depths.values()) - 0.7, 0.3))
    ax.set_axis_off()
