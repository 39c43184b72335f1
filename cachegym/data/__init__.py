"""Reading users' traces, topologies and instances."""

from cachegym.data import forks  # noqa: F401  (it must see every fork, even before a file is read)
