"""Every method. Routes, OpenAPI, command-line help and the web form derive from this list."""

from collections.abc import Collection
from typing import Any

from estimation import beliefs, english
from estimation.data.description import Description
from estimation.errors import InputError, quote, suggest
from estimation.first_price import affiliated, independent, parametric, unknown_bidders
from estimation.method import Method
from estimation.study.method import study_of

_FAMILIES: tuple[tuple[Method[Any], ...], ...] = (
    independent.METHODS,
    parametric.METHODS,
    affiliated.METHODS,
    unknown_bidders.METHODS,
    english.METHODS,
    beliefs.METHODS,
)
_MODELS = {method.name: method for family in _FAMILIES for method in family}
METHODS: dict[str, Method[Any]] = {"study": study_of(_MODELS), **_MODELS}


def find_method(name: str) -> Method[Any]:
    if name not in METHODS:
        raise InputError(
            "unknown_method",
            f"There is no method {quote(name)}.{suggest(name, METHODS)} "
            f"Choose among {', '.join(METHODS)}.",
        )
    return METHODS[name]


def fitting_methods(description: Description, bidder_counts: Collection[int]) -> list[str]:
    return [name for name, method in METHODS.items() if method.fits(description, bidder_counts)]
