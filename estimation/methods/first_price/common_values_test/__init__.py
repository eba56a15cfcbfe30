"""A test for common values (Haile, Hong and Shum, 2003)."""

PURPOSE = "Whether bidders shade their bids against the winner's curse."
