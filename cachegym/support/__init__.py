"""Compiling, errors, files, limits and random streams: nothing about caching."""
