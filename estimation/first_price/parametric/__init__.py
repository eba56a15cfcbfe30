"""Parametric values from winning bids."""

METHODS = ()
