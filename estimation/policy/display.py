"""How every method names and draws a reserve, in a sale (sign 1) or in procurement (sign -1)."""

from estimation.result import Plot, Series

_BAND = (Series(label="Estimate", y="revenue", low="band_low", high="band_high"),)


def reserve_name(sign: int) -> str:
    return "reserve price" if sign > 0 else "price ceiling"


def revenue_plot(
    sign: int,
    *,
    table: str = "revenue",
    marker: str = "optimal_reserve",
    qualifier: str = "",
    series: tuple[Series, ...] = _BAND,
    group: str | None = None,
) -> Plot:
    """The seller's revenue, or the buyer's outlay, by reserve; `qualifier` ends the title."""
    name = reserve_name(sign)
    return Plot(
        title=f"Expected {'revenue' if sign > 0 else 'outlay'} by {name}{qualifier}",
        table=table,
        x="reserve",
        x_label=name.capitalize(),
        y_label="Per auction",
        series=series,
        group=group,
        marker=marker,
    )
