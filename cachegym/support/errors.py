"""The error that bad input raises, and the wording that its messages share."""

import difflib
from collections.abc import Collection, Iterable

_NEAR = 0.65  # difflib's similarity; a name with one wrong letter in three still reaches it


class InputError(ValueError):
    """An option, array, file or action that cachegym cannot use; the message says why."""


class FalseBoundError(RuntimeError):
    """A policy paid less than a lower bound, so one of the two numbers is wrong."""


def nearest_name(name: object, valid: Iterable[str]) -> str:
    """The valid name that is most like `name`."""
    return difflib.get_close_matches(str(name).lower(), sorted(valid), n=1, cutoff=0.0)[0]


def suggestion(name: object, valid: Iterable[str]) -> str:
    """The end of a message: `; did you mean ...?` if a valid name is similar, or else a full stop."""
    near = difflib.get_close_matches(str(name).lower(), sorted(valid), n=1, cutoff=_NEAR)
    return f"; did you mean {near[0]!r}?" if near else "."


def unknown(kind: str, name: object, valid: Collection[str]) -> InputError:
    """The error for a name that is not one of the valid ones."""
    return InputError(
        f"unknown {kind} {name!r}{suggestion(name, valid)} Choose from: {', '.join(sorted(valid))}"
    )


def missing_extra(task: str, extra: str) -> InputError:
    """The error for work that needs libraries which are not installed."""
    return InputError(
        f"{task} needs the {extra} extra; in a checkout of cachegym, run: pip install '.[{extra}]'"
    )
