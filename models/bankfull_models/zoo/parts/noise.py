"""The noise that engression networks turn into samples."""

import torch
from torch import Tensor

_MAX_SEED = 2**31
_LEAST_LEVEL = 1e-6  # Keeps normal quantiles finite.
_LOG_STRETCH_SPREAD = 0.7


def sobol_normal(count: int, dims: int) -> Tensor:
    """(count, dims) standard normal points that fill the space more evenly than random ones."""
    seed = int(torch.randint(_MAX_SEED, ()))
    uniform = torch.quasirandom.SobolEngine(dims, scramble=True, seed=seed).draw(count)
    normal: Tensor = torch.special.ndtri(uniform.clamp(_LEAST_LEVEL, 1 - _LEAST_LEVEL))
    return normal


def heavy_tailed_noise(count: int, dims: int) -> Tensor:
    """(count, dims): Gaussian vectors, each stretched by one log-normal factor."""
    normal = sobol_normal(count, dims + 1)
    stretch = torch.exp(_LOG_STRETCH_SPREAD * normal[:, :1])
    return normal[:, 1:] * stretch


def fill_with_noise(buffer: Tensor) -> None:
    """A network's fixed noise is drawn when it is fitted. A loaded one is spared that time."""
    buffer.copy_(heavy_tailed_noise(buffer[..., 0].numel(), buffer.shape[-1]).view_as(buffer))


class NoisePool:
    """Heavy-tailed noise for training. Slices of one pool cost far less than fresh draws."""

    _SIZE = 2**17

    def __init__(self, dims: int, device: torch.device, draws: int = 8) -> None:
        self._draws = draws
        noise = heavy_tailed_noise(self._SIZE, dims)
        self._pool = noise[torch.randperm(self._SIZE)].to(device)

    def take(self, shape: torch.Size) -> Tensor:
        """(*shape, draws, dims): a few draws for each example in a batch of this shape."""
        size = shape.numel() * self._draws
        start = int(torch.randint(self._SIZE - size, ()))
        return self._pool[start : start + size].view(*shape, self._draws, -1)
