"""Which methods there are, and in what order, without loading any.

Each is a package with the method's name, which states its `PURPOSE`. Its module `method` declares
the rest, under that name in capitals.
"""

from types import ModuleType

from estimation.methods import study
from estimation.methods.english import (
    correlated_bounds,
    english_bounds,
    english_shape_bounds,
    entry_test,
    online_values,
)
from estimation.methods.first_price import (
    affiliated_values,
    asymmetric_values,
    biased_beliefs,
    collusion_screen,
    common_values_test,
    independent_values,
    overbidding_bounds,
    parametric_values,
    unknown_bidders,
    unobserved_heterogeneity,
    utility_from_volume,
)

MODEL_PACKAGES = (
    independent_values,
    parametric_values,
    affiliated_values,
    common_values_test,
    unknown_bidders,
    english_bounds,
    english_shape_bounds,
    entry_test,
    correlated_bounds,
    online_values,
    biased_beliefs,
    unobserved_heterogeneity,
    utility_from_volume,
    overbidding_bounds,
    collusion_screen,
    asymmetric_values,
)


def name_of(package: ModuleType) -> str:
    return package.__name__.rpartition(".")[2]


def purposes() -> dict[str, str]:
    return {name_of(package): package.PURPOSE for package in (study, *MODEL_PACKAGES)}
