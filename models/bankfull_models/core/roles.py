"""The roles that every model fills: a recipe trains into a predictor, which gives forecasts."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
import torch
from pydantic import BaseModel, ConfigDict
from torch import Tensor, nn

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.record import Days, Floats, Record, Series, Windows

Scaling = dict[str, Floats]


@dataclass(frozen=True)
class Run:
    """How one training is carried out, whatever the model."""

    seed: int = 0
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    progress: Callable[[float], None] = lambda share: None
    emphasis: Callable[[Days], Floats] | None = None  # The loss weight of each training day.

    def weights(self, days: Days) -> Floats:
        return self.emphasis(days) if self.emphasis else np.ones(len(days))

    def split(self, sizes: Sequence[float]) -> Iterator[Self]:
        """Runs for successive stages, whose progress adds up to this one's."""
        for stage, size in enumerate(sizes):
            done, part = sum(sizes[:stage]) / sum(sizes), size / sum(sizes)
            yield replace(self, progress=partial(self._report, done, part))

    def _report(self, done: float, part: float, share: float) -> None:
        self.progress(done + part * share)


def on_device(module: nn.Module, values: Floats) -> Tensor:
    """`values` beside the module's weights."""
    return torch.tensor(values, dtype=torch.float32).to(next(module.parameters()).device)


class Predictor(nn.Module, ABC):
    """A fitted model. Its tensors and its `scaling` are all that a checkpoint has to keep."""

    lookback: int
    horizon = 1
    takes_rain = False
    is_point = False
    validation_loss = math.inf  # Set in training, by the models that have a grid to search.

    def __init__(self, series: tuple[Series, ...], scaling: Scaling) -> None:
        super().__init__()
        self.series = series
        self.scaling = scaling

    @abstractmethod
    def predict(self, past: Windows) -> Forecast: ...

    def outlook(self, past: Windows) -> Outlook:
        """To the predictor's horizon."""
        forecast = self.predict(past)
        return Outlook((forecast,), forecast.samples(1000)[..., None])

    def scenarios(self, past: Windows) -> Scenarios:
        """A predictor with none of its own has its paths clustered."""
        return Scenarios.join(
            [Scenarios.quantise(p, np.ones(len(p))) for p in self.outlook(past).paths]
        )


class Recipe(BaseModel, ABC):
    """A model's settings, and the way to train it."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    min_days: ClassVar[int] = 365

    @abstractmethod
    def fit(self, record: Record, run: Run) -> Predictor: ...

    @abstractmethod
    def build(self, series: tuple[Series, ...], scaling: Scaling) -> Predictor:
        """A predictor of the right shape, with weights still to be trained or loaded."""

    def grid(self) -> list[Self]:
        """The configurations among which a search would choose."""
        return [self]

    def sketch(self) -> Self | None:
        """A quick form in which to compare loss weights; None if the model takes none."""
        return self
