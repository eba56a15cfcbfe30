"""What every method says when the bids reject its model."""

from estimation.notices import Notice
from estimation.result import Findings

POOR_FIT = "The model fits these bids poorly, so its figures are approximate."


def poor_fit(message: str) -> Findings:
    """`message` says how the bids depart from the model, and what to do about it."""
    return Findings(warnings=[Notice(code="poor_fit", message=message)], caveats=[POOR_FIT])
