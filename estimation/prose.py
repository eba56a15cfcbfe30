"""Numbers as they read in a summary."""

import math
from collections.abc import Callable
from typing import NamedTuple

from estimation.result import Estimate


class Terms(NamedTuple):
    """The words that differ between a sale and procurement."""

    reserve: str
    value: str
    revenue: str
    add: str
    unsold: str
    outside_option: str


def terms(sign: int) -> Terms:
    if sign > 0:
        return Terms("reserve price", "value", "revenue", "add", "unsold", "seller_value")
    return Terms("price ceiling", "cost", "outlay", "save", "unawarded", "buyer_value")


def amount(number: float) -> str:
    """Four significant digits, without an exponent at everyday sizes."""
    if not math.isfinite(number) or not 1e3 <= abs(number) < 1e15:
        return f"{number + 0.0:.4g}"
    return f"{round(number, 3 - math.floor(math.log10(abs(number)))):,.0f}"


def percent(share: float) -> str:
    return f"{share:.2%}" if abs(share) < 0.01 else f"{share:.1%}"


def p_value(probability: float) -> str:
    return "p < 0.001" if probability < 0.001 else f"p = {probability:.3f}"


def with_interval(
    estimate: Estimate, confidence: float, show: Callable[[float], str] = amount
) -> str:
    """Such as "0.5 (95% interval 0.46 to 0.55)"; bounds stand in for a value that is missing."""
    if estimate.value is not None:
        text = show(estimate.value)
    elif estimate.bound_low is not None and estimate.bound_high is not None:
        text = f"between {show(estimate.bound_low)} and {show(estimate.bound_high)}"
    else:
        return "not determined"
    if estimate.ci_low is None or estimate.ci_high is None:
        return text
    limits = f"{show(estimate.ci_low)} to {show(estimate.ci_high)}"
    return f"{text} ({100 * confidence:g}% interval {limits})"
