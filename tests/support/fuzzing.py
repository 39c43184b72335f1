"""Seeded random damage to files, for testing the readers."""

import os
import warnings

import numpy as np

from cachegym import InputError

_SPLINTERS = [
    *(bytes([byte]) for byte in b'\n\r\t ,;"#[]{}-.:0\0\xff\xc3'),
    b"1e999",
    b"nan",
    b"9" * 30,
]


def mutations(content, count):
    """Copies of the content with bytes cut, changed, added or repeated.

    The environment variable CACHEGYM_FUZZ multiplies their number.
    """
    original, rng = (
        content if isinstance(content, bytes) else content.encode(),
        np.random.default_rng(0),
    )
    for _ in range(count * int(os.environ.get("CACHEGYM_FUZZ", "1"))):
        data = original
        for _ in range(rng.integers(1, 4)):
            start, end = sorted(rng.integers(len(data) + 1, size=2))
            splinter = _SPLINTERS[rng.integers(len(_SPLINTERS))]
            data = [
                data[:end],
                data[:start] + data[end:],
                data[:end] + data[start:],
                data[:start] + splinter + data[start:],
                data[:start] + splinter + data[start + 1 :],
                data[:start] + rng.bytes(1) + data[start + 1 :],
            ][rng.integers(6)]
        yield data


def count_refusals(read, content, count):
    """The number of damaged copies that `read` refuses with an InputError. Other exceptions are
    raised.
    """
    refused = 0
    for damaged in mutations(content, count):
        try:
            with warnings.catch_warnings(action="ignore"):
                read(damaged)
        except InputError:
            refused += 1
        except BaseException as error:
            error.add_note(f"on {damaged!r}")
            raise
    return refused
