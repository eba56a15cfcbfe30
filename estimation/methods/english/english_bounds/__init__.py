"""Bounds on the distribution of independent values (Haile and Tamer, 2003)."""
