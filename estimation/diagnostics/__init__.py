"""Checks of the data and of a model's assumptions that several methods share."""
