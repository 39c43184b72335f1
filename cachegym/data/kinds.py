"""Guessing whether a file is an instance, a trace or a topology."""

import re
import warnings
from pathlib import Path

from cachegym.data.columns.known import NETWORKS, TRACES, recognise
from cachegym.data.columns.roles import header_words
from cachegym.data.decoding.archives import sources_in
from cachegym.data.decoding.bytestream import Source
from cachegym.data.decoding.notes import Notes
from cachegym.data.instances.saved import is_saved_instance
from cachegym.data.paths import is_pattern
from cachegym.data.tables.names import NETWORK_NAMES, TRACE_NAMES
from cachegym.data.traces.joining import trace_limit
from cachegym.data.traces.opening import open_table
from cachegym.options import Options
from cachegym.support.errors import InputError

_FACILITIES = re.compile(rb"\s*FILE:|\s*\d+ +\d+\s*\n\s*(capacity|[\d.]+) +[\d.]+\s*\n")
_GRAPH = re.compile(
    rb"\s*(<[?!a-z]|\?SNDlib|Topology:)|.*?(^\s*graph\s*\[|\"FeatureCollection\")",
    re.DOTALL | re.MULTILINE,
)


def likely_kinds(path: Path, member: str | None = None) -> list[str]:
    """The kinds to try for a file (`instance`, `trace` or `topology`), most likely first."""
    if path.is_dir() or is_pattern(path):
        return ["trace"]
    if not path.exists():
        return ["topology"]  # it may be a topohub key
    if is_saved_instance(path):
        return ["instance"]
    source = sources_in(Source.of(path, trace_limit(Options())), member, Notes(path.name))[0]
    start = source.head().replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    lines = [line for line in start.splitlines()[:1_000] if line.strip() and line[:1] != b"#"]
    rows = [re.split(rb"[\s,;|]+", line.strip()) for line in lines[: max(len(lines) - 1, 50)]]
    like_facilities = _FACILITIES.match(start[:4096])
    if like_facilities and any(len(row) != 2 for row in rows):  # two columns fit any kind
        return ["instance", "topology"]
    if _GRAPH.match(start[:4096]):
        return ["topology"]
    has_counts = bool(rows[1:]) and len(rows[0]) < len(
        rows[1]
    )  # a first line may count nodes and links
    links_first = ".tr" not in path.suffixes and _may_be_links(rows[has_counts:])
    if not has_counts and _may_be_either(source, links_first):
        warnings.warn(
            f"{path.name}: with no header, the rows are tried as links, but may be requests; give "
            "it as --trace with --columns station=0,content=1 if they are, or else as --topology",
            stacklevel=2,
        )
    if like_facilities:
        return ["instance", "topology"]
    return ["topology", "trace"] if links_first else ["trace", "topology"]


def _may_be_links(rows: list[list[bytes]]) -> bool:
    """Whether rows of three numbers may be links.

    They are taken as `time id size` only if ids are repeated and do not look like nodes.
    """
    if not all(row[0].isdigit() and len(row) == 3 for row in rows):
        return False
    firsts, seconds = {row[0] for row in rows}, {row[1] for row in rows}
    looped = any(row[0] == row[1] for row in rows)
    return len(seconds) == len(rows) or (bool(firsts & seconds) and not looped)


def _may_be_either(source: Source, links_first: bool) -> bool:
    """Whether rows that would be read as links could also be users and their items."""
    words = header_words({**TRACE_NAMES, **NETWORK_NAMES}, {})
    try:
        table = open_table(source, words, Options(), Notes(""))
    except InputError:
        return False
    known = recognise(table, NETWORKS if links_first else NETWORKS + TRACES)
    if table.has_header or known or len(table.columns) not in (2, 3):
        return False
    sources, targets = set(table.values(0)), set(table.values(1))
    if not all(end.isdecimal() for end in sources | targets):
        are_coordinates = any(re.fullmatch(r"-?\d+[.,]\d+", end) for end in targets)
        return sources.isdisjoint(targets) and not are_coordinates
    return any(row[i : i + 1] != ["0"] for i, row in enumerate(table.sample))  # a matrix's diagonal
