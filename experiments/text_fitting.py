"""Fits text and tables into a width, measured in a terminal's characters or in printed points."""

import bisect
import functools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

# Shares of the whole width, set by hand.
_NARROWEST_TEXT = 0.2  # how far text wraps to keep a table in one block
_TEXT_IN_BLOCKS = 0.3  # how far it wraps when the table must be split anyway
_LONGEST_WORD = 0.4  # a longer word is broken
_WIDEST_KEYS = 0.55  # key columns that take more are joined into one

_AFTER_PUNCTUATION = re.compile(r"(?<=[_:/.,=-])(?![\d.])")


class Column(NamedTuple):
    """A column of a table. The cells of a numeric column are not wrapped."""

    header: str
    cells: Sequence[str]
    is_numeric: bool


class Fitted(NamedTuple):
    """A column after wrapping. `place` is its index, and `lines` has its header and then its cells."""

    place: int
    lines: list[list[str]]
    width: float
    is_numeric: bool


class Layout(NamedTuple):
    """The available width, the gap between two columns, and a function that measures text in that unit."""

    width: float
    gap: float
    measure: Callable[[str], float]

    def wrapped(self, text: str, width: float | None = None) -> list[str]:
        """Wrap text at spaces. A word wider than a line is broken at punctuation, or else anywhere."""
        limit = self.width if width is None else width
        if self.measure(text) <= limit:
            return [text]
        lines = [""]
        for word in text.split():
            parts = [word] if self.measure(word) <= limit else _AFTER_PUNCTUATION.split(word)
            pieces = [
                piece
                for part in parts
                for piece in ([part] if self.measure(part) <= limit else part)
            ]
            for place, piece in enumerate(pieces):
                longer = lines[-1] + " " * (place == 0) + piece if lines[-1] else piece
                if lines[-1] and self.measure(longer) > limit:
                    lines.append(piece)
                else:
                    lines[-1] = longer
        return lines

    def blocks(self, columns: Sequence[Column], keys: int) -> list[list[Fitted]]:
        """Split a table into the fewest blocks that fit the width. Each starts with the `keys` columns.

        The headers are wrapped first, and then the text cells. If that is not enough, the table is
        split into blocks with about the same number of columns.
        """
        places = list(range(len(columns)))
        least = {place: self._least(columns[place], _NARROWEST_TEXT) for place in places}
        if self._slack(least) >= 0:
            return [self._fitted(columns, least)]
        least = {place: self._least(columns[place], _TEXT_IN_BLOCKS) for place in places}
        if keys > 1 and sum(least[key] + self.gap for key in places[:keys]) > (
            _WIDEST_KEYS * self.width
        ):
            rows = zip(*((each.header, *each.cells) for each in columns[:keys]), strict=True)
            header, *cells = map(", ".join, rows)
            columns = [Column(header, cells, False), *columns[1:]]
            places, keys = [0, *places[keys:]], 1
            least[0] = self._least(columns[0], _LONGEST_WORD)

        def split(most: int) -> list[dict[int, float]]:
            start = {key: least[key] for key in places[:keys]}
            blocks = [dict(start)]
            for place in places[keys:]:
                held = len(blocks[-1]) - keys
                if held == most or (held and self._slack(blocks[-1] | {place: least[place]}) < 0):
                    blocks.append(dict(start))
                blocks[-1][place] = least[place]
            return blocks

        fewest = len(split(len(places)))
        even = next(each for each in map(split, range(1, len(places) + 1)) if len(each) == fewest)
        return [self._fitted(columns, widths) for widths in even]

    def _widest(self, texts: Sequence[str]) -> float:
        return max(map(self.measure, texts), default=0)

    def _slack(self, widths: dict[int, float]) -> float:
        return self.width - sum(widths.values()) - self.gap * (len(widths) - 1)

    def _least(self, column: Column, share: float) -> float:
        """A column's width if its text wraps to this share of the whole."""
        cells, longest = self._widest(column.cells), int(_LONGEST_WORD * self.width)
        if not column.is_numeric or cells > longest:
            word = min(self._widest(" ".join(column.cells).split()), longest)
            cells = min(cells, max(word, int(share * self.width)))
        header = self._widest(column.header.split())
        return max(cells, header if header <= longest else int(_NARROWEST_TEXT * self.width))

    def _holding(self, text: str, most_lines: int, width: float) -> float:
        """The smallest width, starting from `width`, at which the text needs at most `most_lines` lines."""
        if self.measure(text) <= width:
            return width
        widths = [width + more for more in range(int(self.width))]
        place = bisect.bisect_left(
            widths, True, key=lambda each: len(self.wrapped(text, each)) <= most_lines
        )
        return widths[min(place, len(widths) - 1)]

    def _fitted(self, columns: Sequence[Column], least: dict[int, float]) -> list[Fitted]:
        """Wrap one block. Spare width goes to the wrapped cells, narrowest first, and then to headers."""
        widths = dict(least)
        wanted = {place: self._widest(columns[place].cells) for place in widths}
        while self._slack(widths) >= 1 and (short := [i for i in widths if widths[i] < wanted[i]]):
            widths[min(short, key=widths.__getitem__)] += 1
        for most_lines in (3, 2, 1):
            wider = {i: self._holding(columns[i].header, most_lines, widths[i]) for i in widths}
            if self._slack(wider) >= 0:
                widths = wider
        block = []
        for place, width in widths.items():
            header, cells, is_numeric = columns[place]
            lines = [self.wrapped(text, width) for text in (header, *cells)]
            used = self._widest([line for cell in lines for line in cell])
            block.append(Fitted(place, lines, used, is_numeric))
        return block


def lines_of(block: Sequence[Fitted], row: int) -> list[tuple[str, ...]]:
    """The lines of one row. Row 0 has the headers, aligned at the bottom. Other rows align at the top."""
    cells = [column.lines[row] for column in block]
    blanks = [[""] * (max(map(len, cells)) - len(cell)) for cell in cells]
    padded = (
        cell + blank if row else blank + cell for cell, blank in zip(cells, blanks, strict=True)
    )
    return list(zip(*padded, strict=True))


def _terminal_width(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_character_width, text))


@functools.cache
def _character_width(character: str) -> int:
    """East Asian wide characters take two columns, and combining marks none."""
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 1 + (unicodedata.east_asian_width(character) in "WF")


TERMINAL = Layout(80, 2, _terminal_width)


def paragraphs(text: str) -> str:
    """Wrap each line of the text for a terminal, and indent the continuation lines."""
    return "\n".join(
        line
        if TERMINAL.measure(line) <= TERMINAL.width
        else "\n  ".join(TERMINAL.wrapped(line, TERMINAL.width - 2))
        for line in text.split("\n")
    )
