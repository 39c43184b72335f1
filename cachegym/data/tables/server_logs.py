"""Web servers' logs: Apache's and NCSA's, and the W3C format of IIS and CloudFront."""

import re
from collections.abc import Iterator

import polars as pl

from cachegym.data.decoding.text import TextFile
from cachegym.data.tables.delimited import sample_rows
from cachegym.data.tables.layout import TextLayout, named_delimiter, split
from cachegym.data.tables.rows import read_rows
from cachegym.data.tables.table import LINE, TabularFile, lines_of, sample_of, trimmed
from cachegym.support import limits
from cachegym.support.errors import InputError

_ACCESS_COLUMNS = ["host", "ident", "user", "time", "method", "url", "status", "bytes"]
# A virtual host may come first, and a user's name may hold spaces, so the host is known by the
# dash after it. Whatever follows the size (the combined format's referrer and agent) is not read.
_ACCESS = (
    r"^(?:(?:[^ ]+ +)*?([^ ]+) +(-) +([^\[]+?)|(?:[^ ]+ +)??([^ ]+) +([^ ]+) +([^ ]+)) +"
    r'\[([^\]]+)\] +"(?:([A-Za-z]+) +(.*?)(?: +HTTP/[0-9.]+)?|.*?)" +([0-9]{3}|-) +([0-9]+|-)(?:\s|$)'
)
_FIELDS = re.compile(r"#Fields:\s*(\S.*)|#fields\t(.+)")  # the second is Zeek's


def is_access_log(file: TextFile) -> bool:
    """Whether most of the first lines are in the common or combined log format."""
    lines = pl.Series(file.records()[:50], dtype=pl.String)
    return (
        bool(lines.str.contains("[", literal=True).any())
        and len(lines) <= 2 * lines.str.contains(_ACCESS).sum()
    )


def open_access_log(file: TextFile) -> TabularFile:
    """Open an Apache or NCSA log as a table.

    A line that does not fit the format has no content, so it is counted as a skipped row.
    """

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        for line, chunk in file.chunks():
            lines = lines_of(chunk, line)
            fields = _access_fields(lines["text"])
            if len(lines) and not chunk.endswith(b"\n") and fields[-1, 0] is None:
                raise table.error(
                    lines[LINE][-1], "the file ends inside a record; is it truncated?"
                )
            yield fields.select(lines[LINE], *(trimmed(pl.nth(i)).alias(str(i)) for i in wanted))

    sample = sample_of(_access_fields(pl.Series(file.records())))
    table = TabularFile(file.source, "an Apache or NCSA access log", _ACCESS_COLUMNS, sample, read)
    return table


def _access_fields(lines: pl.Series) -> pl.DataFrame:
    groups = lines.str.extract_groups(_ACCESS).struct.unnest()
    who = (pl.coalesce(pl.nth(i), pl.nth(i + 3)) for i in range(3))
    return groups.select(*who, *groups.columns[6:])


def is_w3c_log(file: TextFile) -> bool:
    """Whether there is a #Fields directive above the first record."""
    return _first_directive(file) is not None


def open_w3c_log(file: TextFile, delimiter: str | None) -> TabularFile:
    """Open a W3C log as a table. Each #Fields directive names the columns of the records below it."""
    first_line, names = _first_directive(file) or (1, "")
    record = "".join(file.records()[:1])
    found = "\t" if "\t" in record else "," if "," in names else " "
    separator = named_delimiter(delimiter) if delimiter else found

    def layout_of(names: str) -> TextLayout:
        # CloudFront separates its values by tabs, but their names by spaces.
        header = split(names.strip(), separator if separator in names else " ")
        if len(header) > limits.MAX_COLUMNS:
            raise InputError(
                f"{file.source}: #Fields names {len(header):,} columns, more than the limit of "
                f"{limits.MAX_COLUMNS:,}"
            )
        return TextLayout(separator, header, first_line, len(header))

    def read(wanted: list[int]) -> Iterator[pl.DataFrame]:
        layout, columns = first, {str(i): str(i) for i in wanted}
        for line, chunk in file.chunks():
            for part in re.split(rb"(?m)^(#.*\n?)", chunk) if b"#" in chunk else [chunk]:
                if not part.startswith(b"#"):
                    for frame in read_rows([(line, part)], table, layout):
                        yield frame.select(LINE, **columns)
                elif directive := _FIELDS.match(part.decode()):
                    layout = layout_of(directive[1] or directive[2])
                    columns = {str(i): str(_moved(table, i, layout, line)) for i in wanted}
                line += part.count(b"\n")

    first = layout_of(names)
    below = file.sample[first_line:]
    end = next(
        (i for i, text in enumerate(below) if _FIELDS.match(text) and names not in text), None
    )
    table = TabularFile(
        file.source,
        "a W3C extended log",
        first.header or [],
        sample_rows(below[:end], first),
        read,
        first_line=first_line,
        delimiter=separator,
    )
    return table


def _first_directive(file: TextFile) -> tuple[int, str] | None:
    for line, text in enumerate(file.sample, 1):
        if directive := _FIELDS.match(text):
            return line, directive[1] or directive[2]
        if text.strip() and not text.startswith("#"):
            break
    return None


def _moved(table: TabularFile, position: int, layout: TextLayout, line: int) -> int:
    name, header = table.columns[position], layout.header or []
    if name not in header:
        raise table.error(line, f"these #Fields lack {name}; see the columns option")
    return header.index(name)
