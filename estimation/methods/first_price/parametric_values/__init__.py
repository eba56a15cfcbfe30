"""Parametric values from winning bids (Laffont, Ossard and Vuong, 1995)."""

PURPOSE = "The value distribution and the best reserve price, when only prices are recorded."
