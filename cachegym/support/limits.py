"""The largest problems that cachegym accepts, checked before anything is allocated."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cachegym.support.errors import InputError

MAX_STATIONS = 5_000
MAX_CONTENTS = 20_000_000
MAX_REQUESTS = 200_000_000
MAX_TABLE_BYTES = 4 * 2**30
"""The most bytes in one table: a cost matrix, a placement, or the state of the contents in use."""
MAX_COLUMNS = MAX_STATIONS + 1
"""The most columns of a table in a file. That is enough for a matrix and its names."""
MAX_LINE_BYTES = 2**20
MAX_ROW_BYTES = 64 * 2**20
"""The most bytes in one row of a topology's table."""
MAX_UNPACKED_BYTES = 4 * 2**30
"""The most bytes that a compressed file may unpack to, unless `head` or `sample` is given."""
MAX_WHOLE_FILE_BYTES = 256 * 2**20
"""The most bytes in a topology or facility-location file. These are not read in pieces."""
MAX_TOPOLOGY_ROWS = MAX_STATIONS**2 + 1_000
"""The most lines or rows in a topology file: a link for each pair of stations, and a few more."""
MAX_MEMBERS = 100_000
"""The most entries in a tar archive."""
MAX_EMPTY_ROWS = 2**22
"""The most empty rows in a workbook. Excel has 2**20 rows in a sheet."""
MAX_MISSING_CELLS = 2**26
"""The most cells by which the rows of a text table may fall short of its width, in total."""
MAX_PARQUET_EXPANSION = 1_000
"""How many times its own size a Parquet file's text may be, once it passes MAX_UNPACKED_BYTES."""
MAX_VALUE = 1e100
"""The largest finite cost or size. It ensures that no total can overflow."""
READ_LESS = "read a part of the trace with the option head or sample"
"""The advice for a trace that is past a limit."""


def check_size(stations: int = 1, contents: int = 1, requests: int = 1, advice: str = "") -> None:
    """Refuse a problem with too many stations, contents or requests."""
    needed = 8 * stations**2 + (12 + stations) * contents + 16 * requests
    for name, count, limit in (
        ("stations", stations, MAX_STATIONS),
        ("contents", contents, MAX_CONTENTS),
        ("requests", requests, MAX_REQUESTS),
    ):
        if count > limit:
            raise InputError(
                f"{name}: {count:,} is past the limit of {limit:,}; "
                f"the problem would need at least {in_units(needed)} of memory"
                f"{'; ' if advice else ''}{advice}"
            )
    check_table(
        f"a placement of {contents:,} contents on {stations:,} stations",
        stations * contents,
        advice,
    )


def check_table(what: str, n_bytes: int, advice: str = "") -> None:
    """Refuse a table of `n_bytes` if it is past the limit."""
    if n_bytes > MAX_TABLE_BYTES:
        raise InputError(
            f"{what} would need {in_units(n_bytes)} of memory, past the limit of "
            f"{in_units(MAX_TABLE_BYTES)}{'; ' if advice else ''}{advice}"
        )


def check_memory(what: str, n_bytes: float, advice: str) -> None:
    """Refuse work that needs `n_bytes` more than the limit on this process's memory allows.

    polars ends the whole process when an allocation fails, so readers call this beforehand.
    """
    limit, used = _address_space()
    if used + n_bytes > limit:
        raise InputError(
            f"{what} would need about {in_units(used + n_bytes)} of memory, past this process's "
            f"limit of {in_units(limit)} (ulimit -v); {advice}"
        )


def _address_space() -> tuple[float, int]:
    """The limit on this process's address space, and the bytes in use. Only Linux tells both."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return math.inf, 0
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) == resource.RLIM_INFINITY:
        return math.inf, 0
    try:
        return limit, int(Path("/proc/self/statm").read_bytes().split()[0]) * resource.getpagesize()
    except OSError:
        return math.inf, 0


@contextmanager
def reporting_memory(source: object, advice: str) -> Iterator[None]:
    """Turn a MemoryError into an InputError that names the file."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{source}: there is not enough memory to read it; {advice}") from None


def in_units(n_bytes: float) -> str:
    """A number of bytes as text, such as `256 MiB`."""
    return f"{n_bytes / 2**30:,.1f} GiB" if n_bytes >= 2**30 else f"{n_bytes / 2**20:,.0f} MiB"
