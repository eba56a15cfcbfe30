"""Value distributions for simulators."""

from typing import Any, Protocol

from scipy import stats

from estimation.errors import InputError, quote, suggest


class Distribution(Protocol):
    """The part of a frozen SciPy distribution that simulators use."""

    def cdf(self, values: Any, /) -> Any: ...

    def ppf(self, ranks: Any, /) -> Any: ...


NAMED: dict[str, Distribution] = {
    "uniform": stats.uniform(),
    "beta": stats.beta(2, 2),
    "lognormal": stats.lognorm(0.5),
    "exponential": stats.expon(),
    "weibull": stats.weibull_min(2),
}


def as_distribution(values: str | Distribution) -> Distribution:
    if not isinstance(values, str):
        return values
    if values not in NAMED:
        raise InputError(
            "invalid_option",
            f"There is no distribution {quote(values)}.{suggest(values, NAMED)} "
            f"Choose among {', '.join(NAMED)}, or pass a frozen SciPy distribution.",
        )
    return NAMED[values]
