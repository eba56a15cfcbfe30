"""Values by type of bidder, and what preferences, set-asides and mergers would do."""
