"""A declared plot as an SVG picture."""

import io
import math
import threading
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from estimation.result import Estimate, Plot, Series
from service.report.network import draw_network, printable

_COLOURS = ("#0b5cad", "#c2571a", "#1b8a5a", "#8a4fb3", "#a38100", "#0a8f9e", "#b8336a", "#666666")
_MOST_GROUPS = 12
_MOST_BANDS = 3
_MOST_POINTS = 1_500
_CROWD = 100  # more points than this hide each other
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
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


def draw(plot: Plot, table: pl.DataFrame, marker: Estimate | None) -> tuple[bytes, str]:
    """The picture, and a note on whatever it leaves out."""
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(7.4, 3.7), layout="constrained")
        if plot.style == "network":
            notes = draw_network(figure, plot, table, _COLOURS[0])
        else:
            notes = _chart(figure, plot, table, marker)
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue(), " ".join(notes)


def _chart(figure: Figure, plot: Plot, table: pl.DataFrame, marker: Estimate | None) -> list[str]:
    groups = _groups(plot, table)
    shown = dict(list(groups.items())[:_MOST_GROUPS])
    notes = [f"The first {len(shown)} of {len(groups)} groups are shown."] * (
        len(shown) < len(groups)
    )
    if plot.style == "points" and any(rows.height > _MOST_POINTS for rows in shown.values()):
        notes.append(f"An even sample of at most {_MOST_POINTS:,} points is shown.")
    if len(shown) > 1 and (len(plot.series) > 1 or plot.series[0].y is None):
        panels = _side_by_side(figure, plot, shown)
    else:
        panels = [figure.subplots()]
        notes += _overlaid(panels[0], plot, shown)
    for axes in panels:
        _finish(axes, plot, table, marker)
    handles, labels = panels[0].get_legend_handles_labels()
    columns = 2 if sum(sorted(map(len, labels))[-4:]) > 80 else 4
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=columns, fontsize=8.5)
    figure.supxlabel(plot.x_label, fontsize=9.5)
    figure.supylabel(plot.y_label, fontsize=9.5)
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
        text = printable(value)
        if plot.group == "method":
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
        name, limits = plot.marker.replace("_", " ").capitalize(), axes.get_xlim()
        if marker.value is not None:
            axes.axvline(marker.value, color="#333333", linestyle="--", linewidth=1, label=name)
        for low, high, label in (
            (marker.bound_low, marker.bound_high, f"{name}, bounds"),
            (marker.ci_low, marker.ci_high, f"{name}, interval"),
        ):
            if low is not None and high is not None:
                axes.axvspan(low, high, color="#333333", alpha=0.08, linewidth=0, label=label)
                break
        axes.set_xlim(limits)
    heights = [column for s in plot.series if (column := s.y or s.high)]
    if plot.style != "bars" and _has_long_tail(table, heights):
        axes.set_yscale("log")
        _label_logarithms(axes.yaxis)
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    if table[plot.x].dtype.is_numeric():
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", integer=table[plot.x].dtype.is_integer(), steps=[1, 2, 5, 10])
        )
        if plot.marker is None and _has_long_tail(table, [plot.x]):
            axes.set_xscale("log")
            _label_logarithms(axes.xaxis)
        axes.xaxis.set_major_formatter(FuncFormatter(_tick))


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
