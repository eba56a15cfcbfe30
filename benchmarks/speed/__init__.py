"""The working tree beside the first release, and beside simple-fpa. See `__main__`."""
