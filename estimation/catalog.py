"""Every method. Routes, OpenAPI, command-line help and the web form derive from the catalog."""

from collections.abc import Collection
from dataclasses import replace
from importlib import import_module
from typing import Any

from estimation.contents import MODEL_PACKAGES, name_of
from estimation.data.description import Description
from estimation.errors import InputError, quote, suggest
from estimation.method import Method
from estimation.methods.study.method import study_of

_MODELS: tuple[Method[Any], ...] = tuple(
    getattr(import_module(".method", package.__name__), name_of(package).upper())
    for package in MODEL_PACKAGES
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
