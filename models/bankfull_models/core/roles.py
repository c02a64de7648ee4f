"""The roles that every model fills: a recipe trains into a predictor, which gives forecasts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, NamedTuple, Self

import numpy as np
import torch
from pydantic import BaseModel, ConfigDict
from torch import nn

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.held_out import HeldOut
from bankfull_models.core.next_hours import NextHours
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Days, Floats, Ints, Record, Series, Windows
from bankfull_models.core.scaling import FlatScaling

NEGLIGIBLE_EMPHASIS = 0.002  # A day with no more is not worth making an example of.
_NEXT_DAY_PATHS = 1000


@dataclass(frozen=True)
class Run:
    """How one training is carried out, whatever the model."""

    seed: int = 0
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    progress: Callable[[float], None] = lambda share: None
    emphasis: Callable[[Days], Floats] | None = None  # The loss weight of each training day.

    def weights(self, days: Days) -> Floats:
        """Each day's emphasis, or 1 for all days if the run has none."""
        return self.emphasis(days) if self.emphasis else np.ones(len(days))

    def split(self, sizes: Sequence[float]) -> Iterator[Self]:
        """Runs for successive stages, whose progress adds up to this one's."""
        total = sum(sizes)
        for stage, size in enumerate(sizes):
            start = sum(sizes[:stage]) / total
            yield replace(self, progress=partial(self._report_stage, start, size / total))

    def _report_stage(self, start: float, length: float, share: float) -> None:
        self.progress(start + length * share)


class DatumJump(NamedTuple):
    series: Series
    time: int
    size: float


class Predictor(nn.Module, ABC):
    """A fitted model. Its tensors and its scaling are all that a checkpoint has to keep."""

    lookback: int  # The days in each window that it is given.
    horizon = 1  # The days that its outlook covers.
    takes_rain = False  # Whether it uses a rain forecast.
    allows_for_rain_error = False  # If not, it takes one as certain.
    format_version = 1  # Of checkpoints: the first that can hold it.
    is_point = False  # Whether it gives one value in place of a distribution.
    validation_loss = math.inf  # Set in training, by the models that have a grid to search.
    held_out: HeldOut | None = None  # Set in training, by those with folds. No checkpoint has it.

    def __init__(self, series: tuple[Series, ...]) -> None:
        super().__init__()
        self.series = series

    @abstractmethod
    def flat_scaling(self) -> FlatScaling:
        """What `Recipe.build` needs in order to make this predictor again."""

    @abstractmethod
    def predict(self, past: Windows) -> Forecast:
        """The distribution of the target on the day after each window."""

    def outlook(self, past: Windows) -> Outlook:
        """The forecast of every day up to the predictor's horizon."""
        forecast = self.predict(past)
        return Outlook((forecast,), forecast.samples(_NEXT_DAY_PATHS)[..., None])

    def scenarios(self, past: Windows) -> Scenarios:
        """A few hydrographs with probabilities: by default, the outlook's paths clustered."""
        rows = self.outlook(past).paths
        return Scenarios.join([Scenarios.quantise(paths, np.ones(len(paths))) for paths in rows])


class HoursPredictor(nn.Module, ABC):
    """A fitted model of the next hours. It is kept in its daily predictor's checkpoint."""

    takes_rain: bool
    held_out: HeldOut | None = None  # As a `Predictor`'s.

    @abstractmethod
    def flat_scaling(self) -> FlatScaling:
        """What `Recipe.build_hours` needs in order to make this predictor again."""

    @abstractmethod
    def predict(self, readings: Readings, times: Ints, rain: Floats | None) -> Iterator[NextHours]:
        """A few of `times` after another. `rain` (n, days) is in mm, from each one's day on."""

    @abstractmethod
    def excess(self, readings: Readings, times: Ints, rain: Floats | None) -> Floats:
        """(n, series): above 1 where an input is beyond anything in training."""

    @abstractmethod
    def datum_jumps(self, readings: Readings) -> Iterator[DatumJump]:
        """The steps in the inputs that it does not take for the river's."""


class Recipe(BaseModel, ABC):
    """A model's settings, and the way to train it."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    min_days: ClassVar[int] = 365
    learns_from_river: ClassVar[bool] = True
    learns_hours: ClassVar[bool] = False  # If so, it has `fit_hours` and `build_hours`.

    @abstractmethod
    def fit(self, record: Record, run: Run) -> Predictor: ...

    @abstractmethod
    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> Predictor:
        """The predictor that a checkpoint describes, with its tensors still to be loaded."""

    def fit_hours(self, readings: Readings, run: Run) -> HoursPredictor | None:
        """None if nothing can be learnt from these readings."""
        return None

    def build_hours(self, series: tuple[Series, ...], saved: FlatScaling) -> HoursPredictor:
        raise ValueError("this model learns no hours")

    def grid(self) -> list[Self]:
        """The configurations among which a search would choose."""
        return [self]

    def sketch(self) -> Self | None:
        """A quick form in which to compare loss weights; None if the model takes none."""
        return self
