"""The notes under a table that spans several comparisons."""

import re
from collections.abc import Mapping

from cachegym.experiments.comparisons.caveats import FITTED
from cachegym.experiments.comparisons.comparison import Comparison

_MOST_NAMED = 3


def shared_notes(tables: Mapping[str, Comparison]) -> list[str]:
    """The notes of several comparisons, which `tables` gives by their labels.

    The first notes say how the ratios were measured. Then each kind of note is given once, with the
    comparisons that it applies to. If the numbers in a note differ between comparisons, they are
    taken from the comparison with the widest gap.
    """
    kinds: dict[str, dict[str, str]] = {}
    for label, table in sorted(tables.items(), key=lambda pair: -pair[1].gap):
        inputs = [note for note in table.notes if note not in table.caveats.values()]
        for kind, note in [(re.sub(r"[\d.,]+", "", each), each) for each in inputs]:
            notes = kinds.setdefault(kind, {})
            notes[label] = f"{notes[label]}; {note}" if label in notes else note
        for kind, note in table.caveats.items():
            kinds.setdefault(kind, {})[label] = note
    protocol = next(iter(tables.values())).legend()[1:]
    return [*protocol, *(_placed(notes, len(tables)) for notes in kinds.values())]


def ratio_legend(tables: Mapping[str, Comparison]) -> str:
    """A sentence that explains the cells of a table of ratios."""
    is_proven = all(table.optimal for table in tables.values())
    divisor = "proven optimum" if is_proven else "lower bound (some optima are not proven)"
    counts = sorted({len(table.seeds) for table in tables.values()})
    seeds = f"{counts[0]:,} to " * (len(counts) > 1) + f"{counts[-1]:,} seed"
    interval = "s; ± covers the 95% jackknife t interval" * (counts[-1] > 1)
    return f"Total cost over total {divisor} on {seeds}{interval}."


def _placed(notes: dict[str, str], everywhere: int) -> str:
    (first, *others), texts = notes, list(notes.values())
    is_same = len(set(texts)) == 1
    if texts[0] == FITTED or (is_same and len(notes) == everywhere):
        return texts[0]
    rest = "; ".join(others) if len(others) <= _MOST_NAMED else f"{len(others):,} more"
    also = f" Likewise at {rest}{', with other numbers' * (not is_same)}." * bool(others)
    return f"At {first}: {texts[0].removesuffix('.')}.{also}"
