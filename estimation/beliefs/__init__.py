"""Beliefs, risk aversion and unobserved heterogeneity."""

METHODS = ()
