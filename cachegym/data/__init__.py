"""Reading users' traces, topologies and instances.

A file is read with a layout only if all of the file fits it, and the notes name the layout. Otherwise
`TabularFile.layout_error` shows the first rows under their column numbers, and the option to type.
A guess that may change the cost ratio is a warning (`Notes.add_warning`). The thresholds behind the
guesses, such as three quarters of the rows, were set by hand.

`parts` hands the options to `traces.reading` or `networks.reading`. Each folder imports only from
those above it in this list:

1. `decoding` turns a file into unpacked bytes (a `Source`) and text.
2. `tables` finds the format from the content, and makes a `TabularFile`. For delimited text,
   `layout` finds the separator and `headers` the header.
3. `columns` finds the role of each column, and reads its values as ids, numbers or times.
4. `graphs` reads graph formats, and turns links into a `Network`.
5. `traces` makes a `Trace`, `networks` a `Network` from any topology, and `instances` an instance.

To read another public file, add a row to `columns.known`, or a name to `tables.names`.
"""

from cachegym.data.decoding import forks  # noqa: F401  (it must see every fork)
