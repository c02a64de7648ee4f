"""Engression over whole paths: one noise vector gives one hydrograph."""

from typing import Self

from torch import Tensor

from bankfull_models.core.record import Windows
from bankfull_models.core.roles import Run
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.default.network import Ensemble, NoisePool, heavy_noise
from bankfull_models.zoo.parts.losses import crps_loss, energy_loss
from bankfull_models.zoo.parts.multi_day import Ahead
from bankfull_models.zoo.parts.networks import descend
from bankfull_models.zoo.parts.training_set import Effort, Lessons

MEMBERS = 2
_DRAWS_PER_MEMBER = 512
_NOISE_DIMS = 16


class Paths(Ahead):
    noise: Tensor

    def __init__(self, basin: Basin, horizon: int) -> None:
        super().__init__(basin, horizon)
        self.network = Ensemble(MEMBERS, self.width, horizon, _NOISE_DIMS, decoder_width=64)
        noise = heavy_noise(MEMBERS * _DRAWS_PER_MEMBER, _NOISE_DIMS)
        self.register_buffer("noise", noise.view(MEMBERS, 1, _DRAWS_PER_MEMBER, -1))

    @classmethod
    def fit(cls, basin: Basin, lessons: Lessons, steps: int, run: Run) -> Self:
        fitted = cls(basin, lessons.change.shape[1]).to(run.device)
        batches, pool = fitted.study(lessons), NoisePool(run.device, _NOISE_DIMS)

        def loss(rows: Tensor, done: float) -> Tensor:
            """The energy score holds a path together, and the CRPS keeps each day calibrated."""
            x, y, weight = batches.take(rows)
            paths = fitted.network(x, pool.take(rows.shape))
            return ((energy_loss(paths, y) + crps_loss(paths.mT, y).mean(-1)) * weight).mean()

        descend(fitted.network, loss, lessons.schedule(Effort(MEMBERS, 0, steps)), run)
        return fitted

    def draw(self, past: Windows) -> Tensor:
        """(n, draws, horizon)"""
        x = self.inputs(past).expand(MEMBERS, -1, -1)
        return self.network.forward(x, self.noise).transpose(0, 1).flatten(1, 2)
