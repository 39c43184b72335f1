"""Cutting episodes from a trace, by a split in time, a sample of the contents and a window."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cachegym.data.columns.roles import ChosenColumns
from cachegym.data.traces.arranging import Order, Trace
from cachegym.data.traces.clients import assign_stations
from cachegym.data.traces.reading import read_trace
from cachegym.options import Options, refuse
from cachegym.scenarios.parts import Demand, Network
from cachegym.support import limits, notices
from cachegym.support.arrays import Ids
from cachegym.support.errors import InputError

TRAIN_SHARE = 0.7


def trace_part(
    files: list[Path], options: Options, given: Mapping[str, Any], chosen: ChosenColumns
) -> "TraceDemand":
    """The demand part for a trace's files. A preset's numbers of contents and requests are ignored."""
    if options.split is None:
        refuse(given, {"train_share"}, "it needs split to be train or test")
    share = TRAIN_SHARE if options.train_share is None else options.train_share
    return TraceDemand(
        read_trace(files, options, chosen),
        options.split,
        share,
        given.get("contents"),
        given.get("requests"),
    )


class TraceDemand:
    """A demand part that replays a trace. Only the sample and the window depend on the seed."""

    def __init__(
        self, trace: Trace, split: str | None, share: float, sample: int | None, window: int | None
    ) -> None:
        n, cut = len(trace.contents), round(share * len(trace.contents))
        self._trace, self._sample, self._window = trace, sample, window
        self._part = {None: slice(0, n), "train": slice(0, cut), "test": slice(cut, n)}[split]
        self._present = np.flatnonzero(np.bincount(trace.contents[self._part]))
        self._assigned: tuple[object, Ids, str] | None = None
        where, length = (
            f"the {split} part" if split else "the trace",
            self._part.stop - self._part.start,
        )
        if not length:
            raise InputError(f"{trace.notes.name}: {where} is empty with train_share {share:g}")
        for name, asked, held in (
            ("contents", sample, len(self._present)),
            ("requests", window, length),
        ):
            if asked is not None and asked > held:
                raise InputError(
                    f"{trace.notes.name}: {name} is {asked:,}, but {where} has only {held:,}"
                )
        steps = [f"{where} ({length:,} requests)"]
        steps += [f"a random sample of {sample:,} contents"] if sample else []
        steps += (
            [f"a random window of {'up to ' * bool(sample)}{window:,} requests"] if window else []
        )
        self._episode_note = f"an episode is {', cut to '.join(steps)}"

    def __call__(self, rng: Generator, network: Network, options: Options) -> Demand:
        trace = self._trace
        stations, rule = self._stations(network)
        rows = self._rows(rng)
        stations, contents = stations[rows], trace.contents[rows]
        seconds = None if trace.seconds is None else trace.seconds[rows]
        notes = (*trace.notes.lines(), f"{trace.notes.name}: {rule}")
        if len(contents) == len(trace.contents) and not (self._sample or self._window):
            _check_size(network, len(trace.sizes))
            return Demand(stations, contents, trace.sizes, trace.content_names, notes, seconds)
        kept, renumbered = np.unique(contents, return_inverse=True)
        _check_size(network, len(kept))
        names = tuple(trace.content_names[j] for j in kept)
        notes += (f"{trace.notes.name}: {self._episode_note}",)
        return Demand(
            stations, renumbered.astype(np.int32), trace.sizes[kept], names, notes, seconds
        )

    def _rows(self, rng: Generator) -> Order:
        """The positions in the trace of one episode's requests."""
        trace = self._trace
        rows: range | NDArray[np.intp] = range(self._part.start, self._part.stop)
        if self._sample:
            drawn = np.zeros(len(trace.sizes), bool)
            drawn[self._present[np.argsort(rng.random(len(self._present)))[: self._sample]]] = True
            rows = self._part.start + np.flatnonzero(drawn[trace.contents[self._part]])
        if self._window:
            start = int(rng.random() * (max(len(rows) - self._window, 0) + 1))
            rows = rows[start : start + self._window]
        return slice(rows.start, rows.stop) if isinstance(rows, range) else rows

    def _stations(self, network: Network) -> tuple[Ids, str]:
        places = None if network.coordinates is None else network.coordinates.tobytes()
        key = network.asking.tobytes(), network.names, network.ids, network.codes, places
        if self._assigned is None or self._assigned[0] != key:
            stations, rule, warning = assign_stations(self._trace, network)
            self._assigned = key, stations, f"{rule}; {warning}" if warning else rule
            if warning:
                notices.warn(f"{self._trace.notes.name}: {warning}", stacklevel=2)
            if min(len(stations), len(network.distances)) > 1 and np.ptp(stations) == 0:
                notices.warn(
                    f"{self._trace.notes.name}: every request goes to one station, so there is "
                    f"little to collaborate on ({self._assigned[2]}); name another column as "
                    "station in columns, or give station=none",
                    stacklevel=2,
                )
        return self._assigned[1:]


def _check_size(network: Network, contents: int) -> None:
    limits.check_size(len(network.distances), contents, advice=limits.READ_LESS)
