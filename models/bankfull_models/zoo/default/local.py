"""Small engression networks that learn from one river alone, and from all of its series."""

import numpy as np
import torch
from torch import Tensor, nn

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.roles import Run
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.default.examples import Examples, Given
from bankfull_models.zoo.default.network import Ensemble
from bankfull_models.zoo.default.plan import TrainingPlan
from bankfull_models.zoo.parts.noise import NoisePool, fill_with_noise
from bankfull_models.zoo.parts.optimisation import minimise
from bankfull_models.zoo.parts.path_loss import Draws, path_loss
from bankfull_models.zoo.parts.rain_inputs import RAIN_INPUTS_PER_DAY, rain_inputs

_DRAWS_PER_MEMBER = 128
_NOISE_DIMS = 8
_DECODER_WIDTH = 32
_FADING = 2.2  # Of the later days' weights. So small a network must put the first day first.
_LEAST_LEAD_SPREAD = 1e-3


class LocalEnsemble(nn.Module):
    """Its changes are in the basin's change unit. Member m never sees fold m % folds."""

    noise: Tensor  # (members, 1, draws, dims)
    lead_spread: Tensor  # (MAX_HORIZON,)

    def __init__(self, basin: Basin, members: int) -> None:
        super().__init__()
        self.members = members
        self.network = Ensemble(
            members,
            basin.input_size + RAIN_INPUTS_PER_DAY * MAX_HORIZON,
            outputs=MAX_HORIZON,
            noise_dims=_NOISE_DIMS,
            decoder_width=_DECODER_WIDTH,
        )
        self.register_buffer("noise", torch.zeros(members, 1, _DRAWS_PER_MEMBER, _NOISE_DIMS))
        self.register_buffer("lead_spread", torch.ones(MAX_HORIZON))

    def fit(self, examples: Examples, plan: TrainingPlan, run: Run) -> None:
        fill_with_noise(self.noise)
        spread = np.ma.masked_invalid(examples.rows.change).std(axis=0).filled(1)
        self.lead_spread.copy_(torch.tensor(spread).clamp(min=_LEAST_LEAD_SPREAD))
        pool = NoisePool(_NOISE_DIMS, run.device)

        def loss(rows: Tensor, share_done: float) -> Tensor:
            paths = self._changes(self._inputs(examples.for_training(rows)), pool.take(rows.shape))
            losses = path_loss(Draws(paths, self.lead_spread), examples.change[rows], _FADING)
            return (losses * examples.loss_weight[rows]).mean()

        batches = examples.rows.draw_batches(plan.steps, plan.members, plan.folds)
        minimise(self.network, loss, batches, run)

    def draw(self, given: Given) -> Tensor:
        """(n, draws, MAX_HORIZON): the members' paths, pooled so that the members take turns."""
        inputs = self._inputs(given).expand(self.members, -1, -1)
        return self._changes(inputs, self.noise).permute(1, 2, 0, 3).flatten(1, 2)

    def draw_unseen(self, given: Given) -> Tensor:
        """(folds, n, draws, days), given (folds, n, ...): by the members that never saw each."""
        folds = len(given.basin)
        inputs = self._inputs(given).repeat(self.members // folds, 1, 1)
        by_fold = self._changes(inputs, self.noise).unflatten(0, (-1, folds))
        return torch.cat(by_fold.unbind(), dim=2)

    def _inputs(self, given: Given) -> Tensor:
        return torch.cat([given.basin, rain_inputs(given.belief)], dim=-1)

    def _changes(self, inputs: Tensor, noise: Tensor) -> Tensor:
        return self.network.forward(inputs, noise) * self.lead_spread
