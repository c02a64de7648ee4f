"""Heteroskedastic engression: noise, scaled by the state, enters before the last nonlinearity."""

import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from bankfull_models.zoo.parts.networks import Encoder, Linears
from bankfull_models.zoo.parts.noise import sobol_normal

_WIDTH = 64
_NOISE_DIMS = 8
_TAIL_WEIGHT = 0.7


def heavy_noise(count: int, dims: int = _NOISE_DIMS) -> Tensor:
    """(count, dims): Gaussian vectors, each stretched by one log-normal factor."""
    normal = sobol_normal(count, dims + 1)
    return normal[:, 1:] * torch.exp(_TAIL_WEIGHT * normal[:, :1])


class NoisePool:
    """Training noise. Slices of one pool cost far less than fresh draws."""

    _SIZE = 2**17
    _DRAWS = 8

    def __init__(self, device: torch.device, dims: int = _NOISE_DIMS) -> None:
        self._pool = heavy_noise(self._SIZE, dims)[torch.randperm(self._SIZE)].to(device)

    def take(self, shape: torch.Size) -> Tensor:
        """(*shape, draws, dims)"""
        size = shape.numel() * self._DRAWS
        start = int(torch.randint(self._SIZE - size, ()))
        return self._pool[start : start + size].view(*shape, self._DRAWS, -1)


class Ensemble(nn.Module):
    def __init__(
        self,
        members: int,
        inputs: int,
        days: int = 1,
        noise_dims: int = _NOISE_DIMS,
        decoder_width: int = 32,
    ) -> None:
        super().__init__()
        self.encoder = Encoder(members, inputs, _WIDTH)
        self.noise_scale = Linears(members, _WIDTH, noise_dims)
        self.from_state = Linears(members, _WIDTH, decoder_width)
        self.from_noise = Linears(members, noise_dims, decoder_width)
        self.output = Linears(members, decoder_width, days)

    def forward(self, x: Tensor, noise: Tensor) -> Tensor:
        """(members, n, inputs) and (members, n or 1, K, dims) → (members, n, K, days)."""
        state = self.encoder(x)
        noise = softplus(self.noise_scale(state))[:, :, None] * noise
        shape = noise.shape[1:3]
        pushed = self.from_noise(noise.flatten(1, 2)).unflatten(1, shape)
        hidden = silu(self.from_state(state)[:, :, None] + pushed)
        samples: Tensor = self.output(hidden.flatten(1, 2))
        return samples.view(len(samples), *shape, -1)
