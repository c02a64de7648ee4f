"""Where this process runs its models."""

from functools import cache

import torch

from bankfull.foundation.settings import Settings
from bankfull_models.core.devices import pick_device


@cache
def device() -> torch.device:
    """This process's device."""
    # The networks are too small to gain from threads, and one thread gives repeatable sums.
    torch.set_num_threads(1)
    return pick_device(Settings().device)
