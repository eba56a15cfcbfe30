"""Values by type of bidder, and what preferences, set-asides and mergers would do."""

PURPOSE = (
    "Values for each type of bidder, and what a reserve, a bid preference, a set-aside or a merger"
    " would do."
)
