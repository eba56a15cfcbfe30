"""Noticing that a file means something else than its fields say. Hints change nothing."""
