"""The tables, plots, sentences and warning codes that methods share."""
