"""Features as logarithms, which keeps numbers of any size in [0, 1]."""

import numpy as np
from numpy.typing import NDArray

from cachegym.support.compiling import inline

OCTAVES, LEAST_OCTAVE = 32, -12
"""The log feature of x is (log₂(x + 2⁻¹²) + 12) / 32, and at most 1."""
HUGE = 2.0 ** (OCTAVES + LEAST_OCTAVE)
_THIRD, _FIFTH, _SEVENTH, _TWO_OVER_LN_2 = np.array(
    [1 / 3, 1 / 5, 1 / 7, 2 / np.log(2)], np.float32
)


@inline
def take_logs(values: NDArray[np.float32]) -> None:
    """Replace each value by its log feature, to the precision of float32.

    It uses a series, because the compiler can vectorise that but cannot vectorise `log2`.
    """
    one = np.float32(1)
    for index in range(len(values)):
        bits = np.float32(values[index] + np.float32(2.0**LEAST_OCTAVE)).view(np.int32)
        octave = np.int32((bits - np.int32(0x3F3504F3)) >> np.int32(23))  # the bits of √½
        rest = np.int32(bits - (octave << np.int32(23))).view(np.float32)
        z = (rest - one) / (rest + one)
        square = z * z
        series = one + square * (_THIRD + square * (_FIFTH + square * _SEVENTH))
        log = np.float32(octave - np.int32(LEAST_OCTAVE)) + _TWO_OVER_LN_2 * z * series
        values[index] = min(log * np.float32(1 / OCTAVES), one)
