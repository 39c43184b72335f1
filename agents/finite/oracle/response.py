"""One station's best answer to the others, a window of time after another."""

import numpy as np

from cachegym.agents.finite.oracle.deadline import Deadline
from cachegym.agents.finite.oracle.flows import best_parts
from cachegym.agents.finite.oracle.links import Links
from cachegym.agents.finite.oracle.packing import pack
from cachegym.support.arrays import Bools, Longs

WINDOW = 4_000
"""The most links in one flow. Its time grows faster than they do, and nothing can interrupt it."""


def respond(
    links: Links, taken: Bools, movable: Bools, room: int, shift: float, deadline: Deadline
) -> None:
    """Improve `taken` among the movable links. `shift`, from 0 to 1, moves the windows' edges."""
    free = room - _load(links, taken, int(links.stop.max()) + 1)
    # A link cannot be dropped without those that follow on from it.
    ends = np.flatnonzero(~np.append(links.joined[1:] & taken[1:], False))
    ends = ends.repeat(np.diff(ends, prepend=-1))
    reach, stuck = links.stop[ends], np.cumsum(~movable)
    order = np.flatnonzero(movable & (stuck == stuck[ends]))
    order = order[np.argsort(links.start[order], kind="stable")]
    early = int(WINDOW * shift) if len(order) > WINDOW else 0
    for begin in range(-early, len(order), WINDOW):
        deadline.check()
        window, end = order[max(begin, 0) : begin + WINDOW], begin + WINDOW
        low, high = (
            links.start[window[0]],
            links.start[order[end]] if end < len(order) else len(free),
        )
        chosen = np.sort(window[reach[window] < high])
        if links.gains[chosen].any():
            part = _part(links, taken, chosen, low)
            taken[chosen] = _improved(part, taken[chosen], free[low:high], deadline)


def _part(links: Links, taken: Bools, chosen: Longs, low: np.int32) -> Links:
    """The chosen links by themselves, with time counted from `low`."""
    part = Links._make(column[chosen] for column in links)
    cut = part.joined & (np.diff(chosen, prepend=-2) > 1)
    return part._replace(
        start=part.start - low,
        stop=part.stop - low,
        prices=np.where(cut & taken[chosen - 1], 0.0, part.prices),
        joined=part.joined & ~cut,
    )


def _improved(links: Links, taken: Bools, free: Longs, deadline: Deadline) -> Bools:
    """Round the flow, and fill what room is left; but keep `taken` if that is better."""
    left = free + _load(links, taken, len(free))
    parts, found = best_parts(links, left), np.zeros(len(taken), np.bool_)
    costless = np.flatnonzero((links.prices == 0) | np.isinf(links.prices))
    density = (links.gains / np.maximum(links.stop - links.start, 0.5))[costless]
    order = (
        np.argsort(-parts, kind="stable")[: np.count_nonzero(parts)],
        costless[np.argsort(-density, kind="stable")],
    )
    pack(links, np.concatenate(order), left, found, deadline)
    return taken if _profit(links, found) < _profit(links, taken) else found


def _profit(links: Links, taken: Bools) -> float:
    paid = np.where(links.joined & np.roll(taken, 1), 0.0, links.prices)
    return float(np.sum((links.gains - paid)[taken] * links.units[taken]))


def _load(links: Links, taken: Bools, length: int) -> Longs:
    change = np.zeros(length + 1, np.int64)
    np.add.at(change, links.start[taken], links.units[taken])
    np.subtract.at(change, links.stop[taken], links.units[taken])
    return np.cumsum(change[:-1])
