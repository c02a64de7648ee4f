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
