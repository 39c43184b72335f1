"""The `where` option, which keeps some of a trace's rows."""

import operator
import re
from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from cachegym.data.tables.table import as_id
from cachegym.support.errors import InputError

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", re.DOTALL)


class Condition(NamedTuple):
    """A test that a column equals one of some values, equals none of them, or compares with a number."""

    column: str
    sign: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{'|'.join(self.values)}"

    def holds(self, column: pl.Series) -> pl.Series:
        """For each row, whether the condition holds. An empty cell is empty text, and is not a
        number.
        """
        text = as_id(column).fill_null("")
        if self.sign in _COMPARISONS:
            numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            compared = _COMPARISONS[self.sign](numbers.fill_nan(None), float(self.values[0]))
            return compared.fill_null(False)
        return text.is_in(self.values) == (self.sign == "=")


def parse_where(option: object) -> tuple[Condition, ...]:
    """Parse the option `where`.

    It is text such as `op=GET,status<400`, or a mapping from columns to the values to keep.
    """
    if isinstance(option, Mapping):
        return tuple(Condition(str(name), "=", _texts(value)) for name, value in option.items())
    if not isinstance(option, str | None):
        raise InputError(f"where must be text such as op=GET, or a mapping, not {option!r}")
    conditions: dict[tuple[str, str], Condition] = {}
    for part in [] if option is None else option.split(","):
        if not (found := _CONDITION.fullmatch(part.strip())):
            raise InputError(f"where must look like op=GET|HEAD,status<400, not {option!r}")
        column, sign = found[1].strip(), found[2].replace("==", "=")
        values = tuple(value.strip() for value in found[3].split("|"))
        if earlier := conditions.get((column, sign)):  # op=GET,op=HEAD keeps both
            values = earlier.values + values
        if sign in _COMPARISONS and not re.fullmatch(r"[-+]?\d*\.?\d+(e\d+)?", "|".join(values)):
            raise InputError(f"where: {column}{sign} needs one number, not {'|'.join(values)!r}")
        conditions[column, sign] = Condition(column, sign, values)
    return tuple(conditions.values())


def _texts(value: object) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple) else [value]
    if not values or not all(isinstance(each, str | int | float) for each in values):
        raise InputError(f"where takes text or numbers, not {value!r}")
    return tuple(str(each).lower() if isinstance(each, bool) else str(each) for each in values)
