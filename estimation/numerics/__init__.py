"""Smoothing, resampling and intervals that several methods share."""
