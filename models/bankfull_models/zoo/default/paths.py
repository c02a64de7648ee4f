"""Engression over whole paths: one noise vector gives one hydrograph."""

from typing import Self

import torch
from torch import Tensor

from bankfull_models.core.record import Windows
from bankfull_models.core.roles import Run
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.default.network import Ensemble
from bankfull_models.zoo.parts.multi_day import MultiDayNetwork
from bankfull_models.zoo.parts.noise import NoisePool, fill_with_noise
from bankfull_models.zoo.parts.optimisation import crps_loss, energy_loss, minimise
from bankfull_models.zoo.parts.training_set import TrainingSet

_MEMBERS = 2
_DRAWS_PER_MEMBER = 512
_NOISE_DIMS = 16
_DECODER_WIDTH = 64


class PathEnsemble(MultiDayNetwork):
    """A small ensemble with its fixed noise, which draws equally likely hydrographs."""

    noise: Tensor  # (members, 1, draws, dims)

    def __init__(self, basin: Basin, horizon: int) -> None:
        super().__init__(basin, horizon)
        self.network = Ensemble(
            _MEMBERS,
            self.input_size,
            outputs=horizon,
            noise_dims=_NOISE_DIMS,
            decoder_width=_DECODER_WIDTH,
        )
        self.register_buffer("noise", torch.zeros(_MEMBERS, 1, _DRAWS_PER_MEMBER, _NOISE_DIMS))

    @classmethod
    def fit(cls, basin: Basin, training_set: TrainingSet, steps: int, run: Run) -> Self:
        ensemble = cls(basin, training_set.horizon).to(run.device)
        fill_with_noise(ensemble.noise)
        examples = ensemble.prepare_training(training_set)
        pool = NoisePool(_NOISE_DIMS, run.device)

        def loss(rows: Tensor, share_done: float) -> Tensor:
            """The energy score holds a path together, and the CRPS keeps each day calibrated."""
            batch = examples.batch(rows)
            paths = ensemble.network(batch.inputs, pool.take(rows.shape))
            whole_path = energy_loss(paths, batch.change)
            day_by_day = crps_loss(paths.mT, batch.change).mean(-1)
            return ((whole_path + day_by_day) * batch.loss_weight).mean()

        minimise(ensemble.network, loss, training_set.draw_batches(steps, _MEMBERS), run)
        return ensemble

    def draw(self, past: Windows) -> Tensor:
        """(n, draws, horizon): the members' paths, pooled."""
        inputs = self.inputs(past).expand(_MEMBERS, -1, -1)
        return self.network.forward(inputs, self.noise).transpose(0, 1).flatten(1, 2)
