"""Text that can be printed whatever the encoding of the output is, such as a Windows code page."""

import codecs
import sys

IN_ASCII = "cachegym"
"""The name of an error handler for encoders, which writes a missing character in ASCII."""
_PLAIN = {
    "≥": ">=", "≤": "<=", "×": "x", "·": "*", "−": "-", "–": "-", "—": "-", "±": "+/-", "≈": "~",
    "→": "->", "…": "...", "’": "'", "∞": "inf", "₂": "2", "²": "^2", "ζ": "zeta", "É": "E",
}  # fmt: skip
"""How to write our own symbols in ASCII. Any other missing character is written as an escape."""


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in lacking), error.end


codecs.register_error(IN_ASCII, _plainly)


def printable(text: str) -> str:
    """The text, with the characters that stdout cannot encode written in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, IN_ASCII).decode(encoding)
