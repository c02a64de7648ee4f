import math

import torch
from torch import Tensor


def crps_loss(samples: Tensor, observed: Tensor) -> Tensor:
    """The energy loss E|X − y| − E|X − X'| / 2 of samples (..., K) for values (...), unbiased.

    Sorting turns the sum over pairs into a weighted sum (Zamo and Naveau 2018).
    """
    size = samples.shape[-1]
    rank = torch.arange(size, device=samples.device)
    weights = (2 * rank - size + 1) / (size * (size - 1))
    return (samples - observed[..., None]).abs().mean(-1) - samples.sort(-1).values @ weights


def energy_loss(paths: Tensor, observed: Tensor) -> Tensor:
    """The same for paths (..., K, days), with the root mean square as the distance."""
    error: Tensor = (paths - observed[..., None, :]).norm(dim=-1).mean(-1)
    spread: Tensor = (paths - paths.roll(1, dims=-2)).norm(dim=-1).mean(-1)
    return (error - spread / 2) / math.sqrt(paths.shape[-1])
