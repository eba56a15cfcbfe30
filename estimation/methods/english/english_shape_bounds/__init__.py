"""Bounds on the shape of the value distribution (Chesher and Rosen, 2015)."""

PURPOSE = (
    "Bounds on the share of bidders between two values and on the best reserve, and a test of any "
    "distribution."
)
