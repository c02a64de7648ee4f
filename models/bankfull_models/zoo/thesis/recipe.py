"""The thesis's training procedure (section 3.5) and search space (appendix A.2)."""

import copy
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from bankfull_models.core.devices import on_device
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import Days, Floats, Record, Series
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.core.scaling import FlatScaling, Standardisation, standardisation
from bankfull_models.core.windows import MAX_TARGET_AGE, examples
from bankfull_models.zoo.parts.optimisation import crps_loss
from bankfull_models.zoo.thesis.parts import (
    Cell,
    Decoder,
    Noise,
    Pooling,
    RecurrentEncoder,
    Variance,
)
from bankfull_models.zoo.thesis.predictor import ThesisPredictor

Width = Annotated[int, Field(ge=1, le=512)]

_TRAINING_DRAWS = 2
_VALIDATION_DRAWS = 50
_VALIDATION_BATCH_SIZE = 128
_EPOCHS_PER_CHECK = 2
_USUAL_EPOCHS = 60
# In checks. The energy loss is noisier than the squared error.
_ENGRESSION_PATIENCE = 15
_POINT_PATIENCE = 10

_MLP_DECODERS = [(64,), (128,), (64, 64), (128, 64), (64, 64, 64)]
_RECURRENT_DECODERS = [(64,), (32, 32), (64, 64)]
_RECURRENT_ENCODERS = [
    {"encoder_width": 64, "encoder_layers": 1},
    {"encoder_width": 128, "encoder_layers": 1},
    {"encoder_width": 64, "encoder_layers": 2},
]


@dataclass(frozen=True)
class _Examples:
    """Standardised windows and targets, on the device."""

    inputs: Tensor  # (n, window, series)
    observed: Tensor  # (n,)

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, rows: slice | Tensor) -> Self:
        return type(self)(self.inputs[rows], self.observed[rows])


class ThesisRecipe(Recipe):
    min_days: ClassVar[int] = 100

    cell: Cell | None = None  # With none, the window is flattened.
    encoder_width: Width = 128
    encoder_layers: int = Field(1, ge=1, le=4)
    pooling: Pooling = "attention"
    variance: Variance | None = None  # With none, the model is a point forecast.
    noise_dims: Width = 100
    decoder: tuple[Width, ...] = Field((64,), max_length=4)
    window: int = Field(10, ge=1, le=365)
    learning_rate: float = Field(5e-4, gt=0, le=1)
    weight_decay: float = Field(0, ge=0, le=1)
    batch_size: int = Field(256, ge=8, le=8192)
    max_epochs: int = Field(500, ge=1, le=5000)
    min_improvement: float = Field(5e-4, ge=0, le=1)
    validation_share: float = Field(0.25, ge=0.05, le=0.5)
    validation_days: int | None = Field(None, ge=10, le=10_000)  # In place of the share.
    patience: int | None = Field(None, ge=1, le=1000)  # In checks.

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> ThesisPredictor:
        return self._untrained(series, Standardisation.unflatten(saved))

    def fit(self, record: Record, run: Run) -> ThesisPredictor:
        past, observed = examples(record, max(self.window, MAX_TARGET_AGE))
        weights = self._training_weights(past.days, run)
        split = len(weights)
        last_training_day = past.days[split - 1].item()
        scaling = self.scaling_of(record.until(last_training_day))
        predictor = self._untrained(record.series, scaling).to(run.device)
        standard = (observed - scaling.mean[0]) / scaling.spread[0]
        everything = _Examples(predictor.inputs(past), on_device(predictor, standard))
        self._train(predictor, everything[:split], weights, everything[split:], run)
        return predictor

    def scaling_of(self, record: Record) -> Standardisation:
        return standardisation(record)

    def grid(self) -> list[Self]:
        """Every configuration that the thesis tries for this kind of model."""
        axes: list[list[dict[str, Any]]] = [
            [{"learning_rate": rate} for rate in (1e-3, 5e-4)],
            [{"weight_decay": decay} for decay in (0, 1e-4)],
        ]
        if self.cell:
            axes.append(_RECURRENT_ENCODERS)
            axes.append([{"pooling": "last"}, {"pooling": "attention"}])
            axes.append([{"decoder": widths} for widths in _RECURRENT_DECODERS])
        else:
            axes.append([{"decoder": widths} for widths in _MLP_DECODERS])
        if self.variance in ("scalar", "vector"):
            axes.append([{"variance": "scalar"}, {"variance": "vector"}])
        recipes = [self]
        for axis in axes:
            recipes = [base.model_copy(update=choice) for base, choice in product(recipes, axis)]
        return recipes

    def _untrained(self, series: tuple[Series, ...], scaling: Standardisation) -> ThesisPredictor:
        encoder: nn.Module
        if self.cell:
            state_width = self.encoder_width
            encoder = RecurrentEncoder(
                self.cell, len(series), state_width, self.encoder_layers, self.pooling, self.window
            )
        else:
            state_width = self.window * len(series)
            encoder = nn.Flatten()
        noise_dims = self.noise_dims if self.variance else 0
        noise = Noise(self.variance or "fixed", state_width, noise_dims)
        decoder = Decoder(state_width, noise_dims, self.decoder)
        return ThesisPredictor(series, scaling, self.window, encoder, noise, decoder)

    def _training_weights(self, days: Days, run: Run) -> Floats:
        """The loss weights of the first days. Those after them are held back for validation."""
        effective_days = run.weights(days).sum()
        held_back = self.validation_days or round(effective_days * self.validation_share)
        if 0 < held_back < len(days):
            weights = run.weights(days[:-held_back])
            if weights.any():
                return weights
        raise ModelError("Too few days are left beside the validation days. Add observations.")

    def _train(
        self,
        predictor: ThesisPredictor,
        training: _Examples,
        weights: Floats,
        validation: _Examples,
        run: Run,
    ) -> None:
        """Train until the validation loss stops falling, and go back to the best check."""
        usable_rows = torch.tensor(np.flatnonzero(weights))
        loss_weight = on_device(predictor, weights / weights[weights > 0].mean())
        optimiser = torch.optim.Adam(
            predictor.parameters(), self.learning_rate, weight_decay=self.weight_decay
        )
        usual_patience = _POINT_PATIENCE if predictor.is_point else _ENGRESSION_PATIENCE
        patience = self.patience or usual_patience
        best = predictor.state_dict()  # No copy, so that with no check the last weights stay.
        checks_since_best = 0
        for epoch in range(1, self.max_epochs + 1):
            shuffled = usable_rows[torch.randperm(len(usable_rows))].to(run.device)
            for rows in shuffled.split(self.batch_size):
                optimiser.zero_grad()
                losses = _losses(predictor, training[rows], _TRAINING_DRAWS)
                (losses * loss_weight[rows]).mean().backward()
                optimiser.step()
            if epoch % _EPOCHS_PER_CHECK != 0:
                continue
            loss = _validation_loss(predictor, validation)
            if loss < predictor.validation_loss - self.min_improvement:
                predictor.validation_loss = loss
                best = copy.deepcopy(predictor.state_dict())
                checks_since_best = 0
            else:
                checks_since_best += 1
            if checks_since_best >= patience:
                break
            # When early stopping will come is unknown; this nears 1 at the usual pace.
            run.progress(1 - float(np.exp(-epoch / _USUAL_EPOCHS)))
        predictor.load_state_dict(best)


def _losses(predictor: ThesisPredictor, batch: _Examples, draws: int) -> Tensor:
    """(n,): the squared error of a point forecast, or else the energy loss."""
    if predictor.is_point:
        predicted = predictor.forward(batch.inputs, predictor.normal[None])[:, 0]
        return (predicted - batch.observed) ** 2
    normal = torch.randn(len(batch), draws, predictor.noise.dims).to(batch.observed.device)
    return crps_loss(predictor.forward(batch.inputs, normal), batch.observed)


@torch.no_grad()
def _validation_loss(predictor: ThesisPredictor, validation: _Examples) -> float:
    losses = []
    for start in range(0, len(validation), _VALIDATION_BATCH_SIZE):
        batch = validation[start : start + _VALIDATION_BATCH_SIZE]
        losses.append(_losses(predictor, batch, _VALIDATION_DRAWS))
    return torch.cat(losses).mean().item()
