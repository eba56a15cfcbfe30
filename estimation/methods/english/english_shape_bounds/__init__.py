"""Bounds on the shape of the value distribution (Chesher and Rosen, 2015)."""
