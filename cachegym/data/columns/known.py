"""A table of the layouts of well-known public files, and the code that applies a layout."""

import re
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from cachegym.data.tables.names import normalised
from cachegym.data.tables.table import LINE, MISSING, TabularFile

_ANY, _WHOLE, _NUMBER = r".+", r"-?\d+", r"-?\d+(\.\d*)?([eE][-+]?\d+)?"
_ABSENT = "|".join(map(re.escape, MISSING))
_EPOCH = r"\d{9,13}(\.\d+)?"
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*"
_DEGREES = r"-?\d{1,3}([.,]\d+)?([eE][-+]?\d+)?"
_SPELT_OUT = r"\w{3} \w{3} \d\d \d\d:\d\d:\d\d [-+]\d{4} \d{4}"


@dataclass(frozen=True)
class KnownLayout:
    """The layout of a well-known file. It has `header_names`, or `fields` if there is no header."""

    name: str
    fields: Mapping[str, str] = field(default_factory=dict)
    """Each column's name, which gives its role, and the pattern that all its values match."""
    more: str | None = None
    """The pattern that the values of any further columns match."""
    delimiter: str | None = None
    test: Callable[[Sequence[Sequence[str]]], bool] | None = None
    """A further test that the first rows must pass."""
    warning: Callable[[Sequence[Sequence[str]]], str] | None = None
    """A function that returns a warning, or empty text if the first rows have only one meaning."""
    header_names: str = ""
    """The names that the file's header must have."""
    names: Mapping[str, str] = field(default_factory=dict)
    """The names of the file's columns for each role, where they are not the usual names."""
    reads: str = ""
    """The value of the `where` option that leaves out the trace's writes."""


def _triples(rows: Sequence[Sequence[str]]) -> tuple[list[float], list[float], int, int]:
    """Facts about `time id size` rows.

    Returns the times, the sizes, the number of rows that repeat an id, and the number of rows that
    repeat both an id and its size.
    """
    full = [row for row in rows if len(row) > 2 and all(row[:3]) and not {*row[:3]} & {*MISSING}]
    times, sizes = [float(row[0]) for row in full], [float(row[2]) for row in full]
    ids, versions = {row[1] for row in full}, {(row[1], row[2]) for row in full}
    return times, sizes, len(full) - len(ids), len(full) - len(versions)


def _times_ids_sizes(rows: Sequence[Sequence[str]]) -> bool:
    """Whether rows are `time id size`.

    Any three numbers fit the patterns. So the times must also never go back, and an object must
    mostly keep its size.
    """
    times, sizes, repeats, same_size = _triples(rows)
    # Rows of user, item and a rating or an epoch time, sorted by user, may pass both tests.
    by_user = len(set(times)) < 0.8 * len(times) and (max(sizes) <= 10 or min(sizes) > 5e8)
    return times == sorted(times) and same_size >= 0.75 * repeats and not by_user


def _warning_about_triples(rows: Sequence[Sequence[str]]) -> str:
    """A warning, unless the rows confirm the layout `time id size`.

    Only ids that are repeated with the same size confirm it. Small counts can do that by chance.
    """
    times, sizes, repeats, same_size = _triples(rows)
    may_be_counts = len(set(times)) < len(times) and statistics.median(sizes) <= 10
    if same_size > 0.9 * repeats and not may_be_counts:
        return ""
    return (
        "with no header, the columns are taken as time, id and size; if they are a user, an item "
        "and a count or rating, set columns to station=0,content=1, and if this is right, to "
        "station=none,time=0,content=1,size=2"
    )


def _warning_about_blocks(rows: Sequence[Sequence[str]]) -> str:
    if len(rows) > 1 and all(row[3:] == [str(i)] for i, row in enumerate(rows)):
        return ""
    return (
        "with no header, a row is taken as a first block and a number of blocks; if it is a user "
        "and an item, set columns to station=0,content=1"
    )


def _has_fractions(rows: Sequence[Sequence[str]]) -> bool:
    return any(re.search(r"[.,]", value) for row in rows for value in row[2:4])


# fmt: off
# CloudFront's real-time logs have no header, and keep the chosen fields in a fixed order.
_REAL_TIME = {"time-to-first-byte": _NUMBER, "sc-status": r"\d{1,3}", "sc-bytes": r"\d+",
              "cs-method": "[A-Z]+", "cs-protocol": "https?|wss?|grpcs", "cs-host": _ANY,
              "cs-uri-stem": _ANY, "cs-bytes": r"\d+", "x-edge-location": _ANY}
BLOCK_RANGES = KnownLayout("ranges of blocks, as in the ARC traces",
                     {"block": r"\d{1,18}", "blocks": r"[1-9]\d{0,5}", "unused": "0", "number": r"\d+"},
                     test=lambda rows: list(rows[0][3:]) == ["0"], warning=_warning_about_blocks,
                     names={"content": "block"})
TRACES = [
    KnownLayout("MovieLens ratings",
          {"user": r"\d+", "item": r"\d+", "rating": r"(\d|10)(\.\d)?", "timestamp": _EPOCH}),
    KnownLayout("a Squid log",
          {"time": _EPOCH, "elapsed": _WHOLE, "client": _ANY, "result": r"[A-Z_:]+/-?\d+",
           "bytes": _WHOLE, "method": _ANY, "url": _ANY}, more=_ANY),
    *(KnownLayout("a CloudFront real-time log",
            {"timestamp": _EPOCH, "c-ip": _ANY, **server, **_REAL_TIME}, more=_ANY)
      for server in ({}, {"s-ip": _ANY})),
    KnownLayout("check-ins, as in Gowalla and Brightkite",
          {"user": _ANY, "time": _ISO, "latitude": _DEGREES, "longitude": _DEGREES,
           "location_id": _ANY}, test=_has_fractions),
    KnownLayout("Foursquare's city check-ins",
          {"user": _ANY, "venue_id": _ANY, "category_id": _ANY, "category": _ANY,
           "latitude": _NUMBER, "longitude": _NUMBER, "zone": _WHOLE, "time": _SPELT_OUT}),
    KnownLayout("Foursquare's global check-ins",
          {"user": _ANY, "venue_id": _ANY, "time": _SPELT_OUT, "zone": _WHOLE}),
    KnownLayout("Twitter's cache trace",
          {"timestamp": r"\d+", "key": _ANY, "key_size": r"\d+", "size": r"\d+", "client": _ANY,
           "op": r"gets?|set|add|replace|cas|append|prepend|delete|incr|decr", "ttl": _WHOLE},
          reads="op=get|gets"),
    KnownLayout("the UMass YouTube trace",
          {"time": _EPOCH, "server": _ANY, "client": _ANY, "method": "GETVIDEO", "video": _ANY},
          more=_ANY),
    BLOCK_RANGES,
    KnownLayout("time id size, as in LRB and webcachesim",
          {"time": r"\d+(\.\d+)?", "object": r"\S+", "size": r"\d+"},
          more=_NUMBER, test=_times_ids_sizes, warning=_warning_about_triples),
    KnownLayout("time id size under a header", header_names="time id size", names={"content": "id"},
          test=lambda rows: all(len(row) == 3 for row in rows)),
    KnownLayout("one id to a line, as in libCacheSim", {"object": r"\d+"}),
    KnownLayout("libCacheSim's block trace", header_names="version op lbn", names={"content": "lbn"}),
    KnownLayout("libCacheSim's printed trace", header_names="object next_access_vtime"),
    KnownLayout("libCacheSim's binary trace", header_names="object next_access"),
    KnownLayout("Cloudflare's CDN trace", header_names="key zone expiry_time"),
    KnownLayout("RecBole's interactions", header_names="user_id:token"),
    KnownLayout("Meta's key-value trace", header_names="key op op_count",
          names={"time": "op_time"}, reads="op=GET|GET_LEASE"),
    KnownLayout("Meta's CDN trace", header_names="cacheKey objectSize"),
    KnownLayout("Wikipedia's trace of 2019", header_names="relative_unix response_size",
          names={"time": "relative_unix"}),
    KnownLayout("Wikipedia's trace of 2016", header_names="uri_query response_size"),
    KnownLayout("Wikipedia's upload trace",
          {"time": r"\d+", "object": _WHOLE, "image_type": r"[a-z][\w.+-]*", "size": r"\d+",
           "time_firstbyte": r"\d\.\d+([eE]-?\d+)?"}, delimiter="\t"),
    KnownLayout("a Caddy log", header_names="request.uri ts",
          names={"station": "request.client_ip request.remote_ip", "content": "request.uri"}),
    KnownLayout("a pino or Bunyan log", header_names="req.url req.remoteAddress",
          names={"station": "req.remoteAddress"}),
    KnownLayout("a Cloudflare log", header_names="ClientIP EdgeStartTimestamp",
          names={"size": "EdgeResponseBytes", "time": "EdgeStartTimestamp"}),
    KnownLayout("a Traefik log", header_names="ClientHost RequestPath",
          names={"station": "ClientHost", "size": "DownstreamContentSize", "time": "StartUTC"}),
]
NETWORKS = [
    KnownLayout("CAIDA's AS relationships",
          {"source": r"\d+", "target": r"\d+", "relationship": "-1|0"}, more=_ANY, delimiter="|"),
    KnownLayout("WonderNetwork's pings", header_names="source destination avg mdev", names={"length": "avg"}),
]
# fmt: on


def recognise(table: TabularFile, layouts: list[KnownLayout]) -> KnownLayout | None:
    """The first layout whose names the header has, or whose patterns all the first rows match."""
    for known in layouts:
        fits = _has_header_names if table.has_header else _has_fields
        if fits(table, known) and (known.test is None or known.test(table.sample)):
            return known
    return None


def without_late_misfits(table: TabularFile, head: int) -> TabularFile:
    """The table, with a few rows after `head` removed from its sample if only they break a layout."""
    if table.has_header or head >= len(table.sample) or recognise(table, TRACES):
        return table
    for known in (each for each in TRACES if each.fields):
        patterns = [re.compile(f"{each}|{_ABSENT}|", re.ASCII) for each in _patterns(table, known)]
        later = [
            row for row in table.sample[head:] if all(map(re.Pattern.fullmatch, patterns, row))
        ]
        cleaned = replace(table, sample=[*table.sample[:head], *later])
        if len(table.sample) - len(cleaned.sample) <= 3 and recognise(cleaned, [known]):
            return cleaned
    return table


def apply_layout(table: TabularFile, known: KnownLayout, advice: str) -> TabularFile:
    """The table with the layout's column names. A row that does not fit is an error with `advice`."""
    kind = f"{known.name} ({table.kind})"
    if not known.fields:
        return replace(table, kind=kind)
    patterns = {i: each for i, each in enumerate(_patterns(table, known)) if each != _ANY}
    fits = pl.all_horizontal(
        pl.col(str(i)).str.contains(f"^(?:{pattern}|{_ABSENT})$").fill_null(True)
        for i, pattern in patterns.items()
    )

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for frame in table.read(sorted({*wanted, *patterns})):
            if len(odd := frame.filter(~fits)):
                message = f"the file begins as {known.name}, but this row does not fit; {advice}"
                raise table.layout_error(message, odd[LINE][0])
            yield frame.select(LINE, *map(str, wanted))

    columns = [*known.fields, *table.columns[len(known.fields) :]]
    return replace(table, kind=kind, columns=columns, read=read)


def _patterns(table: TabularFile, known: KnownLayout) -> list[str]:
    return [*known.fields.values(), *[known.more or ""] * (len(table.columns) - len(known.fields))]


def _has_header_names(table: TabularFile, known: KnownLayout) -> bool:
    names = {*table.columns, *map(normalised, table.columns)}
    header_names = [
        mark if ":" in mark else normalised(mark) for mark in known.header_names.split()
    ]
    return bool(header_names) and names.issuperset(header_names)


def _has_fields(table: TabularFile, known: KnownLayout) -> bool:
    return (
        bool(known.fields)
        and known.delimiter in (None, table.delimiter)
        and len(table.columns) == len(patterns := _patterns(table, known))
        and all(set(table.values(i)) - set(MISSING) for i in range(len(known.fields)))
        and all(
            re.fullmatch(pattern, value, re.ASCII)
            for i, pattern in enumerate(patterns)
            for value in table.values(i)
            if value not in MISSING
        )
    )
