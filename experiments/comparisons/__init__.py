"""Ratios and their intervals, as tables."""
