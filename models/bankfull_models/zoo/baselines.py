"""Persistence and climatology, made probabilistic by replaying similar days of the record."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import MAX_HORIZON, Outlook
from bankfull_models.core.record import YEAR_DAYS, Floats, Record, Series, Windows
from bankfull_models.core.roles import Predictor, Recipe, Run
from bankfull_models.core.scaling import FlatScaling, Scaling
from bankfull_models.core.windows import (
    MAX_TARGET_AGE,
    latest_target,
    lowest_possible,
    values_ahead,
)

_HISTORY_DAYS_PER_ANALOGUE = 12
_LEAST_ANALOGUES = 20

# The columns of a history, which has one row for each day.
_DAY_NUMBER = 0
_VALUE_BEFORE = 1
_FIRST_VALUE = 2  # The day's own value, which those up to the horizon follow.


@dataclass(frozen=True)
class _HistoryScaling(Scaling):
    days: Floats  # (): the number of rows in the history
    low: Floats  # (): the target's lowest value


class _Analogues(Predictor):
    """Replays the twelfth of the record that is most like the day to be forecast."""

    lookback = MAX_TARGET_AGE
    history: Tensor

    def __init__(self, series: tuple[Series, ...], scaling: _HistoryScaling, horizon: int) -> None:
        super().__init__(series)
        self.scaling = scaling
        self.horizon = horizon
        self.register_buffer("history", torch.zeros(int(scaling.days), _FIRST_VALUE + horizon))

    @abstractmethod
    def distances(self, past: Windows, history: Floats) -> Floats:
        """(n, days): how unlike each day of the history is to each day to be forecast."""

    @abstractmethod
    def replay(self, past: Windows, analogues: Floats) -> Floats:
        """(n, K, horizon): the paths that K rows of the history suggest for each window."""

    def flat_scaling(self) -> FlatScaling:
        return self.scaling.flatten()

    def predict(self, past: Windows) -> Forecast:
        return Forecast.from_samples(self._paths(past)[..., 0])

    def outlook(self, past: Windows) -> Outlook:
        return Outlook.from_paths(self._paths(past))

    def _paths(self, past: Windows) -> Floats:
        history = self.history.cpu().numpy()
        count = max(len(history) // _HISTORY_DAYS_PER_ANALOGUE, _LEAST_ANALOGUES)
        nearest = np.argpartition(self.distances(past, history), count - 1, axis=1)[:, :count]
        floor = lowest_possible(self.series[0], self.scaling.low.item())
        return np.maximum(self.replay(past, history[nearest]), floor)


class _Persistence(_Analogues):
    def distances(self, past: Windows, history: Floats) -> Floats:
        return np.asarray(np.abs(history[:, _VALUE_BEFORE] - latest_target(past)[:, None]))

    def replay(self, past: Windows, analogues: Floats) -> Floats:
        before = analogues[..., _VALUE_BEFORE, None]
        after = analogues[..., _FIRST_VALUE:]
        return np.asarray(latest_target(past)[:, None, None] + after - before)


class _Climatology(_Analogues):
    def distances(self, past: Windows, history: Floats) -> Floats:
        years = (history[:, _DAY_NUMBER] - past.days.astype(np.float32)[:, None]) / YEAR_DAYS
        return np.asarray(np.abs(years - years.round()))

    def replay(self, past: Windows, analogues: Floats) -> Floats:
        return analogues[..., _FIRST_VALUE:]


class _Baseline(Recipe):
    predictor: ClassVar[type[_Analogues]]

    horizon: int = Field(1, ge=1, le=MAX_HORIZON)

    def sketch(self) -> None:
        return None

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> _Analogues:
        return self.predictor(series, _HistoryScaling.unflatten(saved), self.horizon)

    def fit(self, record: Record, run: Run) -> _Analogues:
        past = record.windows(MAX_TARGET_AGE)
        rows = np.column_stack(
            [
                past.days.astype(float),
                latest_target(past),
                values_ahead(record.target, self.horizon),
            ]
        )
        complete = rows[np.isfinite(rows).all(axis=1)]
        if len(complete) < _LEAST_ANALOGUES:
            raise ModelError(
                "The record has too few unbroken stretches. Train with a shorter horizon."
            )
        # Shuffled, so that ties, such as dry days, favour no period.
        history = np.random.default_rng(run.seed).permutation(complete)
        scaling = _HistoryScaling(
            days=np.array(len(history), float), low=np.array(np.nanmin(record.target))
        )
        predictor = self.predictor(record.series[:1], scaling, self.horizon)
        predictor.history.copy_(torch.tensor(history))
        return predictor.to(run.device)


class PersistenceRecipe(_Baseline):
    """The newest value, plus the changes that have followed similar values."""

    min_days: ClassVar[int] = 30
    predictor = _Persistence


class ClimatologyRecipe(_Baseline):
    """The values seen within about 15 days of the date, in any year."""

    predictor = _Climatology
