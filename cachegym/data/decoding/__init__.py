"""Turning a file into bytes or text, and the helpers that every reader shares."""
