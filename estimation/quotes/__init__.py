"""Prices for upcoming lots, from a stored fit and without the bids."""
