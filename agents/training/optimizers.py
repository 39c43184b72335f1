"""The optimisers with which the shipped agents are fitted, on NumPy arrays."""

import math

import numpy as np

from cachegym.support.arrays import Floats


def cosine_decay(step: int, steps: int, final: float) -> float:
    """The factor on a learning rate: half a cosine wave, from 1 down to `final` at the last step."""
    return (1 + final) / 2 + (1 - final) / 2 * math.cos(math.pi * step / steps)


class Adam:
    """Adam (Kingma and Ba, 2015, Algorithm 1), with β₁ = 0.9. At step t, for a gradient g:

        m ← β₁ m + (1 − β₁) g
        v ← β₂ v + (1 − β₂) g²
        direction = m / (1 − β₁ᵗ) / (√(v / (1 − β₂ᵗ)) + ε)

    The caller applies the learning rate and any weight decay. β₂ and ε were set by hand.
    """

    _ONE_LESS_BETA2, _EPSILON = 0.01, 1e-12

    def __init__(self) -> None:
        self._steps = 0
        self._mean = self._mean_square = np.zeros(())

    def direction(self, gradient: Floats) -> Floats:
        """Add one gradient, and return the direction. A step goes the opposite way."""
        scale = self._update(gradient, gradient**2)
        return self._mean / (1 - 0.9**self._steps) / scale

    def _update(self, gradient: Floats, square: Floats) -> Floats:
        """Update both moving averages, and return the direction's denominator."""
        self._steps += 1
        self._mean = self._mean + 0.1 * (gradient - self._mean)
        self._mean_square = self._mean_square + self._ONE_LESS_BETA2 * (square - self._mean_square)
        correction = 1 - (1 - self._ONE_LESS_BETA2) ** self._steps
        return np.sqrt(self._mean_square / correction) + self._EPSILON


class Soap(Adam):
    """SOAP (Vyas et al., 2024) for one layer: Adam in the eigenbasis of Shampoo's preconditioner.

    For a gradient matrix G, let L and R be the eigenvectors of running sums of G Gᵀ and Gᵀ G.
    Adam's v then averages (Lᵀ G R)², and

        direction = L (Lᵀ m R / (√(v / (1 − β₂ᵗ)) + ε)) Rᵀ.

    It suits strongly correlated features, which slow Adam along the weights' own axes. m has no
    bias correction here, so warm the learning rate up. The constants were set by hand.
    """

    _ONE_LESS_BETA2, _EPSILON = 0.02, 1e-8
    _REFRESH_EVERY, _ALWAYS_REFRESH_UNTIL = 10, 49  # steps, for the eigenvectors

    def __init__(self) -> None:
        super().__init__()
        self._rows = self._columns = np.zeros(())

    def direction(self, gradient: Floats) -> Floats:
        matrix = np.atleast_2d(gradient)
        self._rows = 0.99 * self._rows + matrix @ matrix.T
        self._columns = 0.99 * self._columns + matrix.T @ matrix
        if self._steps % self._REFRESH_EVERY == 0 or self._steps < self._ALWAYS_REFRESH_UNTIL:
            self._axes = np.linalg.eigh(self._rows)[1], np.linalg.eigh(self._columns)[1]
        left, right = self._axes
        scale = self._update(matrix, (left.T @ matrix @ right) ** 2)
        return (left @ (left.T @ self._mean @ right / scale) @ right.T).reshape(gradient.shape)
