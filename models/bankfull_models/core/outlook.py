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
_GUIDING_PATHS = 20  # The paths whose mean carries a scenario on.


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
    def highest(cls, alternatives: Sequence[Self]) -> Self:
        """Row by row, whichever of these expects the greatest volume."""
        values = np.stack([one.values for one in alternatives])
        probabilities = np.stack([one.probabilities for one in alternatives])
        wettest = (values.sum(axis=3) * probabilities).sum(axis=2).argmax(axis=0)
        rows = np.arange(len(wettest))
        return cls(values[wettest, rows], probabilities[wettest, rows])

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

    def after(self, count: int) -> Self:
        """The scenarios without their first `count` days."""
        return type(self)(self.values[..., count:], self.probabilities)

    def continued(self, paths: Floats) -> Self:
        """These scenarios, carried on to the end of longer `paths` (n, P, days) from the same day.

        Each goes on as the mean of the paths that are nearest to it on its last day.
        """
        known_days = self.values.shape[2]
        distances = np.abs(self.values[:, :, -1, None] - paths[:, None, :, known_days - 1])
        nearest = distances.argsort(axis=2)[..., :_GUIDING_PATHS]
        rows = np.arange(len(paths))[:, None, None]
        later = paths[rows, nearest, known_days:].mean(axis=2)
        return type(self)(np.concatenate([self.values, later], axis=2), self.probabilities)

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

    @classmethod
    def highest(cls, alternatives: Sequence[Self]) -> Self:
        """Day by day, the highest of these.

        The paths keep the order of the first one's, so that none falls and no peak is lowered. The
        others settle its ties, such as those of a dry river.
        """
        if len(alternatives) == 1:
            return alternatives[0]
        by_lead = zip(*(outlook.days for outlook in alternatives), strict=True)
        days = [Forecast.highest(forecasts) for forecasts in by_lead]
        lowest_first = np.lexsort([outlook.paths for outlook in reversed(alternatives)], axis=1)
        return cls.couple(days, shapes=lowest_first.argsort(axis=1).astype(float))

    def first(self, count: int) -> Self:
        """The outlook for the first `count` days alone."""
        return type(self)(self.days[:count], self.paths[..., :count])

    def after(self, count: int) -> Self:
        """The outlook without its first `count` days."""
        return type(self)(self.days[count:], self.paths[..., count:])

    def continued(self, longer: Self) -> Self:
        """This outlook, and then the further days of a `longer` one from the same day.

        Each path goes on as the one of `longer` that has its rank on its last day.
        """
        known_days = len(self.days)
        ranks = self.paths[..., -1].argsort(axis=1).argsort(axis=1)
        lowest_first = longer.paths[..., known_days - 1].argsort(axis=1)
        partners = np.take_along_axis(lowest_first, ranks, axis=1)
        later = np.take_along_axis(longer.paths[..., known_days:], partners[..., None], axis=1)
        days = self.days + longer.days[known_days:]
        return type(self)(days, np.concatenate([self.paths, later], axis=2))

    def peak(self) -> Forecast:
        """The highest value of the period. Beyond the paths' reach, each day's tail carries on."""
        if len(self.days) == 1:
            return self.days[0]
        peaks = Forecast.from_samples(self.paths.max(axis=2))
        return Forecast.highest([peaks, *self.days])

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
