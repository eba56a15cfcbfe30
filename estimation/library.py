"""Run a method in this process."""

from typing import Any

from estimation.data.dataset import Dataset
from estimation.progress import Progress, Report
from estimation.result import Result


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
