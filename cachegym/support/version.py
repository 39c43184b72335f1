"""The release's number, which stored files carry."""

__version__ = "1.3.0"
