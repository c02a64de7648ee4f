"""DistPred (Liang, Zhang and Yuan): K samples from one pass, under the sorted CRPS loss.

The paper is DistPred: A Distribution-Free Probabilistic Inference Method for Regression and
Forecasting. Here the network takes the same inputs as `default`'s local ensemble.
"""

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from bankfull_models.core.devices import on_device
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Record, Series, Windows
from bankfull_models.core.roles import Predictor, Recipe, Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.core.windows import latest_target
from bankfull_models.hydrology.features import LOOKBACK, Basin, BasinScaling
from bankfull_models.zoo.parts.networks import STATE_WIDTH, Encoder
from bankfull_models.zoo.parts.optimisation import crps_loss, minimise
from bankfull_models.zoo.parts.training_set import TrainingSet

_DROPOUT_PASSES = 16


class DistPredPredictor(Predictor):
    """One network whose outputs are the samples. With dropout, several passes are pooled."""

    lookback = LOOKBACK
    masks: Tensor  # Fixed, so that the same request gives the same answer.

    def __init__(self, basin: Basin, samples: int, dropout: float) -> None:
        super().__init__(basin.series)
        self.basin = basin
        self.dropout = dropout
        self.encoder = Encoder(members=1, inputs=basin.input_size)
        self.output = nn.Linear(STATE_WIDTH, samples)
        passes = _DROPOUT_PASSES if dropout else 1
        self.register_buffer("masks", self.dropout_masks(rows=1, passes=passes))

    def flat_scaling(self) -> FlatScaling:
        return self.basin.scaling.flatten()

    def dropout_masks(self, rows: int, passes: int) -> Tensor:
        """(rows, passes, width): new random masks, scaled so that the state keeps its mean."""
        kept = torch.rand(rows, passes, STATE_WIDTH) >= self.dropout
        return kept / (1 - self.dropout)

    def forward(self, inputs: Tensor, masks: Tensor) -> Tensor:
        """(n, inputs) and (n or 1, passes, width) → the passes' samples, pooled."""
        state = self.encoder(inputs[None])[0]
        samples: Tensor = self.output(state[:, None] * masks)
        return samples.flatten(1)

    def draw(self, past: Windows) -> Tensor:
        """(n, draws): changes from the newest value, in the basin's change unit."""
        return self.forward(on_device(self, self.basin.inputs(past)), self.masks)

    def predict(self, past: Windows) -> Forecast:
        changes = self.draw(past).cpu().numpy() * self.basin.change_unit
        samples = latest_target(past)[:, None] + changes
        return Forecast.from_samples(np.maximum(samples, self.basin.floor))


class DistPredRecipe(Recipe):
    samples: int = Field(200, ge=2, le=2000)
    dropout: float = Field(0, ge=0, le=0.9)
    steps: int = Field(1400, ge=1, le=20_000)

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> DistPredPredictor:
        basin = Basin(series, BasinScaling.unflatten(saved))
        return DistPredPredictor(basin, self.samples, self.dropout)

    def fit(self, record: Record, run: Run) -> DistPredPredictor:
        basin = Basin.fit(record)
        predictor = DistPredPredictor(basin, self.samples, self.dropout).to(run.device)
        training_set = TrainingSet.from_record(record, basin, horizon=1, run=run)
        inputs = on_device(predictor, training_set.inputs)
        change = on_device(predictor, training_set.change[:, 0])
        loss_weight = on_device(predictor, training_set.loss_weight)

        def loss(rows_by_member: Tensor, share_done: float) -> Tensor:
            rows = rows_by_member[0]
            masks = predictor.dropout_masks(len(rows), passes=1).to(run.device)
            samples = predictor.forward(inputs[rows], masks)
            return (crps_loss(samples, change[rows]) * loss_weight[rows]).mean()

        minimise(predictor, loss, training_set.draw_batches(self.steps), run)
        return predictor
