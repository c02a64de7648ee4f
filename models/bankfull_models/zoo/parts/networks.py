"""Small networks that run side by side as one, by batched matrix products."""

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

STATE_WIDTH = 64


class MemberLinear(nn.Module):
    """One linear layer a member: (members, n, inputs) → (members, n, outputs)."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, inputs, self.weight)


class Encoder(nn.Module):
    """(members, n, inputs) → each member's state (members, n, STATE_WIDTH).

    The first layer is gated, since runoff is a product: rain times the wetness of the ground.
    The gate is bounded, so that beyond the record the state grows no faster than its inputs.
    """

    def __init__(self, members: int, inputs: int) -> None:
        super().__init__()
        self.first = MemberLinear(members, inputs, 2 * STATE_WIDTH)
        self.second = MemberLinear(members, STATE_WIDTH, STATE_WIDTH)

    def forward(self, inputs: Tensor) -> Tensor:
        signal, gate = self.first.forward(inputs).chunk(2, dim=-1)
        state = silu(signal) * (1 + gate.tanh())
        return state + silu(self.second(state))
