"""TimeMCL (Cortés, Rehm and Letzelter 2025): K paths, of which only the nearest learns."""

from typing import Literal, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import MAX_HORIZON, SCENARIOS, USUAL_HORIZON, Outlook, Scenarios
from bankfull_models.core.record import Record, Series, Windows
from bankfull_models.core.roles import Predictor, Recipe, Run, Scaling
from bankfull_models.hydrology.features import LOOKBACK, Basin
from bankfull_models.zoo.parts.multi_day import Ahead
from bankfull_models.zoo.parts.networks import Encoder, descend
from bankfull_models.zoo.parts.training_set import Effort, Lessons

Winners = Literal["plain", "relaxed", "annealed"]

_WIDTH = 64
_RELAXATION = 0.05
_SCORE_WEIGHT = 0.5
_PATHS = 1000


class Heads(nn.Module):
    """The scores have an encoder of their own, or their larger loss would take over the paths'."""

    def __init__(self, inputs: int, heads: int, horizon: int) -> None:
        super().__init__()
        self.encoder = Encoder(2, inputs, _WIDTH)
        self.paths = nn.Linear(_WIDTH, heads * horizon)
        self.scores = nn.Linear(_WIDTH, heads)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """(n, inputs) → paths (n, K, horizon), and the log odds that each wins (n, K)."""
        for_paths, for_scores = self.encoder(x.expand(2, -1, -1))
        logits = self.scores(for_scores)
        return self.paths(for_paths).unflatten(1, (logits.shape[1], -1)), logits


def winner_loss(
    distances: Tensor, logits: Tensor, kind: Winners, done: float
) -> tuple[Tensor, Tensor]:
    """From (n, K): the paths' loss (n,), by equations 21 and 22, and the score heads'."""
    fixed, heads = distances.detach(), distances.shape[1]
    wins = shares = (
        fixed.argmin(1, keepdim=True) == torch.arange(heads, device=fixed.device)
    ).float()
    if kind == "relaxed":
        shares = wins * (1 - _RELAXATION) + (1 - wins) * _RELAXATION / (heads - 1)
    elif kind == "annealed":
        # Relative to each example's own distances, since calm days and floods differ so much.
        temperature = 0.3 * 0.01**done * fixed.mean(1, keepdim=True) + 1e-9
        shares = (-fixed / temperature).softmax(1)
    return (shares * distances).sum(1), _SCORE_WEIGHT * binary_cross_entropy_with_logits(
        logits, wins
    )


class Futures(Ahead):
    def __init__(self, basin: Basin, horizon: int, heads: int = SCENARIOS) -> None:
        super().__init__(basin, horizon)
        self.network = Heads(self.width, heads, horizon)

    def fit(self, lessons: Lessons, steps: int, run: Run, winners: Winners = "relaxed") -> Self:
        batches = self.to(run.device).study(lessons)

        def loss(rows: Tensor, done: float) -> Tensor:
            x, y, weight = batches.take(rows[0])
            paths, logits = self.network(x)
            # Not squared, as the paper's is: a few floods would then claim every head.
            distances = ((paths - y[:, None]) * self.lead_spread / self.lead_spread.norm()).norm(
                dim=2
            )
            path_loss, score_loss = winner_loss(distances, logits, winners, done)
            return (path_loss * weight).mean() + score_loss

        descend(self.network, loss, lessons.schedule(Effort(1, 0, steps)), run)
        return self

    def scenarios(self, past: Windows) -> Scenarios:
        paths, logits = self.network(self.inputs(past))
        scores = logits.sigmoid().cpu().numpy().astype(float) + 1e-12
        values = np.maximum(self.values(past, paths), self.basin.floor)
        return Scenarios(values, scores / scores.sum(axis=1, keepdims=True))


class TimeMclPredictor(Predictor):
    lookback = LOOKBACK

    def __init__(self, futures: Futures) -> None:
        super().__init__(futures.basin.series, futures.basin.scaling)
        self.futures, self.horizon, self.takes_rain = (
            futures,
            futures.horizon,
            futures.basin.has_rain,
        )

    def predict(self, past: Windows) -> Forecast:
        return self.outlook(past).days[0]

    def outlook(self, past: Windows) -> Outlook:
        """Each scenario, repeated in proportion to its probability."""
        found, levels = self.scenarios(past), (np.arange(_PATHS) + 0.5) / _PATHS
        picks = (found.probabilities.cumsum(axis=1)[:, None, :] < levels[:, None]).sum(axis=2)
        return Outlook.from_paths(np.take_along_axis(found.values, picks[..., None], axis=1))

    def scenarios(self, past: Windows) -> Scenarios:
        return self.futures.scenarios(past)


class TimeMclRecipe(Recipe):
    horizon: int = Field(USUAL_HORIZON, ge=1, le=MAX_HORIZON)
    heads: int = Field(SCENARIOS, ge=2, le=64)
    winners: Winners = "relaxed"
    steps: int = Field(1000, ge=1, le=20_000)

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> TimeMclPredictor:
        return TimeMclPredictor(Futures(Basin(series, scaling), self.horizon, self.heads))

    def fit(self, record: Record, run: Run) -> TimeMclPredictor:
        basin = Basin.fit(record)
        lessons = Lessons.of(basin, record, self.horizon, run)
        return TimeMclPredictor(
            Futures(basin, self.horizon, self.heads).fit(lessons, self.steps, run, self.winners)
        )
