"""The files that a path, a folder, a pattern or a list of them stands for."""

import glob
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cachegym.data.decoding.filenames import is_data, natural_order
from cachegym.support.errors import InputError

_FILE_OPTIONS = ("topology", "trace", "instance")


def is_pattern(path: Path) -> bool:
    """Whether a path has wildcards. The name of an existing file is never a pattern."""
    return not os.path.exists(path) and glob.has_magic(str(path))


def files_at(path: Path) -> list[Path]:
    """The files at a path, sorted by name. Subfolders are used if a folder has no files of its own."""
    if is_pattern(path):
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]
    elif os.path.isdir(path):
        found = list(path.iterdir())
    else:
        return [path]
    found = sorted((each for each in found if is_data(each.name)), key=natural_order)
    return [each for each in found if each.is_file()] or [
        file for each in found if each.is_dir() and not each.is_symlink() for file in files_at(each)
    ]


def trace_files(trace: Path | tuple[Path, ...]) -> list[Path]:
    """The files of the `trace` option, in the order given."""
    files: dict[str, Path] = {}
    for path in trace if isinstance(trace, tuple) else [trace]:
        if not (found := files_at(path)):
            raise InputError(f"{path}: no file is in this folder or matches this pattern")
        for file in found:
            if (place := os.path.realpath(file)) in files:
                raise InputError(f"{file}: is in the trace twice")
            files[place] = file
    return list(files.values())


def under(folder: Path, name: str | os.PathLike[str]) -> Path:
    """Join a relative path or pattern to `folder`. Wildcards in the folder's name are plain text."""
    path = folder / os.path.expanduser(name)
    if os.path.exists(path) or not glob.has_magic(os.fspath(name)):
        return path
    return Path(glob.escape(str(folder)), os.path.expanduser(name))


def with_places(options: Mapping[str, Any], place: Callable[[Any], Any]) -> dict[str, Any]:
    """The options, with each file name in them replaced by `place(name)`."""

    def placed(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [placed(each) for each in value]
        return place(value) if isinstance(value, str | os.PathLike) else value

    return {
        name: placed(value) if name in _FILE_OPTIONS else value for name, value in options.items()
    }
