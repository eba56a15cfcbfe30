"""The plots that several methods declare."""

from typing import Any

from estimation.prose import terms
from estimation.result import Plot, Series

Axis = tuple[str, str]  # a column and its label
BY_BIDDERS = "n_bidders", "Bidders"


def curve(y: str, limits: str = "band", label: str = "Estimate") -> Series:
    """A line between the columns that begin with `limits`."""
    return Series(label=label, y=y, low=f"{limits}_low", high=f"{limits}_high")


def bounds(name: str, limits: str | None = None) -> tuple[Series, ...]:
    """A range, within that of its confidence limits."""
    layers = {"With sampling error": limits, "Bounds": name}
    return tuple(Series(label=k, low=f"{v}_low", high=f"{v}_high") for k, v in layers.items() if v)


def plot(title: str, table: str, x: Axis, y_label: str, *series: Series, **style: Any) -> Plot:
    axes = {"x": x[0], "x_label": x[1], "y_label": y_label}
    return Plot(title=title, table=table, series=series, **axes, **style)


def value_plot(
    title: str,
    table: str,
    sign: int,
    *series: Series,
    y_label: str = "Share of bidders below",
    **style: Any,
) -> Plot:
    """Against the value, or the cost, of the reference lot."""
    x = "value", f"{terms(sign).value.capitalize()} of the reference lot"
    return plot(title, table, x, y_label, *series, **style)


def reserve_plot(
    title: str, table: str, sign: int, *series: Series, y_label: str = "Per auction", **style: Any
) -> Plot:
    """Against the reserve, whose name fills the slot in `title`. The best is marked by default."""
    name, style = terms(sign).reserve, {"marker": "optimal_reserve", "section": "detail"} | style
    x = "reserve", name.capitalize()
    return plot(title.format(name), table, x, y_label, *series, **style)


def gain_plot(sign: int, series: Series, **style: Any) -> Plot:
    """The table `gain`, as a share of the revenue as held."""
    title, label = "Gain from each {}", "Added to revenue" if sign > 0 else "Saved on spending"
    style |= {"relative_to": "revenue_as_held", "section": "decision"}
    return reserve_plot(title, "gain", sign, series, y_label=label, **style)


def revenue_title(sign: int, qualifier: str = "") -> str:
    return f"Expected {terms(sign).revenue} by {{}}{qualifier}"
