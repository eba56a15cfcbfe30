"""Every method. Routes, OpenAPI, command-line help and the web form derive from this list."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from estimation.data.description import Description
from estimation.errors import InputError, quote, suggest
from estimation.method import Method
from estimation.methods.english.correlated_bounds.method import CORRELATED_BOUNDS
from estimation.methods.english.english_bounds.method import ENGLISH_BOUNDS
from estimation.methods.english.english_shape_bounds.method import ENGLISH_SHAPE_BOUNDS
from estimation.methods.english.entry_test.method import ENTRY_TEST
from estimation.methods.english.online_values.method import ONLINE_VALUES
from estimation.methods.first_price.affiliated_values.method import AFFILIATED_VALUES
from estimation.methods.first_price.asymmetric_values.method import ASYMMETRIC_VALUES
from estimation.methods.first_price.biased_beliefs.method import BIASED_BELIEFS
from estimation.methods.first_price.collusion_screen.method import COLLUSION_SCREEN
from estimation.methods.first_price.common_values_test.method import COMMON_VALUES_TEST
from estimation.methods.first_price.independent_values.method import INDEPENDENT_VALUES
from estimation.methods.first_price.overbidding_bounds.method import OVERBIDDING_BOUNDS
from estimation.methods.first_price.parametric_values.method import PARAMETRIC_VALUES
from estimation.methods.first_price.unknown_bidders.method import UNKNOWN_BIDDERS
from estimation.methods.first_price.unobserved_heterogeneity.method import UNOBSERVED_HETEROGENEITY
from estimation.methods.first_price.utility_from_volume.method import UTILITY_FROM_VOLUME
from estimation.methods.study.method import study_of

_MODELS: tuple[Method[Any], ...] = (
    INDEPENDENT_VALUES,
    PARAMETRIC_VALUES,
    AFFILIATED_VALUES,
    COMMON_VALUES_TEST,
    UNKNOWN_BIDDERS,
    ENGLISH_BOUNDS,
    ENGLISH_SHAPE_BOUNDS,
    ENTRY_TEST,
    CORRELATED_BOUNDS,
    ONLINE_VALUES,
    BIASED_BELIEFS,
    UNOBSERVED_HETEROGENEITY,
    UTILITY_FROM_VOLUME,
    OVERBIDDING_BOUNDS,
    COLLUSION_SCREEN,
    ASYMMETRIC_VALUES,
)
_ALL = (study_of({method.name: method for method in _MODELS}), *_MODELS)
METHODS: dict[str, Method[Any]] = {method.name: replace(method, peers=_ALL) for method in _ALL}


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
