"""The econometrics of bidlens as a plain library: bids in, results out."""

from estimation.data.dataset import Dataset
from estimation.data.reader import read_dataset
from estimation.errors import InputError
from estimation.library import estimate, quote
from estimation.result import Result

__all__ = ["Dataset", "InputError", "Result", "estimate", "quote", "read_dataset"]
