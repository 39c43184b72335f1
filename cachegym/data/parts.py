"""Making a scenario's parts from the user's files, and deciding which file each option is about."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cachegym.data.columns.roles import split_columns
from cachegym.data.decoding.archives import is_archive
from cachegym.data.decoding.bytestream import Source
from cachegym.data.paths import trace_files
from cachegym.data.traces.episodes import TraceDemand, trace_part
from cachegym.options import Options, path, refuse
from cachegym.support.errors import InputError

if TYPE_CHECKING:
    from cachegym.data.networks.reading import FixedTopology


class FileParts:
    """The parts of a scenario that come from files.

    `header`, `delimiter` and `member` describe the trace. Without a trace, they describe the
    topology.
    """

    def __init__(self, options: Options, given: Mapping[str, Any]) -> None:
        self._options, self._given = options, given
        has_trace = options.trace is not None
        self._of_trace, self._of_topology = split_columns(options.columns, has_trace)
        for chosen, name in ((self._of_trace, "trace"), (self._of_topology, "topology")):
            if chosen and getattr(options, name) is None:
                raise InputError(
                    f"option columns does not apply here: {next(iter(chosen))} is a column of a "
                    f"{name}, and none is given"
                )
        self._not_for_topology: dict[str, Any] = {}
        if has_trace:
            self._not_for_topology = {"header": None, "delimiter": None, "trace": None}
        if options.member is None:
            return
        if has_trace and any(map(_is_archive, trace_files(options.trace))):
            self._not_for_topology["member"] = None
        elif not (
            isinstance(options.topology, str | os.PathLike)
            and _is_archive(path("topology", options.topology))
        ):
            refuse(given, {"member"}, "it names a file in an archive, and none is given")

    def topology(self) -> "FixedTopology":
        """The topology part that reads `options.topology`."""
        from cachegym.data.networks.reading import topology_part  # networkx is slow to import

        options = replace(self._options, **self._not_for_topology)
        return topology_part(options, self._given, self._of_topology)

    def demand(self) -> TraceDemand:
        """The demand part that reads `options.trace`."""
        return trace_part(
            trace_files(self._options.trace), self._options, self._given, self._of_trace
        )


def _is_archive(file: Path) -> bool:
    return file.is_file() and is_archive(Source.of(file).head())
