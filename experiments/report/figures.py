"""A report's charts as files: PDF and PNG one column wide, and their data as CSV."""

import base64
import hashlib
import json
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from cachegym.experiments.plotting import COLUMN_INCHES, rendered
from cachegym.experiments.table_formats import Table, shown
from cachegym.support.errors import InputError
from cachegym.support.files import read_json, replacing, write_atomically

WRITTEN_FILE = ".written.json"
"""The file with the hashes of the files that a report wrote. A later report may change only those."""
_LONGEST_NAME = 100


class Chart(NamedTuple):
    """`name` is the base name of the files. `draw` draws the figure, sets its height and returns its data."""

    name: str
    caption: str
    draw: Callable[[Figure], Table]


def file_name(subject: str, point: Mapping[str, Any]) -> str:
    """A different file name for each point, as in `ratio_by_capacity_zipf_0p8`.

    It is safe in any file system and in LaTeX.
    """
    name = "_".join([subject, *(f"{option}_{_word(value)}" for option, value in point.items())])
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 9]}_{_hash(name)[:8]}"


def write_figures(charts: Iterable[Chart], folder: Path) -> dict[str, str]:
    """Write the charts' files. Returns each chart as a data URL of an SVG image, by the chart's name."""
    files, images, lacking = dict[str, bytes](), {}, False
    for chart in charts:
        drawn = rendered(chart.draw, (COLUMN_INCHES, 2.2), ("pdf", "png", "svg"))
        svg = base64.b64encode(drawn.files.pop("svg")).decode()
        images[chart.name] = f"data:image/svg+xml;base64,{svg}"
        files |= {f"{chart.name}.{kind}": content for kind, content in drawn.files.items()}
        lacking |= drawn.lacks_glyphs
    if lacking:
        warnings.warn(
            f"{folder}: the figures' font lacks some characters of your names, which show as boxes; "
            "add a font that has them to font.family in your matplotlibrc",
            stacklevel=2,
        )
    _replace_own_files(folder, files)
    return images


def _replace_own_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write these files, and remove an earlier report's other files. Files that the user changed stay.

    Files that the user made stay too.
    """
    written = _written(folder)
    new = {name: _hash(content) for name, content in files.items()}
    present = {
        path.name: _hash(path.read_bytes()) if path.is_file() else ""
        for path in folder.glob("*")
        if path.name in written or path.name in new
    }
    own = {
        name: digest
        for name, digest in present.items()
        if digest in written.get(name, ()) or digest == new.get(name)
    }
    # The old and the new hashes are recorded first. After a crash, neither version of a file is then
    # mistaken for the user's.
    both = {name: [each[name] for each in (own, new) if name in each] for name in own | new}
    write_atomically(folder / WRITTEN_FILE, json.dumps(both, indent=1) + "\n")
    for name in own.keys() - new.keys():
        (folder / name).unlink()
    kept = sorted(new.keys() & present.keys() - own.keys())
    for name in new.keys() - kept:
        if own.get(name) != new[name]:
            with replacing(folder / name, durable=False) as file:
                file.write(files[name])
    if kept:
        warnings.warn(
            f"{folder}: did not update {len(kept)} file(s) that you made or changed, such as "
            f"{kept[0]}; move them away to have them drawn again",
            stacklevel=3,
        )


def _written(folder: Path) -> dict[str, list[str]]:
    try:
        record = read_json(folder / WRITTEN_FILE)
    except InputError:
        return {}
    entries = record.items() if isinstance(record, dict) else ()
    return {name: digests for name, digests in entries if isinstance(digests, list)}


def _word(value: Any) -> str:
    """A value for a file name.

    A plain number, percentage or lower-case word needs no hash; others get one.
    """
    text = shown(value)
    if re.fullmatch(r"[0-9.]+%|[a-z][a-z0-9-]*" if isinstance(value, str) else r"[0-9.]+", text):
        return text.replace(".", "p").replace("%", "pct")
    readable = re.sub(r"[^a-z0-9]+", "-", text.lower())[-24:].strip("-")
    return f"{readable}-{_hash(ascii(value))[:8]}".lstrip("-")


def _hash(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
