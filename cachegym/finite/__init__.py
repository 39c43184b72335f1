"""Finite caches: each station has a capacity, and must evict to keep more."""
