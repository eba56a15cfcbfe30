"""Numbers as they read in a summary."""

import math
from collections.abc import Callable
from typing import NamedTuple

from estimation.result import Estimate

# A limit nearer than this part of the interval's width earns no further digit.
_LOPSIDED = 300
_LEAST_SHARE = 1e-4  # the last digit of a percentage


class Terms(NamedTuple):
    """The words that differ between a sale and procurement."""

    reserve: str
    value: str
    revenue: str
    add: str
    unsold: str
    outside_option: str
    of_revenue: str


def terms(sign: int) -> Terms:
    if sign > 0:
        return Terms(
            "reserve price", "value", "revenue", "add", "unsold", "seller_value", "to revenue"
        )
    return Terms(
        "price ceiling", "cost", "outlay", "save", "unawarded", "buyer_value", "of spending"
    )


def amount(number: float) -> str:
    """Four significant digits, without an exponent at everyday sizes."""
    if not math.isfinite(number) or not 1e3 <= abs(number) < 1e15:
        return f"{number + 0.0:.4g}"
    return f"{round(number, 3 - math.floor(math.log10(abs(number)))):,.0f}"


def rough(number: float, digits: int = 2) -> str:
    """So many significant digits, for a figure that has no interval."""
    return amount(float(f"{number:.{digits}g}"))


def percent(share: float) -> str:
    return f"{share:.2%}" if abs(share) < 0.01 else f"{share:.1%}"


def p_value(probability: float) -> str:
    return "p < 0.001" if probability < 0.001 else f"p = {probability:.3f}"


def widest(estimate: Estimate) -> tuple[float | None, float | None]:
    """The interval, or without one the bounds."""
    if estimate.ci_low is None or estimate.ci_high is None:
        return estimate.bound_low, estimate.bound_high
    return estimate.ci_low, estimate.ci_high


def shown(estimate: Estimate, show: Callable[[float], str] = amount) -> Callable[[float], str]:
    """Writes this estimate's numbers as `amount` or `percent` does, to the digit that is known.

    That is the one which the nearer limit moves by at least one and a half. An amount that is
    not lost in its error keeps two digits, since it may be a price to set.
    """
    low, high = widest(estimate)
    if low is None or high is None or low >= high or show not in (amount, percent):
        return show
    scale, unit = (100, "%") if show is percent else (1, "")
    inner = (
        [estimate.bound_low, estimate.bound_high] if estimate.value is None else [estimate.value]
    )
    known = [number for number in inner if number is not None]
    near = min(min(known) - low, high - max(known)) if known else 0
    exact = not unit and estimate.value is not None  # a price at its limit may be the user's own
    near = max(near, (high - low) / _LOPSIDED) if near > 0 or exact else (high - low) / 2
    power = math.floor(math.log10(scale * near / 1.5))
    power -= not unit and 10**power <= max(map(abs, known), default=0) < 10 ** (power + 1)
    power = max(power, -2) if unit else power
    if not -9 < power < 15:
        return show
    return lambda number: f"{round(scale * number, -power) + 0.0:,.{max(-power, 0)}f}{unit}"


def figure(estimate: Estimate, show: Callable[[float], str] = amount) -> str:
    """The estimate alone; bounds stand in for a value that is missing."""
    write = shown(estimate, show)
    if estimate.value is not None:
        return write(estimate.value)
    if estimate.bound_low is None or estimate.bound_high is None:
        return "not determined"
    low, high = write(estimate.bound_low), write(estimate.bound_high)
    return low if low == high else f"between {low} and {high}"


def limits(estimate: Estimate, show: Callable[[float], str] = amount) -> str:
    """Such as "0.46 to 0.55", or nothing without an interval."""
    if estimate.ci_low is None or estimate.ci_high is None:
        return ""
    return " to ".join(map(shown(estimate, show), (estimate.ci_low, estimate.ci_high)))


def with_interval(
    estimate: Estimate, confidence: float, show: Callable[[float], str] = amount
) -> str:
    """Such as "0.50 (95% interval 0.46 to 0.55)"."""
    text, ends = figure(estimate, show), limits(estimate, show)
    if not ends or text == "not determined":
        return text
    return f"{text} ({100 * confidence:g}% interval {ends})"


def as_share(estimate: Estimate, whole: float) -> Estimate:
    """A negative `whole` also makes the low ends the high ones."""
    ends = {"low": "high", "high": "low"} if whole < 0 else {}
    shares = {}
    for name, number in estimate.model_dump(exclude_none=True).items():
        kind, _, end = name.partition("_")
        shares[f"{kind}_{ends[end]}" if end in ends else name] = number / (
            abs(whole) if name == "se" else whole
        )
    return Estimate(**shares)


def of_revenue(gain: Estimate, revenue: float) -> Estimate | None:
    """The gain as a share, unless there is no revenue or the share would be written as zero."""
    largest = max(map(abs, gain.model_dump(exclude_none=True).values()), default=0)
    return as_share(gain, revenue) if revenue > 0 and largest >= _LEAST_SHARE * revenue else None


def gain_in_words(gain: Estimate, revenue: float, sign: int, confidence: float) -> str:
    """What follows "adds" or "saves": a share of the revenue per auction, if there is any."""
    if (share := of_revenue(gain, revenue)) is None:
        return f"{with_interval(gain, confidence)} per auction"
    ends = limits(share, percent)
    interval = f" ({100 * confidence:g}% interval {ends})" * bool(ends)
    return f"{figure(share, percent)} {terms(sign).of_revenue}{interval}"


def up_or_down(gain: Estimate, revenue: float, sign: int) -> str:
    """The best and the worst of a gain that may be a loss; otherwise nothing."""
    share = of_revenue(gain, revenue)
    show, of = (percent, terms(sign).of_revenue) if share else (amount, "per auction")
    gain = share or gain
    (low, high), write = widest(gain), shown(gain, show)
    if low is None or high is None or low > 0:
        return ""
    return f"may {terms(sign).add} up to {write(max(high, 0))} {of}, or lose up to {write(-low)}"
