"""The losses that networks learn under, and the loop that minimises them."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from bankfull_models.core.roles import Run
from bankfull_models.zoo.parts.networks import Encoder

_PEAK_LEARNING_RATE = 0.005
_WARM_UP_SHARE = 0.1  # Of the steps.
_ADAM_BETAS = (0.9, 0.99)
_WEIGHT_DECAY = 0.1
_INPUT_WEIGHT_DECAY = 1.8
_MAX_GRADIENT_NORM = 1


def crps_loss(samples: Tensor, observed: Tensor) -> Tensor:
    """The energy loss E|X − y| − E|X − X'| / 2 of samples (..., K) for values (...), unbiased.

    Sorting turns the sum over pairs into a weighted sum (Zamo and Naveau 2018).
    """
    size = samples.shape[-1]
    rank = torch.arange(size, device=samples.device)
    weights = (2 * rank - size + 1) / (size * (size - 1))
    error = (samples - observed[..., None]).abs().mean(-1)
    half_spread = samples.sort(-1).values @ weights
    return error - half_spread


def energy_loss(paths: Tensor, observed: Tensor) -> Tensor:
    """The energy loss of paths (..., K, days), with the root mean square as the distance.

    Each path is compared with one other only, which is unbiased and saves the sum over pairs.
    """
    error: Tensor = (paths - observed[..., None, :]).norm(dim=-1).mean(-1)
    spread: Tensor = (paths - paths.roll(1, dims=-2)).norm(dim=-1).mean(-1)
    return (error - spread / 2) / math.sqrt(paths.shape[-1])


def minimise(
    network: nn.Module,
    loss: Callable[[Tensor, float], Tensor],
    batches: Tensor,
    run: Run,
    input_decay: float = _INPUT_WEIGHT_DECAY,
) -> None:
    """Take one AdamW step for each batch. `loss` gets its rows and the share of training done."""
    optimiser = _optimiser(network, run.device, input_decay)
    for step, rows in enumerate(batches.to(run.device)):
        share_done = (step + 0.5) / len(batches)
        for group in optimiser.param_groups:
            group["lr"] = _learning_rate(share_done)
        optimiser.zero_grad()
        loss(rows, share_done).backward()
        nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
        optimiser.step()
        run.progress(share_done)


def _optimiser(network: nn.Module, device: torch.device, input_decay: float) -> torch.optim.AdamW:
    """Only the input layer decays strongly. That mutes useless inputs without shrinking floods."""
    encoders = [module for module in network.modules() if isinstance(module, Encoder)]
    input_weights = [encoder.first.weight for encoder in encoders]
    input_ids = {id(weights) for weights in input_weights}
    other_weights = [weights for weights in network.parameters() if id(weights) not in input_ids]
    groups = [
        {"params": input_weights, "weight_decay": input_decay},
        {"params": other_weights, "weight_decay": _WEIGHT_DECAY},
    ]
    return torch.optim.AdamW(groups, betas=_ADAM_BETAS, fused=device.type in ("cpu", "cuda"))


def _learning_rate(share_done: float) -> float:
    """A straight rise to the peak, and a straight fall to zero."""
    rising = share_done / _WARM_UP_SHARE
    falling = (1 - share_done) / (1 - _WARM_UP_SHARE)
    return _PEAK_LEARNING_RATE * min(rising, falling)
