"""Tests of independent values and of exogenous entry (Gandhi and Quint, 2009)."""
