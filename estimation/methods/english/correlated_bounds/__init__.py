"""Bounds on profit when values are correlated (Gandhi and Quint, 2009)."""

PURPOSE = "Bounds on profit, bidder surplus and the best reserve when values are correlated."
