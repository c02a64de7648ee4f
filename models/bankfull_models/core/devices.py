import torch

from bankfull_models.core.errors import ModelError


def pick_device(name: str) -> torch.device:
    """The device for `auto`, `cpu`, `cuda`, `cuda:N` or `mps`. `auto` prefers CUDA to the CPU."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    device = torch.device(name)
    present = {"cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if (device.index or 0) >= present.get(device.type, 1):
        raise ModelError(
            f"torch finds no device {name!r} here. Set BANKFULL_DEVICE to auto or cpu."
        )
    return device
