"""The error that bad input raises, and the wording that its messages share."""

import difflib
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """An option, array, file or action that cachegym cannot use; the message says why."""


def nearest_name(name: object, valid: Iterable[str]) -> str:
    """The valid name that is most like `name`."""
    return difflib.get_close_matches(str(name).lower(), sorted(valid), n=1, cutoff=0.0)[0]


def unknown(kind: str, name: object, valid: Collection[str]) -> InputError:
    """The error for a misspelt name, which points to the nearest valid one."""
    return InputError(
        f"unknown {kind} {name!r}; did you mean {nearest_name(name, valid)!r}? "
        f"Choose from: {', '.join(sorted(valid))}"
    )


def missing_extra(task: str, extra: str) -> InputError:
    """The error for work that needs libraries which are not installed."""
    return InputError(
        f"{task} needs the {extra} extra; in a checkout of cachegym, run: pip install '.[{extra}]'"
    )
