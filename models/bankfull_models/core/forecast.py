"""The one type that every model predicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from bankfull_models.core.record import Floats, Ints, Mask

# Levels evenly spaced in log odds crowd into the tails, where alarms are decided.
LOGITS = np.linspace(-10, 14, 241)
LEVELS = expit(LOGITS)
MEDIAN_KNOT = int(np.abs(LEVELS - 0.5).argmin())
# The share of the probability that each knot stands for.
WEIGHTS = LEVELS * (1 - LEVELS) / (LEVELS * (1 - LEVELS)).sum()

_STEP = LOGITS[1] - LOGITS[0]
_MIXTURE_GRID_SIZE = 4 * len(LEVELS)
_LEAST_CHANCE = 1e-12  # Keeps log odds finite.


@dataclass(frozen=True)
class Forecast:
    """One distribution a row, held as its quantiles at `LEVELS`.

    The quantile function is linear in log odds between the knots and beyond the last, so that no
    level is impossible. Samples, quantiles and probabilities are all read from that one curve.
    """

    knots: Floats  # (n, len(LEVELS)), never decreasing along a row

    @classmethod
    def from_samples(cls, samples: Floats) -> Self:
        """The empirical distribution of each row. One column makes a point forecast."""
        size = samples.shape[1]
        position = np.clip(LEVELS * size - 0.5, 0, size - 1)
        below = position.astype(int)
        ordered = np.sort(samples, axis=1)
        low = ordered[:, below].astype(float)
        high = ordered[:, np.minimum(below + 1, size - 1)]
        return cls(low + (position - below) * (high - low))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(np.concatenate([part.knots for part in parts]))

    @classmethod
    def highest(cls, alternatives: Sequence[Self]) -> Self:
        """Row by row and level by level, the highest of these."""
        return cls(np.max([forecast.knots for forecast in alternatives], axis=0))

    def __len__(self) -> int:
        return len(self.knots)

    def __getitem__(self, rows: slice | Mask | Ints) -> Self:
        return type(self)(self.knots[rows])

    def mean(self) -> Floats:
        """(n,)"""
        # Summed as offsets from any one knot, so that a point forecast's mean is exact.
        pivot = self.knots[:, len(LEVELS) // 2]
        return np.asarray(pivot + ((self.knots - pivot[:, None]) * WEIGHTS).sum(axis=1))

    def quantiles(self, levels: ArrayLike) -> Floats:
        """(n, k), at levels of shape (k,) or (n, k)."""
        log_odds = logit(np.atleast_2d(np.asarray(levels, dtype=float)))
        position = np.maximum((log_odds - LOGITS[0]) / _STEP, 0)
        below = np.minimum(position, len(LOGITS) - 2).astype(int)
        low, high = self._around(below)
        return np.asarray(low + (position - below) * (high - low))

    def exceedance(self, thresholds: ArrayLike) -> Floats:
        """(n, k): the chance of a value strictly above thresholds of shape (k,) or (n, k)."""
        limits = np.atleast_2d(np.asarray(thresholds, dtype=float))
        passed = (self.knots[:, None, :] <= limits[:, :, None]).sum(axis=2)
        below = np.clip(passed - 1, 0, len(LOGITS) - 2)
        low, high = self._around(below)
        with np.errstate(all="ignore"):
            share = np.where(high > low, (limits - low) / (high - low), np.inf)
        return np.where(passed == 0, 1.0, expit(-(LOGITS[below] + share * _STEP)))

    def samples(self, count: int, seed: int = 0) -> Floats:
        """(n, count): one draw from each of `count` equally likely slices, in random order."""
        random = np.random.default_rng(seed)
        slices = random.permuted(np.tile(np.arange(count), (len(self), 1)), axis=1)
        return self.quantiles((slices + random.random(slices.shape)) / max(count, 1))

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        if len(self) == 1:
            return self
        values = np.sort(self.knots, axis=None)
        ranks = np.linspace(0, len(values) - 1, _MIXTURE_GRID_SIZE).round().astype(int)
        grid = values[ranks]
        chances = self.exceedance(grid).mean(axis=0).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        knots = np.interp(LOGITS, logit(1 - chances), grid)
        return type(self)(knots[None])

    def _around(self, below: Ints) -> tuple[Floats, Floats]:
        """Each row's values at the knots `below`, and at the knots after them."""
        flat = below + len(LOGITS) * np.arange(len(self))[:, None]
        return self.knots.take(flat), self.knots.take(flat + 1)
