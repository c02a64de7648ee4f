"""Choosing where networks run, and moving arrays there."""

import torch
from torch import Tensor, nn

from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import Floats


def pick_device(name: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda`, `cuda:N` or `mps`. `auto` prefers CUDA to the CPU."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    device = torch.device(name)
    counts = {"cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if (device.index or 0) >= counts.get(device.type, 1):
        raise ModelError(f"torch finds no device {name!r} here")
    return device


def on_device(module: nn.Module, values: Floats) -> Tensor:
    """`values` as a float32 tensor on the device that holds the module's weights."""
    device = next(module.parameters()).device
    return torch.tensor(values, dtype=torch.float32).to(device)


def fast_matrices(device: torch.device) -> torch.autocast:
    """A context in which matrices are multiplied in bfloat16, where the hardware does that fast."""
    if device.type == "cuda":
        return torch.autocast("cuda", torch.bfloat16, enabled=torch.cuda.is_bf16_supported())
    is_fast = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return torch.autocast("cpu", torch.bfloat16, enabled=is_fast)


@torch.no_grad()
def round_to_half(module: nn.Module) -> None:
    """Make every tensor one that a checkpoint can keep exactly in half the bytes."""
    for tensor in module.state_dict().values():
        tensor.copy_(tensor.half())
