"""Seeds, and random numbers for compiled code."""

import hashlib

import numpy as np

from cachegym.support.compiling import callable_inline, inline
from cachegym.support.errors import InputError


def check_seed(seed: object) -> int:
    """Check a seed, and return it as a plain int."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
    return int(seed)


def draw_seed(rng: np.random.Generator) -> int:
    """Draw a seed for an unseeded episode. It is never one of the small seeds that evaluations use."""
    return 2**32 + draw_key(rng)


def draw_key(rng: np.random.Generator) -> int:
    """A key for `uniform`. It has 52 bits, so a float64 holds it exactly."""
    return int(rng.random() * 2**52)


def policy_key(seed: int) -> int:
    """The key for the random choices of a policy in the episode of `seed`."""
    return _hashed(seed, "policy") % 2**52


def restarted(rng: np.random.Generator, seed: int, purpose: str) -> np.random.Generator:
    """Move a PCG64 generator to the start of the stream for this seed and purpose, and return it.

    A new generator for each part of each instance would make a reset at least 50% slower.
    """
    state = {"state": _hashed(seed, purpose), "inc": 0x5851F42D4C957F2D14057B7EF767814F}
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": state,
        "has_uint32": 0,
        "uinteger": 0,
    }
    return rng


def _hashed(seed: int, purpose: str) -> int:
    return int.from_bytes(hashlib.blake2s(f"{purpose} {seed}".encode(), digest_size=16).digest())


@callable_inline
def uniform(key: int, counter: int) -> float:
    """Number `counter` of the stream `key`, uniform on [0, 1), by SplitMix64's output function.

    It has no state, so a draw is the same in whatever order and however often it is asked for,
    and it does not change with numpy's version.
    """
    z = _mix(np.uint64(key)) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return float(np.int64(_mix(z) >> np.uint64(11))) * 2.0**-53


@inline
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
