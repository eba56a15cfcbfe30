"""The timber auctions that ship with the package."""

from pathlib import Path

EXAMPLE_METHOD = "study"
EXAMPLE_COVARIATES = ("log(appraisal)", "log(volume)", "log(hhi)", "C(year)", "C(forest)")


def example_path() -> Path:
    """A CSV of US Forest Service timber sales; the README.md beside it gives the credit."""
    return Path(__file__).parent / "timber.csv"
