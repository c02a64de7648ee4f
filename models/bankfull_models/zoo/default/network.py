"""Heteroskedastic engression: noise, scaled by the state, enters before the last nonlinearity."""

from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from bankfull_models.zoo.parts.networks import STATE_WIDTH, Encoder, MemberLinear


class Ensemble(nn.Module):
    """Independent engression networks, each of which turns a noise vector into some values."""

    def __init__(
        self, members: int, inputs: int, *, outputs: int, noise_dims: int, decoder_width: int
    ) -> None:
        super().__init__()
        self.encoder = Encoder(members, inputs)
        self.noise_scale = MemberLinear(members, STATE_WIDTH, noise_dims)
        self.from_state = MemberLinear(members, STATE_WIDTH, decoder_width)
        self.from_noise = MemberLinear(members, noise_dims, decoder_width)
        self.output = MemberLinear(members, decoder_width, outputs)

    def forward(self, inputs: Tensor, noise: Tensor) -> Tensor:
        """(members, n, inputs) and (members, n or 1, K, dims) → (members, n, K, outputs)."""
        state = self.encoder(inputs)
        scaled_noise = softplus(self.noise_scale(state))[:, :, None] * noise
        members, rows, draws, _ = scaled_noise.shape
        noise_term = self.from_noise(scaled_noise.flatten(1, 2)).unflatten(1, (rows, draws))
        hidden = silu(self.from_state(state)[:, :, None] + noise_term)
        samples: Tensor = self.output(hidden.flatten(1, 2))
        return samples.view(members, rows, draws, -1)
