"""The worst-case command."""
