"""Methods for first-price and Dutch auctions."""
