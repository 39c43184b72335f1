"""Benchmarks that compare cachegym's speed with that of similar tools."""
