"""Small networks that run side by side as one, by batched matrix products."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from bankfull_models.core.roles import Run

_PEAK_RATE = 0.005
_WARM_UP = 0.1
_INPUT_DECAY = 1.8


class Linears(nn.Module):
    """One linear layer a member: (members, n, inputs) → (members, n, outputs)."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(members, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.zeros(members, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, x, self.weight)


class Encoder(nn.Module):
    """(members, n, inputs) → each member's state (members, n, width).

    The first layer is gated, since runoff is a product: rain times the wetness of the ground.
    The gate is bounded, so that beyond the record the state grows no faster than its inputs.
    """

    def __init__(self, members: int, inputs: int, width: int) -> None:
        super().__init__()
        self.first = Linears(members, inputs, 2 * width)
        self.second = Linears(members, width, width)

    def forward(self, x: Tensor) -> Tensor:
        signal, gate = self.first.forward(x).chunk(2, dim=-1)
        state = silu(signal) * (1 + gate.tanh())
        return state + silu(self.second(state))


def descend(
    network: nn.Module,
    loss: Callable[[Tensor, float], Tensor],
    schedule: Tensor,
    run: Run,
) -> None:
    """One AdamW step for each batch of rows. `loss` also gets the share of training done.

    Only the input layer decays strongly. That mutes useless inputs without shrinking floods.
    """
    first = [m.first.weight for m in network.modules() if isinstance(m, Encoder)]
    rest: Iterable[Tensor] = (p for p in network.parameters() if all(p is not f for f in first))
    groups = [
        {"params": first, "weight_decay": _INPUT_DECAY},
        {"params": rest, "weight_decay": 0.1},
    ]
    fused = run.device.type in ("cpu", "cuda")
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=fused)
    for step, rows in enumerate(schedule.to(run.device)):
        done = (step + 0.5) / len(schedule)
        for group in optimiser.param_groups:
            group["lr"] = _PEAK_RATE * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
        optimiser.zero_grad()
        loss(rows, done).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1)
        optimiser.step()
        run.progress(done)
