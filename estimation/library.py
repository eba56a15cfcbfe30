"""Run a method in this process."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import polars as pl

from estimation.data.dataset import Dataset
from estimation.errors import InputError
from estimation.progress import Progress, Report
from estimation.result import Result

if TYPE_CHECKING:
    from estimation.quotes.quoter import Quoter


def estimate(
    dataset: Dataset, method: str, /, *, progress: Report | None = None, **options: Any
) -> Result:
    """Run a method of the catalog, with the options that the HTTP API takes.

    `progress` is called with the share done and the name of the present stage.
    Raises `InputError` when the data or the options cannot be used.
    """
    from estimation.catalog import find_method  # SciPy loads slowly, and readers do not need it

    chosen = find_method(method)
    return chosen.run(dataset, chosen.parse(options), Progress(progress))


def quote(result: Result | bytes, lots: Any, /, **rules: Any) -> pl.DataFrame:
    """Price upcoming lots from a result, or from its saved `fit`; a row for each lot.

    `lots` is a list of dicts or a frame, and `rules` are those that the HTTP API takes.
    """
    from estimation.quotes.frames import quotes_in_batches
    from estimation.quotes.request import NO_FIT, parse_request

    fit = result if isinstance(result, bytes) else result.fit
    if fit is None:
        raise InputError("no_fit", NO_FIT)
    return quotes_in_batches(
        lots, lambda some: _quoter(fit)(parse_request({"lots": some, "rules": rules}))
    )


@lru_cache(4)
def _quoter(fit: bytes) -> "Quoter":
    from estimation.model.storage import unpack
    from estimation.quotes.quoter import Quoter

    return Quoter(unpack(fit))
