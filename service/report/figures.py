"""A declared plot as an SVG picture."""

import io
import math
import threading
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from estimation.prose import amount, widest
from estimation.result import Estimate, Plot, Series
from service.report.network import draw_network, printable
from service.report.tables import in_words

_COLOURS = ("#0b5cad", "#c2571a", "#1b8a5a", "#8a4fb3", "#a38100", "#0a8f9e", "#b8336a", "#666666")
_WIDTH = 5.6  # inches: its text can then still be read on a phone
_LEGEND_CHARACTERS = 62  # that fit in a line
_MOST_GROUPS, _MOST_PANELS = 12, 6
_MOST_BANDS = 3
_MOST_POINTS = 1_500
_LEAST_GAIN_SHOWN = 0.001  # of the revenue
_CROWD = 100  # more points than this hide each other
_TURNOUT = {"fixed": "If the same bidders come", "responsive": "If it keeps bidders away"}
_SHARES = ("share", "preference", "u")  # columns that read best as percentages
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,
    "svg.hashsalt": "bidlens",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
}
_drawing = threading.Lock()  # matplotlib's settings are global


def draw(
    plot: Plot,
    table: pl.DataFrame,
    marker: Estimate | None,
    whole: float = 0,
    title: Callable[[str], str] = in_words,
) -> tuple[bytes, str]:
    """The picture, and a note on whatever it leaves out.

    Heights are shown as shares of `whole` if that is positive. `title` words the marker's name.
    """
    if whole > 0:
        heights = {name for each in plot.series for name in (each.y, each.low, each.high) if name}
        table = table.with_columns(pl.col(heights) / whole)
    changes = {"marker": plot.marker and title(plot.marker)}
    plot = plot.model_copy(update=changes | ({} if whole > 0 else {"relative_to": None}))
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(_WIDTH, 3.4), layout="constrained")
        if plot.style == "network":
            notes = draw_network(figure, plot, table, _COLOURS[0])
        else:
            notes = _chart(figure, plot, table, marker)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue(), " ".join(notes)


def _chart(figure: Figure, plot: Plot, table: pl.DataFrame, marker: Estimate | None) -> list[str]:
    groups = _groups(plot, table)
    ranges_alone = plot.series[0].y is None and len(groups) > _MOST_BANDS
    apart = len(groups) > 1 and (len(plot.series) > 1 or ranges_alone)
    shown = dict(list(groups.items())[: _MOST_PANELS if apart else _MOST_GROUPS])
    notes = [f"The first {len(shown)} of {len(groups)} groups are shown."] * (
        len(shown) < len(groups)
    )
    if plot.style == "points" and any(rows.height > _MOST_POINTS for rows in shown.values()):
        notes.append(f"An even sample of at most {_MOST_POINTS:,} points is shown.")
    if apart:
        panels = _side_by_side(figure, plot, shown)
    else:
        panels = [figure.subplots()]
        notes += _overlaid(panels[0], plot, shown)
    for axes in panels:
        _finish(axes, plot, table, marker)
    handles, labels = panels[0].get_legend_handles_labels()
    columns = min(max(_LEGEND_CHARACTERS // (max(map(len, labels), default=0) + 6), 1), 4)
    if handles and labels != ["Estimate"]:
        size = min(9, 9 * (_LEGEND_CHARACTERS + 10) / max(map(len, labels)))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns, fontsize=size)
        figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // columns))
    figure.supxlabel(plot.x_label, fontsize=10)
    figure.supylabel(plot.y_label, fontsize=10)
    return notes


def _groups(plot: Plot, table: pl.DataFrame) -> dict[str, pl.DataFrame]:
    if plot.group is None:
        return {"": table}
    numeric = table[plot.group].dtype.is_numeric()
    ordered = table.sort(plot.group, maintain_order=True) if numeric else table
    parts = ordered.partition_by(plot.group, as_dict=True)
    unit = plot.group.replace("_", " ").removeprefix("n ")
    counted = plot.group.startswith("n_")

    def label(value: object) -> str:
        if value is None:
            return "All"
        value = amount(value) if isinstance(value, float) else value
        text = printable(value, 90 if plot.group == "scenario" else 40)
        if plot.group in ("method", "scenario", "turnout"):
            return _TURNOUT.get(text) or in_words(text)
        if plot.group == "group":
            return text
        return f"{text} {unit}" if counted else f"{unit.capitalize()} {text}"

    return {label(value): part for (value,), part in parts.items()}


def _overlaid(axes: Axes, plot: Plot, groups: dict[str, pl.DataFrame]) -> list[str]:
    if len(groups) == 1:
        _layers(axes, plot, next(iter(groups.values())))
        return []
    crowded, series = len(groups) > _MOST_BANDS, plot.series[0]
    for number, (label, rows) in enumerate(groups.items()):
        colour: Any = _COLOURS[number % len(_COLOURS)]
        if crowded:
            colour = "#111111" if label == "All" else mpl.colormaps["viridis"](number / len(groups))
        bare = {"low": None, "high": None} if crowded and number else {}
        _layer(axes, plot, series.model_copy(update={"label": label, **bare}), rows, colour)
    return ["The range is drawn for the first curve only."] * (crowded and bool(series.low))


def _side_by_side(figure: Figure, plot: Plot, groups: dict[str, pl.DataFrame]) -> list[Axes]:
    columns = 2 if len(groups) in (2, 4) else 3
    rows = math.ceil(len(groups) / columns)
    figure.set_figheight(1.5 + 1.8 * rows)
    panels = list(figure.subplots(rows, columns, squeeze=False, sharey=True).flat)
    for axes, (label, part) in zip(panels, groups.items(), strict=False):
        _layers(axes, plot, part)
        axes.set_title(label, fontsize=9.5)
    for axes in panels[len(groups) :]:
        axes.remove()
    return panels[: len(groups)]


def _layers(axes: Axes, plot: Plot, rows: pl.DataFrame) -> None:
    for number, series in enumerate(plot.series):
        _layer(axes, plot, series, rows, _COLOURS[number % len(_COLOURS)])


def _layer(axes: Axes, plot: Plot, series: Series, rows: pl.DataFrame, colour: Any) -> None:
    style = series.style or plot.style
    ordered = rows[plot.x].dtype.is_numeric() or rows[plot.x].dtype.is_temporal()
    rows = rows.drop_nulls(plot.x).sort(plot.x, maintain_order=True) if ordered else rows
    rows = rows.gather_every(math.ceil(rows.height / _MOST_POINTS) or 1)
    x = rows[plot.x].to_numpy() if ordered else rows[plot.x].cast(pl.String).fill_null("").to_list()
    y, low, high = (
        rows[name].cast(pl.Float64).to_numpy() if name else np.full(rows.height, np.nan)
        for name in (series.y, series.low, series.high)
    )
    steps: dict[str, Any] = {"drawstyle": "steps-post"} if style == "step" else {}
    label = series.label
    if style == "bars":
        width = np.diff(x).min() if ordered and rows.height > 1 else 1
        axes.bar(x, y, 0.92 * width, color=colour, label=label)
        label = "_"
    elif np.isfinite(y).any():
        points: dict[str, Any] = {"linestyle": "none"} if style == "points" else {}
        dots: dict[str, Any] = (
            {"marker": "o", "markersize": 4} if points or rows.height <= 15 else {}
        )
        if points and rows.height > _CROWD:
            dots |= {"markersize": 3, "alpha": 0.5, "markeredgewidth": 0}
        axes.plot(x, y, color=colour, linewidth=1.5, label=label, **steps, **points, **dots)
        label = "_"
    if np.isnan(low).all() and np.isnan(high).all():
        return
    if style == "points" or rows.height == 1:
        axes.vlines(x, low, high, color=colour, alpha=0.6, label=label)
        return
    for edge in (low, high) if series.y is None or np.isnan(low + high).all() else ():
        axes.plot(x, edge, color=colour, linewidth=0.8, **steps)
    step: Any = "post" if steps else None
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, step=step, label=label)


def _finish(axes: Axes, plot: Plot, table: pl.DataFrame, marker: Estimate | None) -> None:
    if marker is not None and plot.marker is not None:
        name, limits = plot.marker, axes.get_xlim()
        if marker.value is not None:
            axes.axvline(marker.value, color="#333333", linestyle="--", linewidth=1, label=name)
        low, high = (
            (marker.bound_low, marker.bound_high) if marker.value is None else widest(marker)
        )
        if low is not None and high is not None and (marker.value is None or not plot.group):
            label = name if marker.value is None else "Its interval"
            axes.axvspan(low, high, color="#333333", alpha=0.08, linewidth=0, label=label)
        axes.set_xlim(limits)
    heights = [column for s in plot.series if (column := s.y or s.high)]
    if plot.relative_to:
        _around_the_gain(axes, table, plot.series[0])
    elif plot.section == "decision":
        _around_the_peak(axes, table, plot.x, heights[-1])
    elif plot.style != "bars" and _has_long_tail(table, heights):
        axes.set_yscale("log")
        _label_logarithms(axes.yaxis)
    shares = plot.relative_to or plot.y_label.startswith("Share")
    axes.yaxis.set_major_formatter(FuncFormatter(_percent if shares else _tick))
    if table[plot.x].dtype.is_numeric():
        axes.xaxis.set_major_locator(
            MaxNLocator(
                6 if len(axes.figure.axes) == 1 else 4,
                integer=table[plot.x].dtype.is_integer(),
                steps=[1, 2, 5, 10],
            )
        )
        if plot.marker is None and _has_long_tail(table, [plot.x]):
            axes.set_xscale("log")
            _label_logarithms(axes.xaxis)
        axes.xaxis.set_major_formatter(FuncFormatter(_percent if plot.x in _SHARES else _tick))


def _around_the_gain(axes: Axes, table: pl.DataFrame, series: Series) -> None:
    """What lies far beyond the largest gain is cut off, or it would flatten that."""
    line, edge = (table[name].to_numpy() for name in (series.y or "", series.high or ""))
    top = float(np.nanmax([line, edge], initial=_LEAST_GAIN_SHOWN))
    axes.set_ylim(max(axes.get_ylim()[0], -1.2 * top), 1.1 * top)
    axes.axhline(0, color="#333333", linewidth=0.8)


def _around_the_peak(axes: Axes, table: pl.DataFrame, x: str, height: str) -> None:
    """Reserves at which a profit has turned into a loss are cut off."""
    gaining = table.filter(pl.col(height) >= 0)
    if 1 < gaining.height < table[height].count():
        places, heights = gaining[x].to_numpy(), gaining[height].to_numpy()
        axes.set(xlim=(places.min(), places.max()), ylim=(0, 1.1 * heights.max() or 1))


def _percent(share: float, _: object) -> str:
    return f"{round(100 * share, 10) + 0.0:g}%"


def _label_logarithms(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(NullLocator())


def _has_long_tail(table: pl.DataFrame, names: list[str]) -> bool:
    """Whether a few high values would squeeze the rest of these positive columns together."""
    values = table.select(pl.col(set(names)).cast(pl.Float64)).to_numpy().ravel()
    values = values[np.isfinite(values)]
    if not len(values) or values.min() <= 0:
        return False
    return bool(values.max() > 10 * np.median(values) and values.min() > np.median(values) / 100)


def _tick(number: float, _: object) -> str:
    for size, unit in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= max(size, 1e4):
            return f"{number / size:,.6g}{unit}"
    return f"{round(number, 12) + 0.0:,.6g}"
