"""The econometrics of bidlens as a plain library: bids in, results out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from estimation.data.dataset import Dataset
    from estimation.data.reader import read_dataset
    from estimation.errors import InputError
    from estimation.library import estimate, quote
    from estimation.result import Result

__all__ = ["Dataset", "InputError", "Result", "estimate", "quote", "read_dataset"]

_HOMES = {
    "Dataset": "data.dataset",
    "InputError": "errors",
    "Result": "result",
    "estimate": "library",
    "quote": "library",
    "read_dataset": "data.reader",
}


def __dir__() -> list[str]:
    return [*globals(), *__all__]


if not TYPE_CHECKING:  # so that a type checker still refuses a misspelt name

    def __getattr__(name: str) -> Any:
        """Import on first use: a process that handles no bids needs neither NumPy nor polars."""
        if name not in _HOMES:
            raise AttributeError(f"module 'estimation' has no attribute {name!r}")
        return getattr(import_module(f"estimation.{_HOMES[name]}"), name)
