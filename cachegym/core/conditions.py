"""Settings that change what observations mean, but leave the spaces equal.

An environment notes them on its spaces, so that a saved model remembers them. They differ from an
engine's `presentation` in one way: cachegym cannot choose them to suit a model, so it can only check them.
"""

from typing import Any

_ATTRIBUTE = "cachegym_conditions"


def note_conditions(*spaces: Any, **conditions: str) -> None:
    """Store these settings on each of the spaces. Copies and pickles of a space keep them."""
    for space in spaces:
        setattr(space, _ATTRIBUTE, conditions_of(space) | conditions)


def conditions_of(space: Any) -> dict[str, str]:
    """The settings that are stored on a space. Releases before 1.3.0 stored none."""
    return dict(getattr(space, _ATTRIBUTE, {}))
