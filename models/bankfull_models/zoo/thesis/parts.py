"""Encoder, pooling, noise and decoder (thesis, section 3.3)."""

from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

Cell = Literal["gru", "lstm", "rnn"]
Pooling = Literal["last", "attention"]
Variance = Literal["fixed", "scalar", "vector"]

_CELLS = {"gru": nn.GRU, "lstm": nn.LSTM, "rnn": nn.RNN}


class RecurrentEncoder(nn.Module):
    """(n, window, series) → (n, width)."""

    def __init__(
        self, cell: Cell, series: int, width: int, layers: int, pooling: Pooling, window: int
    ) -> None:
        super().__init__()
        self.cell = _CELLS[cell](series, width, layers, batch_first=True)
        self.pool = StaticAttention(window) if pooling == "attention" else LastState()

    def forward(self, x: Tensor) -> Tensor:
        pooled: Tensor = self.pool(self.cell(x)[0])
        return pooled


class LastState(nn.Module):
    def forward(self, states: Tensor) -> Tensor:
        return states[:, -1]


class StaticAttention(nn.Module):
    """A learned weight for each lag, the same for every input (equation 12)."""

    def __init__(self, window: int) -> None:
        super().__init__()
        self.scores = nn.Parameter(torch.zeros(window))

    def forward(self, states: Tensor) -> Tensor:
        return (self.scores.softmax(0)[:, None] * states).sum(1)


class Noise(nn.Module):
    """Scales standard normal draws (n or 1, K, dims) to the variance of equation 14."""

    def __init__(self, variance: Variance, state: int, dims: int) -> None:
        super().__init__()
        outputs = dims if variance == "vector" else 1
        self.variance = None if variance == "fixed" else nn.Linear(state, outputs)

    def forward(self, state: Tensor, normal: Tensor) -> Tensor:
        if self.variance is None:
            return normal
        # The floor keeps the root's gradient finite.
        return (softplus(self.variance(state)) + 1e-12).sqrt()[:, None] * normal


class Decoder(nn.Module):
    """An MLP on the state (n, state) joined to each noise vector (n or 1, K, dims) → (n, K)."""

    def __init__(self, state: int, noise_dims: int, widths: tuple[int, ...]) -> None:
        super().__init__()
        self.first = nn.Linear(state + noise_dims, (*widths, 1)[0])
        layers = [(nn.ReLU(), nn.Linear(*pair)) for pair in pairwise((*widths, 1))]
        self.rest = nn.Sequential(*(part for layer in layers for part in layer))

    def forward(self, state: Tensor, noise: Tensor) -> Tensor:
        # The same as joining them, but the state is multiplied once and not K times.
        of_state, of_noise = self.first.weight.split([state.shape[-1], noise.shape[-1]], dim=1)
        hidden = (state @ of_state.T + self.first.bias)[:, None] + noise @ of_noise.T
        samples: Tensor = self.rest(hidden)
        return samples[..., 0]
