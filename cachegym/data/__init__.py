"""Reading users' traces, topologies and instances.

The rule: a file is read under a layout only if all of it fits, and the notes name the layout.
Otherwise `Table.misfit` shows its first rows under their column numbers, and the option to type.
A doubt that may change the ratio is a warning (`Notes.doubt`).

`parts` hands the options to `traces.reading` or `networks.reading`. A file then goes through:

1. `paths`, `decoding.archives` and `decoding.bytestream`: from a name to unpacked bytes, a `Source`.
2. `traces.opening` or `networks.files`: the format, told from the content, gives a `Table` of text
   (or a graph, by `networks.formats`). For delimited text, `decoding.layout` finds the separator
   and `decoding.headers` the header.
3. `decoding.known` and `decoding.columns`: the role of each column.
4. `traces.gathering` and `traces.arranging` make a `Trace`; `networks.matrices`, `sites`, `links`
   or `graphs` make a `Network`.

To read another public file, add a row to `decoding.known`, or a name to `decoding.names`.
"""

from cachegym.data import forks  # noqa: F401  (it must see every fork, even before a file is read)
