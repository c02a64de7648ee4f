"""The thesis's training procedure (section 3.5) and search space (appendix A.2)."""

import copy
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import Record, Series
from bankfull_models.core.roles import Recipe, Run, Scaling, on_device
from bankfull_models.core.windows import MAX_TARGET_AGE, examples, standardisation
from bankfull_models.zoo.parts.losses import crps_loss
from bankfull_models.zoo.thesis.parts import Cell, Pooling, Variance
from bankfull_models.zoo.thesis.predictor import ThesisPredictor

Width = Annotated[int, Field(ge=1, le=512)]

_TRAINING_DRAWS = 2
_VALIDATION_DRAWS = 50
_EPOCHS_PER_CHECK = 2


class ThesisRecipe(Recipe):
    min_days: ClassVar[int] = 100

    cell: Cell | None = None
    encoder_width: Width = 128
    encoder_layers: int = Field(1, ge=1, le=4)
    pooling: Pooling = "attention"
    variance: Variance | None = None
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

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> ThesisPredictor:
        return ThesisPredictor(self, series, scaling)

    def fit(self, record: Record, run: Run) -> ThesisPredictor:
        past, observed = examples(record, max(self.window, MAX_TARGET_AGE))
        held_back = self.validation_days or round(
            run.weights(past.days).sum() * self.validation_share
        )
        split = len(past) - held_back
        if held_back < 1 or split < 1 or not (weights := run.weights(past.days[:split])).any():
            raise ModelError("Too few days are left beside the validation days. Add observations.")
        learnt = torch.tensor(np.flatnonzero(weights))
        # The energy loss is noisier than the squared error.
        patience = self.patience or (15 if self.variance else 10)
        scaling = standardisation(record.until(past.days[split - 1].item()))
        predictor = self.build(record.series, scaling).to(run.device)
        x = predictor.inputs(past)
        y = on_device(predictor, (observed - scaling["mean"][0]) / scaling["spread"][0])
        weight = on_device(predictor, weights / weights[weights > 0].mean())
        optimiser = torch.optim.Adam(
            predictor.parameters(), self.learning_rate, weight_decay=self.weight_decay
        )
        best, waited = predictor.state_dict(), 0
        for epoch in range(1, self.max_epochs + 1):
            for rows in learnt[torch.randperm(len(learnt))].to(run.device).split(self.batch_size):
                optimiser.zero_grad()
                (
                    _losses(predictor, x[rows], y[rows], _TRAINING_DRAWS) * weight[rows]
                ).mean().backward()
                optimiser.step()
            if epoch % _EPOCHS_PER_CHECK:
                continue
            loss, waited = _validation_loss(predictor, x[split:], y[split:]), waited + 1
            if loss < predictor.validation_loss - self.min_improvement:
                best, waited = copy.deepcopy(predictor.state_dict()), 0
                predictor.validation_loss = loss
            if waited >= patience:
                break
            # When early stopping will come is unknown; this nears 1 at the usual pace.
            run.progress(1 - float(np.exp(-epoch / 60)))
        predictor.load_state_dict(best)
        return predictor

    def grid(self) -> list[Self]:
        """Every configuration that the thesis tries for this kind of model."""
        axes: list[list[dict[str, Any]]] = [
            [{"learning_rate": rate} for rate in (1e-3, 5e-4)],
            [{"weight_decay": decay} for decay in (0, 1e-4)],
        ]
        decoders: list[tuple[int, ...]] = [(64,), (128,), (64, 64), (128, 64), (64, 64, 64)]
        if self.cell:
            decoders = [(64,), (32, 32), (64, 64)]
            shapes = (64, 1), (128, 1), (64, 2)
            axes.append([{"encoder_width": w, "encoder_layers": n} for w, n in shapes])
            axes.append([{"pooling": "last"}, {"pooling": "attention"}])
        axes.append([{"decoder": widths} for widths in decoders])
        if self.variance in ("scalar", "vector"):
            axes.append([{"variance": "scalar"}, {"variance": "vector"}])
        choices = ({k: v for part in parts for k, v in part.items()} for parts in product(*axes))
        return [self.model_copy(update=choice) for choice in choices]


def _losses(predictor: ThesisPredictor, x: Tensor, y: Tensor, draws: int) -> Tensor:
    if predictor.is_point:
        return (predictor.forward(x, predictor.normal[None])[:, 0] - y) ** 2
    normal = torch.randn(len(y), draws, predictor.normal.shape[1]).to(y.device)
    return crps_loss(predictor.forward(x, normal), y)


@torch.no_grad()
def _validation_loss(predictor: ThesisPredictor, x: Tensor, y: Tensor) -> float:
    batches = zip(x.split(128), y.split(128), strict=True)
    return (
        torch.cat([_losses(predictor, *pair, _VALIDATION_DRAWS) for pair in batches]).mean().item()
    )
