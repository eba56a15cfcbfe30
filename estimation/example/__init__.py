"""The timber auctions that ship with the package."""

from pathlib import Path
from typing import Any

EXAMPLE_METHOD = "study"
# The seller's value is an illustration: about two thirds of the average tract's appraisal.
EXAMPLE_OPTIONS: dict[str, Any] = {
    "covariates": ["log(appraisal)", "log(volume)", "C(year)"],
    "seller_value": 2_000_000,
}


def example_path() -> Path:
    """A CSV of US Forest Service timber sales; the README.md beside it gives the credit."""
    return Path(__file__).parent / "timber.csv"
