"""Several small engression networks, run as one by batched matrix products."""

import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus


class Linears(nn.Module):
    """One linear layer a member: (members, n, inputs) → (members, n, outputs)."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, x, self.weight)


class Ensemble(nn.Module):
    def __init__(self, members: int, features: int, width: int, noise_dims: int) -> None:
        super().__init__()
        self.encoder = Linears(members, features, width)
        self.noise_scale = Linears(members, width, noise_dims)
        self.from_state = Linears(members, width, width)
        self.from_noise = Linears(members, noise_dims, width)
        self.residual = Linears(members, width, width)
        self.output = Linears(members, width, 1)

    def forward(self, features: Tensor, noise: Tensor) -> Tensor:
        """(members, n, features) and (members, n or 1, K, noise_dims) → samples (members, n, K)."""
        state = silu(self.encoder(features))
        noise = softplus(self.noise_scale(state))[:, :, None] * noise
        shape = noise.shape[1:3]
        pushed = self.from_noise(noise.flatten(1, 2)).unflatten(1, shape)
        hidden = silu(self.from_state(state)[:, :, None] + pushed).flatten(1, 2)
        samples: Tensor = self.output(hidden + silu(self.residual(hidden)))
        return samples[..., 0].reshape(-1, *shape)
