"""Grids of options, policies and seeds."""
