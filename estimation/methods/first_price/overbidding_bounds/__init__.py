"""Bounds on values when bidders may overbid (Grundl and Zhu, theorem 4)."""
