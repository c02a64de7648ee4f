"""Where this process runs its models. A device that fails gives way to the CPU."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import torch

from bankfull.foundation.settings import Settings
from bankfull_models.core.devices import pick_device
from bankfull_models.core.errors import ModelError
from bankfull_models.core.lockstep import alone
from bankfull_models.zoo.device_trial import try_device

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_CPU = torch.device("cpu")
_REASON_CHARACTERS = 200


@dataclass
class _Choice:
    device: torch.device | None = None  # Until it is first needed.
    fault: str | None = None  # Why the CPU stands in for another device.


_choice = _Choice()
_choosing = threading.Lock()


def device(*, insist: bool = False) -> torch.device:
    """This process's device: the CPU, unless another passes a real forecast.

    With `insist`, as at a start, the failure of one that was asked for by name is an error.
    """
    with _choosing:
        if _choice.device is None:
            # The networks are too small to gain from threads, and one thread gives repeatable sums.
            torch.set_num_threads(1)
            _choice.device = alone(lambda: _tried(Settings().device, insist=insist))
        return _choice.device


def device_fault() -> str | None:
    """Why this process runs on the CPU and not where it was meant to."""
    device()
    return _choice.fault


def despite_device_fault(work: Callable[[], Result]) -> Result:
    """Do the work, and if the device fails, do it again on the CPU, which then stays in use.

    After most errors a CUDA context fails for good. `work` must load its models each time.
    """
    used = device()
    try:
        return work()
    except RuntimeError as error:  # As torch raises for any device.
        if used == _CPU:
            raise
        if _choice.device == used:  # Another thread may have met the same fault.
            _choice.device = _fall_back(used, error)
    return work()


def _tried(name: str, *, insist: bool) -> torch.device:
    try:
        wanted = pick_device(name)
        if wanted != _CPU:
            try_device(wanted)
    except Exception as error:
        failed = "cuda" if name == "auto" else name
        if insist and name != "auto":
            raise ModelError(
                f"{_failure(failed, error)} Set BANKFULL_DEVICE to auto or cpu."
            ) from error
        return _fall_back(failed, error)
    return wanted


def _fall_back(failed: torch.device | str, error: Exception) -> torch.device:
    _choice.fault = f"{_failure(failed, error)} Models run on the CPU until the next start."
    log.warning(_choice.fault)
    return _CPU


def _failure(failed: torch.device | str, error: Exception) -> str:
    reason = str(error).partition("\n")[0][:_REASON_CHARACTERS]
    return f"The device {failed} cannot forecast ({reason})."
