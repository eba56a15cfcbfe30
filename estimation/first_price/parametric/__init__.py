"""Parametric values from winning bids (Laffont, Ossard and Vuong, 1995)."""

from estimation.first_price.parametric.method import PARAMETRIC_VALUES

METHODS = (PARAMETRIC_VALUES,)
