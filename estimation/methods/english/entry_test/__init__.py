"""Tests of independent values and of exogenous entry (Gandhi and Quint, 2009)."""

PURPOSE = "Whether values are independent, and whether better lots draw more bidders."
