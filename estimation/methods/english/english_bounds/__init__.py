"""Bounds on the distribution of independent values (Haile and Tamer, 2003)."""

PURPOSE = "Bounds on the value distribution, on profit and on the best reserve price."
