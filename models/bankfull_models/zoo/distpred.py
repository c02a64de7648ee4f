"""DistPred (Liang, Zhang and Yuan): K samples from one pass, under the sorted CRPS loss."""

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Record, Series, Windows
from bankfull_models.core.roles import Predictor, Recipe, Run, Scaling, on_device
from bankfull_models.core.windows import latest_target
from bankfull_models.hydrology.features import LOOKBACK, Basin
from bankfull_models.zoo.parts.losses import crps_loss
from bankfull_models.zoo.parts.networks import Encoder, descend
from bankfull_models.zoo.parts.training_set import Effort, Lessons

_WIDTH = 64
_DROPOUT_PASSES = 16


class DistPredPredictor(Predictor):
    lookback = LOOKBACK
    masks: Tensor

    def __init__(self, basin: Basin, samples: int, dropout: float) -> None:
        super().__init__(basin.series, basin.scaling)
        self.basin, self.dropout = basin, dropout
        self.encoder = Encoder(1, basin.width, _WIDTH)
        self.output = nn.Linear(_WIDTH, samples)
        # Fixed, so that the same request gives the same answer.
        self.register_buffer("masks", self.new_masks(1, _DROPOUT_PASSES if dropout else 1))

    def new_masks(self, rows: int, passes: int) -> Tensor:
        return (torch.rand(rows, passes, _WIDTH) >= self.dropout) / (1 - self.dropout)

    def forward(self, x: Tensor, masks: Tensor) -> Tensor:
        """(n, inputs) and (n or 1, passes, width) → the passes' samples, pooled."""
        samples: Tensor = self.output(self.encoder(x[None])[0, :, None] * masks)
        return samples.flatten(1)

    def draw(self, past: Windows) -> Tensor:
        return self.forward(on_device(self, self.basin.inputs(past)), self.masks)

    def predict(self, past: Windows) -> Forecast:
        samples = latest_target(past)[:, None] + self.draw(past).cpu().numpy() * self.basin.change
        return Forecast.from_samples(np.maximum(samples, self.basin.floor))


class DistPredRecipe(Recipe):
    samples: int = Field(200, ge=2, le=2000)
    dropout: float = Field(0, ge=0, le=0.9)
    steps: int = Field(1400, ge=1, le=20_000)

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> DistPredPredictor:
        return DistPredPredictor(Basin(series, scaling), self.samples, self.dropout)

    def fit(self, record: Record, run: Run) -> DistPredPredictor:
        predictor = self.build(record.series, Basin.fit(record).scaling).to(run.device)
        lessons = Lessons.of(predictor.basin, record, 1, run)
        x, y, weight = (
            on_device(predictor, a) for a in (lessons.inputs, lessons.change, lessons.weight)
        )

        def loss(batch: Tensor, done: float) -> Tensor:
            rows = batch[0]
            samples = predictor.forward(x[rows], predictor.new_masks(len(rows), 1).to(run.device))
            return (crps_loss(samples, y[rows, 0]) * weight[rows]).mean()

        descend(predictor, loss, lessons.schedule(Effort(1, 0, self.steps)), run)
        return predictor
