"""Methods for first-price and Dutch auctions. `rivalry` and `shock` hold what several share."""
