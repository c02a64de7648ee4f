"""Loss weights that fade with age, from the paper on forecasting facing structural breaks."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from bankfull_models.core.record import Days, Floats

_PAPER_LENGTH = 1000


def _parzen(x: Floats) -> Floats:
    return np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)


_KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "bartlett": lambda x: 1 - x,
    "parzen": _parzen,
    "tukey-hanning": lambda x: (1 + np.cos(np.pi * x)) / 2,
}
SCHEMES = "exponential", "rayleigh", *_KERNELS


@dataclass(frozen=True)
class Fading:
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
    day: date

    def __call__(self, days: Days) -> Floats:
        return np.asarray(days >= np.datetime64(self.day), dtype=float)

    def __str__(self) -> str:
        return f"the days from {self.day}"


def fadings(scheme: str, length: int) -> list[Fading]:
    """The paper's three choices of α, gentlest first, scaled from its 1,000 points to `length`."""
    stretch = length / _PAPER_LENGTH
    alphas = {
        "exponential": [alpha / stretch for alpha in (0.005, 0.01, 0.02)],
        "rayleigh": [alpha / stretch**2 for alpha in (2e-5, 5e-5, 1e-4)],
    }.get(scheme, [_PAPER_LENGTH**power * stretch for power in (1, 0.95, 0.9)])
    return [Fading(scheme, alpha) for alpha in alphas]
