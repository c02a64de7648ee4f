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


@dataclass(frozen=True)
class Scenarios:
    values: Floats  # (n, K, days)
    probabilities: Floats  # (n, K); each row sums to one

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            *(
                np.concatenate(arrays)
                for arrays in zip(*(vars(p).values() for p in parts), strict=True)
            )
        )

    @classmethod
    def quantise(cls, paths: Floats, weights: Floats, count: int = SCENARIOS) -> Self:
        """Lloyd's algorithm on one forecast's paths (P, days), started from their sizes' order."""
        centres = paths[
            np.argsort(paths.sum(axis=1))[(2 * np.arange(count) + 1) * len(paths) // (2 * count)]
        ]
        centres, cell = centres.astype(float), np.full(len(paths), -1)
        for _ in range(100):
            nearest = ((centres**2).sum(axis=1) - 2 * paths @ centres.T).argmin(axis=1)
            if (nearest == cell).all():
                break
            cell = nearest
            shares = (cell == np.arange(count)[:, None]) * weights
            used = shares.any(axis=1)
            centres[used] = shares[used] @ paths / shares[used].sum(axis=1, keepdims=True)
        return cls(centres[None], np.bincount(cell, weights, count)[None] / weights.sum())

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        if len(self.values) == 1:
            return self
        return self.quantise(
            np.concatenate(self.values), self.probabilities.ravel(), self.values.shape[1]
        )


@dataclass(frozen=True)
class Outlook:
    days: tuple[Forecast, ...]
    paths: Floats  # (n, P, days): equally likely hydrographs, with those distributions day by day

    @classmethod
    def couple(cls, days: Sequence[Forecast], shapes: Floats) -> Self:
        """Paths that rank as `shapes` do on each day, and take that day's quantiles as values.

        This is ensemble copula coupling (Schefzik, Thorarinsdottir and Gneiting 2013).
        """
        levels = (np.arange(shapes.shape[1]) + 0.5) / shapes.shape[1]
        paths = np.empty((len(days), *shapes.shape[:2]))
        for lead, day in enumerate(days):
            np.put_along_axis(
                paths[lead], shapes[..., lead].argsort(axis=1), day.quantiles(levels), 1
            )
        return cls(tuple(days), paths.transpose(1, 2, 0))

    @classmethod
    def from_paths(cls, paths: Floats) -> Self:
        return cls(tuple(Forecast.from_samples(day) for day in paths.transpose(2, 0, 1)), paths)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        days = zip(*(part.days for part in parts), strict=True)
        return cls(tuple(map(Forecast.join, days)), np.concatenate([part.paths for part in parts]))

    def first(self, count: int) -> Self:
        return type(self)(self.days[:count], self.paths[..., :count])

    def peak(self) -> Forecast:
        """The highest value of the period. Beyond the paths' reach, each day's tail carries on."""
        if len(self.days) == 1:
            return self.days[0]
        seen = Forecast.from_samples(self.paths.max(axis=2))
        return Forecast(np.max([seen.knots, *(day.knots for day in self.days)], axis=0))

    def peak_day(self) -> Floats:
        """(n, days): the chance that each is the highest."""
        return np.asarray(
            (self.paths.argmax(axis=2)[..., None] == np.arange(len(self.days))).mean(axis=1)
        )

    def samples(self, count: int, seed: int = 0) -> Floats:
        """(n, count, days): paths drawn at random."""
        random, (rows, size) = np.random.default_rng(seed), self.paths.shape[:2]
        picks = random.permuted(np.tile(np.arange(max(size, count)) % size, (rows, 1)), axis=1)
        return np.take_along_axis(self.paths, picks[:, :count, None], axis=1)

    def mixed(self) -> Self:
        """All the rows as one, each equally likely."""
        if len(self.paths) == 1:
            return self
        shapes = np.concatenate(self.samples(max(2048 // len(self.paths), 1)))
        return self.couple([day.mixed() for day in self.days], shapes[None])
