"""The pretrained network, tuned to one river.

A copy is tuned without each fold, which it can then be tried on. The copies start from the same
weights and stay near them, so their mean is a good network too (Wortsman et al. 2022), and only
that is kept.
"""

import copy
import math
from typing import Self

import torch
from torch import Tensor, nn

from bankfull_models.core.devices import fast_matrices
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.roles import Run
from bankfull_models.hydrology.features import Basin
from bankfull_models.zoo.default.examples import Examples, Given
from bankfull_models.zoo.default.plan import TrainingPlan
from bankfull_models.zoo.parts.noise import NoisePool, fill_with_noise
from bankfull_models.zoo.parts.optimisation import Rates, descend
from bankfull_models.zoo.parts.path_loss import Draws, path_loss
from bankfull_models.zoo.parts.rain_inputs import rain_inputs
from bankfull_models.zoo.pretrained.network import NOISE_DIMS, WIDTH, RiverNetwork

_DRAWS = 1024
_TRAINING_DRAWS = 6
_STEPS_SHARE = 0.15  # Of the local ensemble's, for each copy.
_BATCHES_A_STEP = 2
_FADING = 2.0  # Of the later days' weights.
_DAYS_FOR_FULL_RATE = 8000
_TRUNK_RATE = 1e-4
_ADAPTER_RATE = 2e-3
_ADAPTER_DECAY = 1.0


class TunedNetwork(nn.Module):
    """Its changes are in the basin's change unit.

    The basin's own inputs, with the season and any upstream gauges, enter by weights that start at
    zero: into the network's first layer, and straight into its output.
    """

    noise: Tensor  # (1, draws, dims)

    def __init__(self, network: RiverNetwork, basin: Basin) -> None:
        super().__init__()
        self.network = network
        self.adapter = nn.Parameter(torch.zeros(basin.input_size, WIDTH))
        self.shortcut = nn.Parameter(torch.zeros(basin.input_size, MAX_HORIZON))
        self.register_buffer("noise", torch.zeros(1, _DRAWS, NOISE_DIMS))

    def fit(self, examples: Examples, plan: TrainingPlan, run: Run) -> list[Self]:
        """Become the mean of the copies, and give them: the one that never saw each fold."""
        fill_with_noise(self.noise)
        # A short record would be learnt by heart, so it moves the weights less.
        boldness = min(math.sqrt(examples.rows.effective_days / _DAYS_FOR_FULL_RATE), 1)
        steps = math.ceil(_STEPS_SHARE * plan.steps * boldness)
        batches = examples.rows.draw_batches(steps * _BATCHES_A_STEP, plan.folds, plan.folds)
        copies = [copy.deepcopy(self) for _ in range(plan.folds)]
        pool = NoisePool(NOISE_DIMS, run.device, _TRAINING_DRAWS)
        for fold, stage in enumerate(run.split([1] * plan.folds)):
            copies[fold]._tune(examples, batches[:, fold].reshape(steps, -1), pool, boldness, stage)
        with torch.no_grad():
            for name, weights in self.named_parameters():
                weights.copy_(torch.stack([one.get_parameter(name) for one in copies]).mean(0))
        return copies

    def draw(self, given: Given, count: int = _DRAWS) -> Tensor:
        """(n, count, MAX_HORIZON)"""
        return self._draws(given, self.noise[:, :count]).change

    def _draws(self, given: Given, noise: Tensor) -> Draws:
        embedding = self.network.embed(given.scale_free, rain_inputs(given.belief))
        draws = self.network.draw(embedding + given.basin @ self.adapter, noise)
        unit = given.unit[:, None]
        direct = (given.basin @ self.shortcut) * unit.clamp(max=1)
        change = draws.change * unit[:, None] + direct[:, None]
        return Draws(change, draws.scale * unit)

    def _tune(
        self, examples: Examples, batches: Tensor, pool: NoisePool, boldness: float, run: Run
    ) -> None:
        def loss(rows: Tensor, share_done: float) -> Tensor:
            with fast_matrices(run.device):
                draws = self._draws(examples.for_training(rows), pool.take(rows.shape))
            return path_loss(draws, examples.change[rows], _FADING).mean()

        groups = [
            Rates(list(self.network.parameters()), boldness * _TRUNK_RATE, decay=0),
            Rates([self.adapter, self.shortcut], boldness * _ADAPTER_RATE, _ADAPTER_DECAY),
        ]
        descend(groups, loss, batches, run)
