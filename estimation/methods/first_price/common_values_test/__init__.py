"""A test for common values (Haile, Hong and Shum, 2003)."""
