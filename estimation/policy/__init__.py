"""From a fitted model to decisions: the reserve price and the worth of a bidder."""
