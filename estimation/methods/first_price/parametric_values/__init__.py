"""Parametric values from winning bids (Laffont, Ossard and Vuong, 1995)."""
