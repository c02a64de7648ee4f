"""The roles that every model fills: a recipe trains into a predictor, which gives forecasts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import torch
from pydantic import BaseModel, ConfigDict
from torch import Tensor, nn

from bankfull_models.forecast import Forecast
from bankfull_models.record import Floats, Record, Series, Windows

Scaling = dict[str, Floats]


@dataclass(frozen=True)
class Run:
    """How one training is carried out, whatever the model."""

    seed: int = 0
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    progress: Callable[[float], None] = lambda share: None


class Predictor(nn.Module, ABC):
    """A fitted model. Its tensors and its `scaling` are all that a checkpoint has to keep."""

    lookback: int

    def __init__(self, series: tuple[Series, ...], scaling: Scaling) -> None:
        super().__init__()
        self.series = series
        self.scaling = scaling

    @abstractmethod
    def predict(self, past: Windows) -> Forecast: ...

    def tensor(self, values: Floats) -> Tensor:
        """`values` on this predictor's device."""
        return torch.tensor(values, dtype=torch.float32).to(next(self.parameters()).device)


class Recipe(BaseModel, ABC):
    """A model's settings, and the way to train it."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    min_days: ClassVar[int] = 365

    @abstractmethod
    def fit(self, record: Record, run: Run) -> Predictor: ...

    @abstractmethod
    def build(self, series: tuple[Series, ...], scaling: Scaling) -> Predictor:
        """A predictor of the right shape, with weights still to be trained or loaded."""
