"""Loss weights that fade with age.

The paper is Forecasting Facing Structural Breaks Using Deep Sequential Models.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from bankfull_models.core.record import Days, Floats

# The length of the paper's series, and its choices of α for them, gentlest first.
_PAPER_LENGTH = 1000
_EXPONENTIAL_ALPHAS = (0.005, 0.01, 0.02)
_RAYLEIGH_ALPHAS = (2e-5, 5e-5, 1e-4)
_KERNEL_POWERS = (1, 0.95, 0.9)  # A kernel's α is the length to such a power.


def _parzen(x: Floats) -> Floats:
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)


_KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "bartlett": lambda x: 1 - x,
    "parzen": _parzen,
    "tukey-hanning": lambda x: (1 + np.cos(np.pi * x)) / 2,
}
SCHEMES = ("exponential", "rayleigh", *_KERNELS)


@dataclass(frozen=True)
class Fading:
    """Weights that fall from 1 on the newest day, with the age t in days.

    They are exp(−αt) for "exponential", exp(−αt²/2) for "rayleigh", and otherwise a kernel that
    reaches 0 at t = α.
    """

    scheme: str
    alpha: float

    def __call__(self, days: Days) -> Floats:
        age = (days.max() - days).astype(float)
        if self.scheme == "exponential":
            return np.asarray(np.exp(-self.alpha * age))
        if self.scheme == "rayleigh":
            return np.asarray(np.exp(-self.alpha * age**2 / 2))
        return _KERNELS[self.scheme](np.minimum(age / self.alpha, 1))

    def __str__(self) -> str:
        return f"{self.scheme} weights, α = {self.alpha:.3g}"


@dataclass(frozen=True)
class Since:
    """Weights of 1 from a day on, and of 0 before it."""

    day: date

    def __call__(self, days: Days) -> Floats:
        return np.asarray(days >= np.datetime64(self.day), dtype=float)

    def __str__(self) -> str:
        return f"the days from {self.day}"


class Fadings(NamedTuple):
    """One scheme at three strengths."""

    gentle: Fading
    middle: Fading
    steep: Fading


def fadings(scheme: str, length: int) -> Fadings:
    """The paper's three choices of α, scaled from its 1,000 points to `length` days."""
    stretch = length / _PAPER_LENGTH
    if scheme == "exponential":
        alphas = [alpha / stretch for alpha in _EXPONENTIAL_ALPHAS]
    elif scheme == "rayleigh":
        alphas = [alpha / stretch**2 for alpha in _RAYLEIGH_ALPHAS]
    else:
        alphas = [_PAPER_LENGTH**power * stretch for power in _KERNEL_POWERS]
    gentle, middle, steep = (Fading(scheme, alpha) for alpha in alphas)
    return Fadings(gentle, middle, steep)
