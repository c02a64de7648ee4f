"""Heteroskedastic engression for any river: one noise vector gives ten days' changes."""

import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.hydrology.scale_free import INPUTS
from bankfull_models.zoo.parts.path_loss import Draws
from bankfull_models.zoo.parts.rain_inputs import RAIN_INPUTS_PER_DAY

NOISE_DIMS = 16
WIDTH = 192

_BLOCKS = 3
_DECODER_WIDTH = 64
_INPUT_LIMIT = 12  # In standard deviations.
_LOG_SCALE_LIMIT = 6


class _Block(nn.Module):
    """A gated residual layer, since runoff is a product: rain times the wetness of the ground."""

    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(WIDTH, elementwise_affine=False)
        self.spread_out = nn.Linear(WIDTH, 2 * WIDTH)
        self.gather = nn.Linear(WIDTH, WIDTH, bias=False)

    def forward(self, state: Tensor) -> Tensor:
        signal, gate = self.spread_out(self.norm(state)).chunk(2, dim=-1)
        added: Tensor = self.gather(signal * silu(gate))
        return state + added


class RiverNetwork(nn.Module):
    """Its state is normalised, so no input can make it explode. The change unit extrapolates."""

    input_mean: Tensor
    input_spread: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("input_mean", torch.zeros(INPUTS))
        self.register_buffer("input_spread", torch.ones(INPUTS))
        self.from_inputs = nn.Linear(INPUTS, WIDTH)
        self.from_rain = nn.Linear(RAIN_INPUTS_PER_DAY * MAX_HORIZON, WIDTH, bias=False)
        self.blocks = nn.Sequential(*(_Block() for _ in range(_BLOCKS)))
        self.norm = nn.LayerNorm(WIDTH, elementwise_affine=False)
        self._head_sizes = [_DECODER_WIDTH, NOISE_DIMS, MAX_HORIZON, MAX_HORIZON]
        self.heads = nn.Linear(WIDTH, sum(self._head_sizes))
        self.from_noise = nn.Linear(NOISE_DIMS, _DECODER_WIDTH, bias=False)
        self.output = nn.Linear(_DECODER_WIDTH, MAX_HORIZON)

    def embed(self, inputs: Tensor, rain: Tensor) -> Tensor:
        """(n, WIDTH), from the scale-free inputs and those of coming rain."""
        standard = ((inputs - self.input_mean) / self.input_spread).nan_to_num(0)
        embedding: Tensor = self.from_inputs(standard.clamp(-_INPUT_LIMIT, _INPUT_LIMIT))
        of_rain: Tensor = self.from_rain(rain)
        return embedding + of_rain

    def draw(self, embedding: Tensor, noise: Tensor) -> Draws:
        """In each example's own change unit. `noise` is (n or 1, draws, NOISE_DIMS)."""
        state = self.norm(self.blocks(embedding))
        hidden, noise_scale, centre, log_scale = self.heads(state).split(self._head_sizes, dim=-1)
        scaled_noise = softplus(noise_scale)[:, None] * noise.to(noise_scale.dtype)
        shape = self.output(silu(hidden[:, None] + self.from_noise(scaled_noise)))
        scale = torch.exp(_LOG_SCALE_LIMIT * torch.tanh(log_scale.float() / _LOG_SCALE_LIMIT))
        return Draws(centre.float()[:, None] + scale[:, None] * shape.float(), scale)
