"""The files that options name: where they are, and their hashes."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from cachegym.data.paths import files_at, is_pattern, under, with_places
from cachegym.support.files import file_digest


class InputFiles:
    """Finds input files, and looks for relative paths in `folder` first.

    `digests` has the hash of each file, under the name that the user gave.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self.digests = folder, dict[str, str]()

    def options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options, with each file name replaced by the path where the file was found."""
        return with_places(options, self._data)

    def _data(self, name: str | os.PathLike[str]) -> str | os.PathLike[str]:
        """Find a file, a folder or a pattern. Several files get one hash of their names and contents."""
        for path in (under(self._folder, name), Path(name)):
            if os.path.isfile(path):
                break
            if (os.path.isdir(path) or is_pattern(path)) and (files := files_at(path)):
                if os.fspath(name) not in self.digests:
                    listing = json.dumps([(file.name, file_digest(file)) for file in files])
                    self.digests[os.fspath(name)] = hashlib.sha256(listing.encode()).hexdigest()
                return path
        return self._file(name)

    def _file(self, name: str | os.PathLike[str], in_folder: str = "") -> str | os.PathLike[str]:
        """Find a file and record its hash. A name that is not a file is returned unchanged.

        A folder stands for the file in it that is called `in_folder`.
        """
        for path in (self._folder / os.path.expanduser(name), Path(name)):
            file = path / in_folder if os.path.isdir(path) else path
            if os.path.isfile(file):
                if os.fspath(name) not in self.digests:
                    self.digests[os.fspath(name)] = file_digest(file)
                return path
        return name
