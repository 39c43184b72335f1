"""Guessing which option a file is meant for."""

import re
from pathlib import Path

from cachegym.data.decoding.bytestream import head

_INSTANCE = re.compile(rb"PK|\s*FILE:|\s*\d+ +\d+\s*\n\s*(capacity|[\d.]+) +[\d.]+\s*\n")
_GRAPH = re.compile(rb"\s*<|.*?^\s*graph\s*\[", re.DOTALL | re.MULTILINE)


def likely_kinds(path: Path) -> list[str]:
    """Of `instance`, `trace` and `topology`, those to try and in what order."""
    if not path.exists():
        return ["topology"]  # it may be a topohub key
    start = head(path)[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if _INSTANCE.match(start):
        return ["instance", "topology"]
    return ["topology"] if _GRAPH.match(start) else ["trace", "topology"]
