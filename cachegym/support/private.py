"""Checks for the private parts of other libraries, which any of their releases may remove."""

import pkgutil
import warnings


def has_private_parts(library: str, names: tuple[str, ...], consequence: str) -> bool:
    """Whether every `module:attribute` name exists. If one does not, warn about the `consequence`."""
    for name in names:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            warn_of_fallback(library, name.replace(":", "."), consequence)
            return False
    return True


def warn_of_fallback(library: str, part: str, consequence: str) -> None:
    """Tell the user that a private part of a library is missing, and what changes because of it."""
    warnings.warn(
        f"this version of {library} has no usable {part}, so cachegym uses only the public "
        f"interface of {library}. The results are still correct, but {consequence}. To avoid this, "
        f"install the version of {library} that cachegym's constraints.txt names",
        RuntimeWarning,
        stacklevel=2,
    )
