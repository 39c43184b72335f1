"""Which names in a folder or an archive hold data, and their order."""

import re

_NO_DATA = re.compile(
    r"(^|/)(\.[^/.]|__MACOSX/|_SUCCESS$|_(common_)?metadata$|_(started|committed)_|~\$)"
    r"|(^|/)((\w+_)?readme|licen[cs]e|thumbs\.db|desktop\.ini)(\.\w+)?$|\.(md|pdf|crc|md5|sha\d*)$",
    re.IGNORECASE,
)


def is_data(name: str) -> bool:
    """Whether a file may hold data. Hidden files, read-me files, checksums and system files do not."""
    return not _NO_DATA.search(name)


def natural_order(name: object) -> list[tuple[int, str]]:
    """A sort key that puts day2 before day10."""
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if place % 2 else (0, part)
        for place, part in enumerate(re.split(r"([0-9]+)", str(name)))
    ]
