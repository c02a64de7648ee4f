"""Training the network on the pool's examples."""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from bankfull_models.core.devices import fast_matrices, round_to_half
from bankfull_models.pretraining.examples import Examples
from bankfull_models.zoo.parts.noise import NoisePool
from bankfull_models.zoo.parts.path_loss import path_loss, scale_loss
from bankfull_models.zoo.parts.rain_inputs import as_sometimes_known, rain_inputs
from bankfull_models.zoo.pretrained.network import NOISE_DIMS, RiverNetwork

BATCH_SIZE = 2048

_DRAWS = 6
_MUON_RATE = 0.008
_ADAM_RATE = 0.002
_WEIGHT_DECAY = 0.04
_WARM_UP_SHARE = 0.01
_COOL_DOWN_SHARE = 0.8
_MAX_GRADIENT_NORM = 3
_LEAST_INPUT_SPREAD = 0.01
_ROWS_FOR_STATISTICS = 200_000


def fit_network(
    examples: Examples, steps: int, device: torch.device, report: Callable[[int, float], None]
) -> RiverNetwork:
    """`report` gets each step's number and loss."""
    network = RiverNetwork()
    _standardise(network, examples)
    network.to(device)
    optimisers = _optimisers(network)
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: _rate((step + 0.5) / steps))
        for optimiser in optimisers
    ]
    tensors = [torch.from_numpy(array).to(device) for array in examples]
    pool = NoisePool(NOISE_DIMS, device, _DRAWS)
    for step in range(steps):
        rows = torch.randint(len(examples.inputs), (BATCH_SIZE,)).to(device)
        inputs, belief, fallen_mm, change, weight = (tensor[rows].float() for tensor in tensors)
        rain = rain_inputs(as_sometimes_known(belief, fallen_mm))
        with fast_matrices(device):
            draws = network.draw(network.embed(inputs, rain), pool.take(rows.shape))
        loss = ((path_loss(draws, change) + scale_loss(draws)) * weight).mean()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM, error_if_nonfinite=True)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        report(step, loss.item())
    round_to_half(network)
    return network.cpu().eval()


def _standardise(network: RiverNetwork, examples: Examples) -> None:
    stride = max(len(examples.inputs) // _ROWS_FOR_STATISTICS, 1)
    some = np.ma.masked_invalid(examples.inputs[::stride].astype(float))
    spread = np.maximum(some.std(axis=0).filled(1), _LEAST_INPUT_SPREAD)
    network.input_mean.copy_(torch.tensor(some.mean(axis=0).filled(0)).half())
    network.input_spread.copy_(torch.tensor(spread).half())


def _optimisers(network: RiverNetwork) -> list[torch.optim.Optimizer]:
    """Muon (Jordan et al. 2024) for the large matrices, where it learns faster than Adam."""
    trunk = [network.from_inputs, network.from_rain, network.blocks]
    matrices = [weights for part in trunk for weights in part.parameters() if weights.ndim == 2]
    others = [
        weights for weights in network.parameters() if all(weights is not m for m in matrices)
    ]
    return [
        torch.optim.Muon(matrices, lr=_MUON_RATE, weight_decay=_WEIGHT_DECAY),
        torch.optim.AdamW(others, lr=_ADAM_RATE, betas=(0.9, 0.99), weight_decay=_WEIGHT_DECAY),
    ]


def _rate(share_done: float) -> float:
    return min(share_done / _WARM_UP_SHARE, 1, (1 - share_done) / _COOL_DOWN_SHARE)
