"""Bidders of several types: their values, their equilibrium, and what follows under given rules."""
