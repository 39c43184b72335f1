"""Uncapacitated facility-location benchmarks, in OR-Library's format and UflLib's simple one."""

import itertools
import math
import re
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from cachegym.data.decoding.text import TextFile
from cachegym.data.graphs.linking import check_stations
from cachegym.support import limits
from cachegym.support.errors import InputError

_MOST_WORDS = (limits.MAX_STATIONS // 2 + 2) ** 2  # more than any file within the limit has


def read_facility_location(path: Path) -> dict[str, Any]:
    """Read a facility-location file as the fields of an instance.

    There is one content of size 1. Facilities can cache it, and each customer is a station that
    requests it once. The origin costs more than opening any facility and using it, so no optimum uses
    the origin.
    """
    text = TextFile(path, whole=True).read()
    text, simple = re.subn(r"(?i)\A(\s*+)FILE.*", r"\1", text)
    words = text.split(maxsplit=_MOST_WORDS)

    def error(word: int, message: str) -> InputError:
        last = deque(itertools.islice(re.finditer(r"\S+", text), word + 1), maxlen=1)
        line = text.count("\n", 0, last[0].start() if last else 0)
        return InputError(f"{path}, line {line + 1}: {message}")

    if len(words) < 2 or not all(
        word.isdecimal() and len(word) < 12 and int(word) for word in words[:2]
    ):
        raise error(
            0,
            "neither a saved instance nor a facility-location file, which starts with its numbers of "
            f"facilities and customers; found {' '.join(words[:4])[:80]!r}",
        )
    f, c = int(words[0]), int(words[1])
    check_stations(path, f + c)
    expected = 3 + f * (2 + c) if simple else 2 + 2 * f + c * (1 + f)
    if len(words) != expected:
        message = (
            f"{f} facilities and {c} customers need {expected:,} values, and the file has "
            f"{'at least ' * (len(words) > _MOST_WORDS)}{len(words):,}"
        )
        raise error(
            min(len(words), expected), message + "; is it truncated?" * (len(words) < expected)
        )
    if not simple:
        words[2 : 2 + 2 * f : 2] = ["0"] * f  # capacities are ignored, and are often just that word
    values = np.array([_number(word) for word in words])
    if (wrong := ~((values >= 0) & (values <= limits.MAX_VALUE / 4))).any():
        raise error(
            int(wrong.argmax()), f"{words[wrong.argmax()][:40]!r} is not a cost of at least 0"
        )
    if simple:
        rows = values[3:].reshape(f, 2 + c)
        opening, costs = rows[:, 1], rows[:, 2:].T
    else:
        opening, costs = values[3 : 2 + 2 * f : 2], values[2 + 2 * f :].reshape(c, 1 + f)[:, 1:]
    retrieval = np.full((f + c, f + c), np.inf)
    retrieval[f:, :f] = costs
    np.fill_diagonal(retrieval, 0)
    return {
        "retrieval_cost": retrieval,
        "origin_cost": opening.max() + costs.max() + 1,
        "caching_cost": np.append(opening, np.full(c, np.inf)),
        "sizes": [1],
        "request_stations": f + np.arange(c),
        "request_contents": np.zeros(c, int),
        "names": [f"facility {i + 1}" for i in range(f)] + [f"customer {i + 1}" for i in range(c)],
        "notes": [
            f"{path.name}: {'simple' if simple else 'orlib'} facility-location format, {f} "
            f"facilities and {c} customers"
        ],
    }


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
