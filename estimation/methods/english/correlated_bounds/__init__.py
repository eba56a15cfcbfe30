"""Bounds on profit when values are correlated (Gandhi and Quint, 2009)."""
