"""Forecasts of several days: whole paths, and a few scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Floats

MAX_HORIZON = 10
USUAL_HORIZON = 7
SCENARIOS = 8

_MAX_LLOYD_ROUNDS = 100
_MIXTURE_PATHS = 2048


def even_levels(count: int) -> Floats:
    """(count,): the middle levels of `count` equally likely slices of a distribution."""
    return (np.arange(count) + 0.5) / count


@dataclass(frozen=True)
class Scenarios:
    """For each of n forecasts, K hydrographs that stand for all that may happen."""

    values: Floats  # (n, K, days)
    probabilities: Floats  # (n, K); each row sums to one

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            values=np.concatenate([part.values for part in parts]),
            probabilities=np.concatenate([part.probabilities for part in parts]),
        )

    @classmethod
    def quantise(cls, paths: Floats, weights: Floats, count: int = SCENARIOS) -> Self:
        """Cluster one forecast's paths (P, days) by Lloyd's algorithm.

        The first centres are paths spread evenly from the least volume to the greatest.
        """
        by_volume = np.argsort(paths.sum(axis=1))
        ranks = (2 * np.arange(count) + 1) * len(paths) // (2 * count)
        centres = paths[by_volume[ranks]].astype(float)
        cluster = np.full(len(paths), -1)
        for _ in range(_MAX_LLOYD_ROUNDS):
            # A path's own square is left out of its distances, since it changes no ranking.
            distances = (centres**2).sum(axis=1) - 2 * paths @ centres.T
            nearest = distances.argmin(axis=1)
            if (nearest == cluster).all():
                break
            cluster = nearest
            shares = np.where(cluster == np.arange(count)[:, None], weights, 0)
            used = shares.any(axis=1)
            centres[used] = shares[used] @ paths / shares[used].sum(axis=1, keepdims=True)
        probabilities = np.bincount(cluster, weights, minlength=count) / weights.sum()
        return cls(centres[None], probabilities[None])

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        if len(self.values) == 1:
            return self
        pooled = np.concatenate(self.values)
        return self.quantise(pooled, self.probabilities.ravel(), count=self.values.shape[1])


@dataclass(frozen=True)
class Outlook:
    """For each of n forecasts, a distribution for each coming day and paths through them."""

    days: tuple[Forecast, ...]
    paths: Floats  # (n, P, days): equally likely hydrographs, with those distributions day by day

    @classmethod
    def couple(cls, days: Sequence[Forecast], shapes: Floats) -> Self:
        """Paths that rank as `shapes` do on each day, and take that day's quantiles as values.

        This is ensemble copula coupling (Schefzik, Thorarinsdottir and Gneiting 2013).
        """
        rows, size = shapes.shape[:2]
        levels = even_levels(size)
        paths = np.empty((len(days), rows, size))
        for lead, day in enumerate(days):
            lowest_first = shapes[..., lead].argsort(axis=1)
            np.put_along_axis(paths[lead], lowest_first, day.quantiles(levels), axis=1)
        return cls(tuple(days), paths.transpose(1, 2, 0))

    @classmethod
    def from_paths(cls, paths: Floats) -> Self:
        days = tuple(Forecast.from_samples(day) for day in paths.transpose(2, 0, 1))
        return cls(days, paths)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        by_lead = zip(*(part.days for part in parts), strict=True)
        days = tuple(Forecast.join(forecasts) for forecasts in by_lead)
        return cls(days, np.concatenate([part.paths for part in parts]))

    def first(self, count: int) -> Self:
        """The outlook for the first `count` days alone."""
        return type(self)(self.days[:count], self.paths[..., :count])

    def peak(self) -> Forecast:
        """The highest value of the period. Beyond the paths' reach, each day's tail carries on."""
        if len(self.days) == 1:
            return self.days[0]
        peaks = Forecast.from_samples(self.paths.max(axis=2))
        lower_bounds = [forecast.knots for forecast in (peaks, *self.days)]
        return Forecast(np.max(lower_bounds, axis=0))

    def peak_day(self) -> Floats:
        """(n, days): the chance that each is the highest."""
        is_peak = self.paths.argmax(axis=2)[..., None] == np.arange(len(self.days))
        return np.asarray(is_peak.mean(axis=1))

    def samples(self, count: int, seed: int = 0) -> Floats:
        """(n, count, days): paths drawn at random."""
        rows, size = self.paths.shape[:2]
        # No path is drawn twice unless more are asked for than there are.
        candidates = np.arange(max(size, count)) % size
        picks = np.random.default_rng(seed).permuted(np.tile(candidates, (rows, 1)), axis=1)
        return np.take_along_axis(self.paths, picks[:, :count, None], axis=1)

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        if len(self.paths) == 1:
            return self
        paths_per_row = max(_MIXTURE_PATHS // len(self.paths), 1)
        shapes = np.concatenate(self.samples(paths_per_row))
        return self.couple([day.mixed() for day in self.days], shapes[None])
