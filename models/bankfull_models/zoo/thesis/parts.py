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
_LEAST_VARIANCE = 1e-12  # Keeps the gradient of its root finite.


class RecurrentEncoder(nn.Module):
    """A recurrent network whose states are pooled: (n, window, series) → (n, width)."""

    def __init__(
        self, cell: Cell, series: int, width: int, layers: int, pooling: Pooling, window: int
    ) -> None:
        super().__init__()
        self.cell = _CELLS[cell](series, width, layers, batch_first=True)
        self.pool = StaticAttention(window) if pooling == "attention" else LastState()

    def forward(self, inputs: Tensor) -> Tensor:
        states, _ = self.cell(inputs)
        pooled: Tensor = self.pool(states)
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

    def __init__(self, variance: Variance, state_width: int, dims: int) -> None:
        super().__init__()
        self.dims = dims
        outputs = dims if variance == "vector" else 1
        self.variance = None if variance == "fixed" else nn.Linear(state_width, outputs)

    def forward(self, state: Tensor, normal: Tensor) -> Tensor:
        if self.variance is None:
            return normal
        variance = softplus(self.variance(state)) + _LEAST_VARIANCE
        return variance.sqrt()[:, None] * normal


class Decoder(nn.Module):
    """An MLP on the state (n, width) joined to each noise vector (n or 1, K, dims) → (n, K)."""

    def __init__(self, state_width: int, noise_dims: int, hidden_widths: tuple[int, ...]) -> None:
        super().__init__()
        widths = (*hidden_widths, 1)
        self.first = nn.Linear(state_width + noise_dims, widths[0])
        self.rest = nn.Sequential()
        for inputs, outputs in pairwise(widths):
            self.rest.append(nn.ReLU())
            self.rest.append(nn.Linear(inputs, outputs))

    def forward(self, state: Tensor, noise: Tensor) -> Tensor:
        # The same as joining them, but the state is multiplied once and not K times.
        widths = [state.shape[-1], noise.shape[-1]]
        state_weights, noise_weights = self.first.weight.split(widths, dim=1)
        state_term = state @ state_weights.T + self.first.bias
        hidden = state_term[:, None] + noise @ noise_weights.T
        samples: Tensor = self.rest(hidden)
        return samples[..., 0]
