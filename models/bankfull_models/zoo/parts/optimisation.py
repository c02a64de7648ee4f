"""The losses that networks learn under, and the loop that minimises them."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

from bankfull_models.core.roles import Run
from bankfull_models.zoo.parts.networks import Encoder

Loss = Callable[[Tensor, float], Tensor]

_PEAK_LEARNING_RATE = 0.005
_WARM_UP_SHARE = 0.1  # Of the steps.
_ADAM_BETAS = (0.9, 0.99)
_WEIGHT_DECAY = 0.1
_INPUT_DECAY = 1.8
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


class Rates(NamedTuple):
    """How fast some weights learn, and decay."""

    weights: list[nn.Parameter]
    peak: float
    decay: float


def minimise(
    network: nn.Module, loss: Loss, batches: Tensor, run: Run, input_decay: float = _INPUT_DECAY
) -> None:
    """Train a network from scratch.

    Only the input layer decays strongly. That mutes useless inputs without shrinking floods.
    """
    encoders = [module for module in network.modules() if isinstance(module, Encoder)]
    input_weights = [encoder.first.weight for encoder in encoders]
    input_ids = {id(weights) for weights in input_weights}
    other_weights = [weights for weights in network.parameters() if id(weights) not in input_ids]
    groups = [
        Rates(input_weights, _PEAK_LEARNING_RATE, input_decay),
        Rates(other_weights, _PEAK_LEARNING_RATE, _WEIGHT_DECAY),
    ]
    descend(groups, loss, batches, run)


def descend(groups: list[Rates], loss: Loss, batches: Tensor, run: Run) -> None:
    """Take one AdamW step for each batch. `loss` gets its rows and the share of training done."""
    optimiser = torch.optim.AdamW(
        [{"params": group.weights, "weight_decay": group.decay} for group in groups],
        betas=_ADAM_BETAS,
        fused=run.device.type in ("cpu", "cuda"),
    )
    all_weights = [weights for group in groups for weights in group.weights]
    for step, rows in enumerate(batches.to(run.device)):
        share_done = (step + 0.5) / len(batches)
        for settings, group in zip(optimiser.param_groups, groups, strict=True):
            settings["lr"] = group.peak * _share_of_peak(share_done)
        optimiser.zero_grad()
        loss(rows, share_done).backward()
        nn.utils.clip_grad_norm_(all_weights, _MAX_GRADIENT_NORM)
        optimiser.step()
        run.progress(share_done)


def _share_of_peak(share_done: float) -> float:
    """A straight rise to the peak, and a straight fall to zero."""
    rising = share_done / _WARM_UP_SHARE
    falling = (1 - share_done) / (1 - _WARM_UP_SHARE)
    return min(rising, falling)
