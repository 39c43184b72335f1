"""The folders in which compiled code is kept."""

import contextlib
import functools
import os
import tempfile
from pathlib import Path


def possible_folders() -> list[Path]:
    """The places for compiled code, in order of preference."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside_package = Path(__file__).parents[2] / "__pycache__"
    parents = filter(None, (os.environ.get("NUMBA_CACHE_DIR"), beside_package, home_cache))
    return [Path(str(parent), "cachegym").absolute() for parent in parents]


@functools.cache
def cache_folder() -> Path | None:
    """The first writable folder for compiled code. If there is none, compiled code is not kept."""
    for folder in possible_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@functools.cache
def folders_to_read() -> list[Path]:
    """`cache_folder` and the read-only folders before it, such as one in a container image."""
    folders, writable = possible_folders(), cache_folder()
    return folders[: folders.index(writable) + 1] if writable in folders else folders
