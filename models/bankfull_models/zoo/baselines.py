"""Persistence and climatology, made probabilistic by replaying similar days of the record."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import MAX_HORIZON, Outlook
from bankfull_models.core.record import Floats, Record, Series, Windows
from bankfull_models.core.roles import Predictor, Recipe, Run, Scaling
from bankfull_models.core.windows import MAX_TARGET_AGE, ahead, latest_target, lowest_possible
from bankfull_models.hydrology.return_levels import YEAR_DAYS

_LEAST_ANALOGUES = 20


class _Analogues(Predictor):
    """Replays the twelfth of the record that is most like the day to be forecast."""

    lookback = MAX_TARGET_AGE
    history: (
        Tensor  # (days, 2 + horizon): a day's number, the value before it, the values from it on
    )

    def __init__(self, series: tuple[Series, ...], scaling: Scaling, horizon: int) -> None:
        super().__init__(series, scaling)
        self.horizon = horizon
        self.register_buffer("history", torch.zeros(int(scaling["days"]), 2 + horizon))

    @abstractmethod
    def unlikeness(self, past: Windows, history: Floats) -> Floats: ...

    @abstractmethod
    def replay(self, past: Windows, days: Floats) -> Floats: ...

    def predict(self, past: Windows) -> Forecast:
        return Forecast.from_samples(self._paths(past)[..., 0])

    def outlook(self, past: Windows) -> Outlook:
        return Outlook.from_paths(self._paths(past))

    def _paths(self, past: Windows) -> Floats:
        history = self.history.cpu().numpy()
        count = max(len(history) // 12, _LEAST_ANALOGUES)
        rows = np.argpartition(self.unlikeness(past, history), count - 1, axis=1)[:, :count]
        floor = lowest_possible(self.series[0], self.scaling["low"].item())
        return np.maximum(self.replay(past, history[rows]), floor)


class _Persistence(_Analogues):
    def unlikeness(self, past: Windows, history: Floats) -> Floats:
        return np.asarray(np.abs(history[:, 1] - latest_target(past)[:, None]))

    def replay(self, past: Windows, days: Floats) -> Floats:
        return np.asarray(latest_target(past)[:, None, None] + days[..., 2:] - days[..., 1:2])


class _Climatology(_Analogues):
    def unlikeness(self, past: Windows, history: Floats) -> Floats:
        years = (history[:, 0] - past.days.astype(np.float32)[:, None]) / YEAR_DAYS
        return np.asarray(np.abs(years - years.round()))

    def replay(self, past: Windows, days: Floats) -> Floats:
        return days[..., 2:]


class _Baseline(Recipe):
    predictor: ClassVar[type[_Analogues]]

    horizon: int = Field(1, ge=1, le=MAX_HORIZON)

    def sketch(self) -> None:
        return None

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> _Analogues:
        return self.predictor(series, scaling, self.horizon)

    def fit(self, record: Record, run: Run) -> _Analogues:
        past = record.windows(MAX_TARGET_AGE)
        days = np.column_stack(
            [past.days.astype(float), latest_target(past), ahead(record.target, self.horizon)]
        )
        # Shuffled, so that ties, such as dry days, favour no period.
        days = np.random.default_rng(run.seed).permutation(days[np.isfinite(days).all(axis=1)])
        if len(days) < _LEAST_ANALOGUES:
            raise ModelError(
                "The record has too few unbroken stretches. Train with a shorter horizon."
            )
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
