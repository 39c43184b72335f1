"""Turning a file in any tabular format into columns of text."""
