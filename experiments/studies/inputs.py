"""The files that a study names: where they are, and their hashes."""

import os
from pathlib import Path
from typing import Any

from cachegym.agents.registry import POLICIES, is_built_in
from cachegym.agents.saved import AGENT_FILE
from cachegym.core.inputs import InputFiles


class Inputs(InputFiles):
    """The files of a study's options, and those of its policies."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.policy_files: set[str] = set()
        """The names in `digests` that are saved policies."""

    @property
    def folder(self) -> Path:
        """Where relative paths are looked for first."""
        return self._folder

    def policy(self, spec: Any) -> Any:
        """The policy, with its file name replaced by the file's location if it names a file."""
        if not isinstance(spec, str | os.PathLike) or spec in POLICIES:
            return spec
        outer, colon, inner = os.fspath(spec).partition(":")
        # A file with a name such as learned@2 is preferred to the built-in policy with that setting.
        if "@" in outer and (file := self._policy_file(spec)) is not spec:
            return file
        if colon and is_built_in(outer):
            return f"{outer}:{self.policy(inner)}"
        return spec if is_built_in(spec) else self._policy_file(spec)

    def _policy_file(self, name: str | os.PathLike[str]) -> str | os.PathLike[str]:
        if (file := self._file(name, AGENT_FILE)) is not name:
            self.policy_files.add(os.fspath(name))
        return file
