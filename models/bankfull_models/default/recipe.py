import numpy as np
import torch
from torch import Tensor

from bankfull_models.base import Predictor, Recipe, Run, Scaling
from bankfull_models.default import features
from bankfull_models.default.network import Ensemble
from bankfull_models.forecast import Forecast
from bankfull_models.losses import crps_loss
from bankfull_models.record import Floats, Record, Series, Variable, Windows
from bankfull_models.windows import has_recent_target


class DefaultRecipe(Recipe):
    members: int = 4
    width: int = 64
    noise_dims: int = 8
    tail_weight: float = 0.7
    steps: int = 1500

    def build(self, series: tuple[Series, ...], scaling: Scaling) -> "DefaultPredictor":
        return DefaultPredictor(self, series, scaling)

    def noise(self, normal: Tensor) -> Tensor:
        return normal[..., 1:] * torch.exp(self.tail_weight * normal[..., :1])

    def fit(self, record: Record, run: Run) -> "DefaultPredictor":
        past = record.windows(features.LOOKBACK)
        usable = has_recent_target(past) & np.isfinite(record.target)
        past = past[usable]
        change = record.target[usable] - features.latest_target(past)
        scaling = features.series_scaling(record)
        regime = np.ma.masked_invalid(features.regime(past, record.series, scaling))
        scaling |= {
            "regime_mean": regime.mean(axis=0).filled(0),
            "regime_spread": regime.std(axis=0).filled(0) + 1e-6,
            "change": np.array(change.std() + 1e-9),
        }
        predictor = self.build(record.series, scaling).to(run.device)
        x, y = predictor.features(past), predictor.tensor(change / scaling["change"])
        optimiser = torch.optim.AdamW(predictor.parameters(), weight_decay=0.1)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.005, total_steps=self.steps)
        for step in range(self.steps):
            rows = torch.randint(len(y), (self.members, 128)).to(run.device)
            noise = self.noise(torch.randn(self.members, 128, 8, self.noise_dims + 1))
            optimiser.zero_grad()
            crps_loss(predictor.network(x[rows], noise.to(run.device)), y[rows]).mean().backward()
            torch.nn.utils.clip_grad_norm_(predictor.parameters(), 1)
            optimiser.step()
            schedule.step()
            run.progress((step + 1) / self.steps)
        return predictor


class DefaultPredictor(Predictor):
    lookback = features.LOOKBACK
    noise: Tensor

    def __init__(self, recipe: DefaultRecipe, series: tuple[Series, ...], scaling: Scaling) -> None:
        super().__init__(series, scaling)
        blank = Windows(np.zeros(1, "datetime64[D]"), np.zeros((1, len(series), self.lookback)))
        inputs = self._features(blank).shape[1]
        self.network = Ensemble(recipe.members, inputs, recipe.width, recipe.noise_dims)
        normal = torch.randn(recipe.members, 1, 1024, recipe.noise_dims + 1)
        self.register_buffer("noise", recipe.noise(normal))

    def features(self, past: Windows) -> Tensor:
        return self.tensor(self._features(past))

    def draw(self, past: Windows) -> Tensor:
        samples: Tensor = self.network(
            self.features(past).expand(len(self.noise), -1, -1), self.noise
        )
        return samples.transpose(0, 1).flatten(1)

    def predict(self, past: Windows) -> Forecast:
        change = self.draw(past).cpu().numpy() * self.scaling["change"]
        samples = features.latest_target(past)[:, None] + change
        if self.series[0].variable is Variable.DISCHARGE and self.scaling["low"][0] >= 0:
            samples = np.maximum(samples, 0)
        return Forecast.from_samples(samples)

    def _features(self, past: Windows) -> Floats:
        regime = features.regime(past, self.series, self.scaling)
        regime = (regime - self.scaling["regime_mean"]) / self.scaling["regime_spread"]
        linear = features.linear(past, self.series, self.scaling)
        return np.asarray(np.nan_to_num(np.concatenate([regime.clip(-4, 4), linear], axis=1)))
