"""TimeMCL (Cortés, Rehm and Letzelter 2025): K paths, of which only the nearest learns.

The paper is Winner-takes-all for Multivariate Probabilistic Time Series Forecasting.
"""

from typing import Literal, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from bankfull_models.core.forecast import Forecast
from bankfull_models.core.outlook import (
    MAX_HORIZON,
    SCENARIOS,
    USUAL_HORIZON,
    Outlook,
    Scenarios,
    even_levels,
)
from bankfull_models.core.record import Record, Series, Windows
from bankfull_models.core.roles import Predictor, Recipe, Run
from bankfull_models.core.scaling import FlatScaling
from bankfull_models.hydrology.features import LOOKBACK, Basin, BasinScaling
from bankfull_models.zoo.parts.multi_day import MultiDayNetwork
from bankfull_models.zoo.parts.networks import STATE_WIDTH, Encoder
from bankfull_models.zoo.parts.optimisation import minimise
from bankfull_models.zoo.parts.training_set import TrainingSet

Winners = Literal["plain", "relaxed", "annealed"]

_RELAXATION = 0.05  # The share of the loss that the losing heads divide among them.
_FIRST_TEMPERATURE = 0.3  # In units of an example's mean distance.
_COOLING = 0.01  # The last temperature over the first.
_LEAST_TEMPERATURE = 1e-9
_SCORE_LOSS_WEIGHT = 0.5
_LEAST_SCORE = 1e-12
_OUTLOOK_PATHS = 1000


class HeadsNetwork(nn.Module):
    """K heads, each of which gives a path and a score for how likely that path is to be nearest.

    The scores have an encoder of their own, or their larger loss would take over the paths'.
    """

    def __init__(self, inputs: int, heads: int, horizon: int) -> None:
        super().__init__()
        self.encoder = Encoder(members=2, inputs=inputs)
        self.paths = nn.Linear(STATE_WIDTH, heads * horizon)
        self.scores = nn.Linear(STATE_WIDTH, heads)

    def forward(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """(n, inputs) → paths (n, K, horizon), and the log odds that each wins (n, K)."""
        path_state, score_state = self.encoder(inputs.expand(2, -1, -1))
        logits = self.scores(score_state)
        heads = logits.shape[1]
        return self.paths(path_state).unflatten(1, (heads, -1)), logits


def winner_loss(
    distances: Tensor, logits: Tensor, winners: Winners, share_done: float
) -> tuple[Tensor, Tensor]:
    """The winner-takes-all loss of the paths (n,), and the mean loss of their scores.

    `distances` and `logits` are (n, K). The paths' loss follows the paper's equations 21 and 22.
    """
    heads = distances.shape[1]
    detached = distances.detach()
    nearest = detached.argmin(1, keepdim=True)
    wins = (nearest == torch.arange(heads, device=detached.device)).float()
    if winners == "relaxed":
        shares = wins * (1 - _RELAXATION) + (1 - wins) * _RELAXATION / (heads - 1)
    elif winners == "annealed":
        # Relative to each example's own distances, since calm days and floods differ so much.
        relative_temperature = _FIRST_TEMPERATURE * _COOLING**share_done
        temperature = relative_temperature * detached.mean(1, keepdim=True) + _LEAST_TEMPERATURE
        shares = (-detached / temperature).softmax(1)
    else:
        shares = wins
    path_loss = (shares * distances).sum(1)
    score_loss = _SCORE_LOSS_WEIGHT * binary_cross_entropy_with_logits(logits, wins)
    return path_loss, score_loss


class ScenarioHeads(MultiDayNetwork):
    """TimeMCL on a basin's inputs: a few hydrographs, each with its probability."""

    def __init__(self, basin: Basin, horizon: int, heads: int = SCENARIOS) -> None:
        super().__init__(basin, horizon)
        self.network = HeadsNetwork(self.input_size, heads, horizon)

    @classmethod
    def fit(
        cls,
        basin: Basin,
        training_set: TrainingSet,
        steps: int,
        run: Run,
        heads: int = SCENARIOS,
        winners: Winners = "relaxed",
    ) -> Self:
        fitted = cls(basin, training_set.horizon, heads).to(run.device)
        examples = fitted.prepare_training(training_set)

        def loss(rows: Tensor, share_done: float) -> Tensor:
            batch = examples.batch(rows[0])
            paths, logits = fitted.network(batch.inputs)
            distances = fitted._distances(paths, batch.change)
            path_loss, score_loss = winner_loss(distances, logits, winners, share_done)
            return (path_loss * batch.loss_weight).mean() + score_loss

        minimise(fitted.network, loss, training_set.draw_batches(steps), run)
        return fitted

    def scenarios(self, past: Windows) -> Scenarios:
        paths, logits = self.network(self.inputs(past))
        scores = logits.sigmoid().cpu().numpy().astype(float) + _LEAST_SCORE
        values = np.maximum(self.hydrographs(past, paths), self.basin.floor)
        return Scenarios(values, scores / scores.sum(axis=1, keepdims=True))

    def _distances(self, paths: Tensor, observed: Tensor) -> Tensor:
        """(n, K). Not squared, as the paper's are: a few floods would then claim every head."""
        errors = (paths - observed[:, None]) * self.lead_spread / self.lead_spread.norm()
        distances: Tensor = errors.norm(dim=2)
        return distances


class TimeMclPredictor(Predictor):
    """Reads every kind of forecast from the scenarios, so its tails are coarse."""

    lookback = LOOKBACK

    def __init__(self, heads: ScenarioHeads) -> None:
        super().__init__(heads.basin.series)
        self.futures = heads  # The name is a checkpoint key.
        self.horizon = heads.horizon
        self.takes_rain = heads.basin.has_rain

    def flat_scaling(self) -> FlatScaling:
        return self.futures.basin.scaling.flatten()

    def predict(self, past: Windows) -> Forecast:
        return self.outlook(past).days[0]

    def outlook(self, past: Windows) -> Outlook:
        """Each scenario, repeated in proportion to its probability."""
        scenarios = self.scenarios(past)
        cumulative = scenarios.probabilities.cumsum(axis=1)
        picks = (cumulative[:, None, :] < even_levels(_OUTLOOK_PATHS)[:, None]).sum(axis=2)
        return Outlook.from_paths(np.take_along_axis(scenarios.values, picks[..., None], axis=1))

    def scenarios(self, past: Windows) -> Scenarios:
        return self.futures.scenarios(past)


class TimeMclRecipe(Recipe):
    horizon: int = Field(USUAL_HORIZON, ge=1, le=MAX_HORIZON)
    heads: int = Field(SCENARIOS, ge=2, le=64)
    winners: Winners = "relaxed"
    steps: int = Field(1000, ge=1, le=20_000)

    def build(self, series: tuple[Series, ...], saved: FlatScaling) -> TimeMclPredictor:
        basin = Basin(series, BasinScaling.unflatten(saved))
        return TimeMclPredictor(ScenarioHeads(basin, self.horizon, self.heads))

    def fit(self, record: Record, run: Run) -> TimeMclPredictor:
        basin = Basin.fit(record)
        training_set = TrainingSet.from_record(record, basin, self.horizon, run)
        heads = ScenarioHeads.fit(basin, training_set, self.steps, run, self.heads, self.winners)
        return TimeMclPredictor(heads)
