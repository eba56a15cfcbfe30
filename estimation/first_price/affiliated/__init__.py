"""Affiliated and common values."""

METHODS = ()
