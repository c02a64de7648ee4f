"""Persistence and climatology, made probabilistic by replaying similar days of the record."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from bankfull_models.base import Predictor, Recipe, Run, Scaling
from bankfull_models.forecast import Forecast
from bankfull_models.record import Floats, Ints, Record, Series, Windows
from bankfull_models.windows import MAX_TARGET_AGE, latest_target, lowest_possible

_YEAR = 365.2425


class _Analogues(Predictor):
    """Replays the twelfth of the record that is most like the day to be forecast."""

    lookback = MAX_TARGET_AGE
    history: Tensor  # (days, 3): the day's number, the value before it, and its value

    def __init__(self, series: tuple[Series, ...], scaling: Scaling) -> None:
        super().__init__(series, scaling)
        self.register_buffer("history", torch.zeros(int(scaling["days"]), 3))

    @abstractmethod
    def unlikeness(self, past: Windows, history: Floats) -> Floats: ...

    @abstractmethod
    def replay(self, past: Windows, days: Floats) -> Floats: ...

    def predict(self, past: Windows) -> Forecast:
        history = self.history.cpu().numpy()
        count = max(len(history) // 12, 20)
        rows: Ints = np.argpartition(self.unlikeness(past, history), count - 1, axis=1)[:, :count]
        floor = lowest_possible(self.series[0], self.scaling["low"].item())
        return Forecast.from_samples(np.maximum(self.replay(past, history[rows]), floor))


class _Persistence(_Analogues):
    def unlikeness(self, past: Windows, history: Floats) -> Floats:
        return np.asarray(np.abs(history[:, 1] - latest_target(past)[:, None]))

    def replay(self, past: Windows, days: Floats) -> Floats:
        return np.asarray(latest_target(past)[:, None] + days[..., 2] - days[..., 1])


class _Climatology(_Analogues):
    def unlikeness(self, past: Windows, history: Floats) -> Floats:
        years = (history[:, 0] - past.days.astype(np.float32)[:, None]) / _YEAR
        return np.asarray(np.abs(years - years.round()))

    def replay(self, past: Windows, days: Floats) -> Floats:
        return days[..., 2]


class _Baseline(Recipe):
    predictor: ClassVar[type[_Analogues]]

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> _Analogues:
        return self.predictor(series, scaling)

    def fit(self, record: Record, run: Run) -> _Analogues:
        past = record.windows(MAX_TARGET_AGE)
        days = np.column_stack([past.days.astype(float), latest_target(past), record.target])
        # Shuffled, so that ties, such as dry days, favour no period.
        days = np.random.default_rng(run.seed).permutation(days[np.isfinite(days).all(axis=1)])
        scaling = {"days": np.array(len(days), float), "low": np.array(np.nanmin(record.target))}
        predictor = self.build(record.series[:1], scaling)
        predictor.history.copy_(torch.tensor(days))
        return predictor.to(run.device)


class PersistenceRecipe(_Baseline):
    """The newest value, plus the changes that have followed similar values."""

    min_days: ClassVar[int] = 30
    predictor = _Persistence


class ClimatologyRecipe(_Baseline):
    """The values seen within about 15 days of the date, in any year."""

    predictor = _Climatology
