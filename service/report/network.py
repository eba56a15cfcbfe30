"""A table of pairs as a network, with each connected group on a circle of its own."""

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from estimation.arrays import FloatArray
from estimation.result import Plot

_MOST_LINKS = 60
_MOST_GROUPS = 8
_BRIEF = 14  # characters of a name, with which two circles fit side by side
_ROOMY = 8  # a circle with more names than this needs the page's width, and slanted names


def printable(value: object, most: int = 40) -> str:
    """A user's text as a label. A long one keeps both ends, since names often differ at one."""
    text = str(value)
    text = text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return "".join(char for char in text if char.isprintable())


def draw_network(figure: Figure, plot: Plot, table: pl.DataFrame, colour: str) -> list[str]:
    """Returns notes on how to read the picture, and on what it leaves out."""
    series = plot.series[0]
    links = table.select(a=plot.x, b=plot.to, weight=series.y or pl.lit(1.0))
    links = links.sort("weight", descending=True, maintain_order=True).head(_MOST_LINKS)
    names = pl.concat([links["a"], links["b"]]).unique(maintain_order=True)
    a, b = (links[end].replace_strict(names, range(len(names))).to_numpy() for end in "ab")
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(names), len(names)))
    count, group = connected_components(graph, directed=False)
    count, weights = min(count, _MOST_GROUPS), links["weight"].to_numpy()
    widths = 0.5 + 3.5 * np.maximum(weights, 0) / (np.abs(weights).max() or 1)

    sizes = np.bincount(group)[:count]
    brief = names.str.len_chars().to_numpy().max() <= _BRIEF
    columns = 2 if count > 1 and sizes.max() <= _ROOMY and brief else 1
    rows = math.ceil(count / columns)
    heights = np.where(sizes > _ROOMY, 6.0, 2.0) if columns == 1 else np.full(rows, 2.0)
    figure.set_figheight(heights.sum())
    grid = figure.add_gridspec(rows, columns, height_ratios=heights)
    for number in range(count):
        axes, members = figure.add_subplot(grid[number]), np.flatnonzero(group == number)
        places = np.zeros((len(names), 2))
        places[members] = _circle(axes, names.gather(members), colour)
        for link in np.flatnonzero(group[a] == number):
            ends = places[[a[link], b[link]]]
            axes.plot(*ends.T, color=colour, alpha=0.5, linewidth=widths[link])
    shown = int(np.sum(group[a] < count))
    notes = [f"A thicker line is a higher {series.label.lower()}."] * (series.y is not None)
    return notes + [f"{shown} of the {table.height:,} pairs are shown."] * (shown < table.height)


def _circle(axes: Axes, names: pl.Series, colour: str) -> FloatArray:
    """Draw the names around a circle, and return their places."""
    slanted = len(names) > _ROOMY
    angles = np.pi / 2 + 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    axes.plot(*places.T, "o", color=colour, markersize=7, zorder=3)
    for name, (x, y), angle in zip(names, places, np.degrees(angles), strict=True):
        left, below = x < -1e-9, abs(x) < 1e-9 and not slanted
        axes.annotate(
            printable(name, 24 if slanted else 40),
            (x, y),
            (8 * x, 11 * y if below else 8 * y),
            textcoords="offset points",
            ha="center" if below else "right" if left else "left",
            va="center",
            rotation=(angle + 180 * left) * slanted,
            rotation_mode="anchor",
            fontsize=8.5,
            in_layout=False,
        )
    reach = 2.4 if slanted else 1.3
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()
    return places
