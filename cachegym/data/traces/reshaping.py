"""Advice for files that are not laid out with one row for each request."""

import re

from cachegym.data.columns.roles import Roles
from cachegym.data.tables.layout import PLAIN_NUMBER
from cachegym.data.tables.table import MISSING, TabularFile

_DATE = re.compile(r"X?(\d{4}[-/.]\d\d?([-/.]\d\d?)?|\d\d?[-/.]\d\d?[-/.]\d{2,4})([T ].*)?")
_ONE_ROW_EACH = "A trace needs one row for each request, or a column with each row's count"


def wide_table_advice(table: TabularFile) -> str:
    """How to reshape a table that has a column for each time. It is empty for other tables."""
    top = table.columns if table.has_header else table.sample[0] if table.sample else []
    dates = [i for i, name in enumerate(top) if _DATE.fullmatch(name)]
    if len(dates) < 2 or not all(_holds_numbers(table, i) for i in dates[:20]):
        return ""
    return _melt("time", [name for i, name in enumerate(top) if i not in dates])


def reshaping_advice(table: TabularFile, roles: Roles) -> str:
    """How to reshape a table in which no column was found for the content."""
    if advice := wide_table_advice(table):
        return advice
    taken, lengths = (
        {i for at in roles.values() for i in at},
        {len(" ".join(row).split()) for row in table.sample},
    )
    numbers = [
        i
        for i in range(1, min(len(table.columns), 200))
        if i not in taken and _holds_numbers(table, i)
    ]
    if len(table.sample) + table.has_header == 1 and len(table.columns) > 3:
        return f"{_ONE_ROW_EACH}. If this line lists the requests, put each on a line of its own"
    if len(lengths) > 2 and not table.has_header:
        return (
            f"{_ONE_ROW_EACH}. If a row lists a user and then its contents, write a row with the "
            "user and the content for each of them"
        )
    if len(numbers) >= max(2, min(len(table.columns), 200) / 2):
        top = table.columns if table.has_header else table.sample[0]
        return _melt("content", [name for i, name in enumerate(top[:200]) if i not in numbers])
    return _ONE_ROW_EACH


def _melt(role: str, kept: list[str]) -> str:
    kept = [name[:40] or "Unnamed: 0" for name in kept[:5]]
    return (
        f"{_ONE_ROW_EACH}. If this table has a column for each {role}, reshape it with pandas, as "
        f"in table.melt({kept}, var_name='{role}', value_name='count').dropna().to_csv('long.csv', "
        "index=False), and give count=count in columns"
    )


def _holds_numbers(table: TabularFile, position: int) -> bool:
    values = [
        row[position] for row in table.sample[not table.has_header : 20] if position < len(row)
    ]
    return bool(values) and all(v in ("", *MISSING) or PLAIN_NUMBER.fullmatch(v) for v in values)
